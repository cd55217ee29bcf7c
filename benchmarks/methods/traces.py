"""Simulated channels, and what a shipped graph finds in them."""

import tempfile
from pathlib import Path

import edfio
import numpy as np
from driver import Driver, Result, Samples

# The thresholds of `restarts` and `chewing` were chosen on other seeds.
SEED = 1000


def noise(random: np.random.Generator, length: int, rate_hz: int, slope: float) -> Samples:
    """Noise of deviation 1 whose power falls as 1 / f**slope above 0.5 Hz."""
    padded = 1 << (length - 1).bit_length()
    gains = np.maximum(np.fft.rfftfreq(padded, 1 / rate_hz), 0.5) ** (-slope / 2)
    samples = np.fft.irfft(np.fft.rfft(random.normal(size=padded)) * gains)[:length]
    return np.asarray(samples / samples.std())


def run_channels(
    driver: Driver, graph: str, channels: list[Samples], rate: int, **variables: float
) -> Result:
    """Runs a graph on the whole seconds of one or two channels."""
    length = len(channels[0]) // rate * rate
    signals = [
        edfio.EdfSignal(samples[:length], rate, label=label)
        for label, samples in zip(("C3", "C4"), channels, strict=False)
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.edf")
        edfio.Edf(signals).write(path)
        return driver.graph(graph, path, **variables)


def spans(result: Result, kind: str) -> list[tuple[float, float]]:
    return [(event["onset"], event["onset"] + event["duration"]) for event in result.of(kind)]
