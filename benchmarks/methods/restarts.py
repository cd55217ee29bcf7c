"""Measures the `restarts` graph: its accuracy on simulated discharges, its speed, and how much
of real seizure-free EEG it calls a discharge."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import edfio
import numpy as np
from driver import Driver, Result, Row, Samples, main
from scipy import ndimage, signal
from traces import SEED, noise, run_channels, spans

RATE_HZ = 256
HARMONICS = [
    [1, 0.5, 0.25],
    [1, 0.7, 0.5, 0.35, 0.2],
    [0.7, 1, 0.6, 0.3],
    [1, 0.3],
    [1, 1.3, 0.4],
]
# Signal-to-noise ratio in dB over the whole spectrum, and the noise's slope.
NOISES = {
    "pink, 10 dB": (10, 1),
    "pink, 3 dB": (3, 1),
    "pink, 0 dB": (0, 1),
    "white, -5 dB": (-5, 0),
}


@dataclass
class Species:
    low_hz: float
    high_hz: float
    rest_hz: tuple[float, float]
    leap_hz: tuple[float, float]


SPECIES = {
    "Rat, 7 to 12 Hz": Species(7, 12, (7.3, 8.5), (2, 4)),
    "Mouse, 4.5 to 8 Hz": Species(4.5, 8, (5, 5.8), (1.4, 2.2)),
    "Mouse, 7 to 12 Hz": Species(7, 12, (5, 5.8), (1.4, 2.2)),
    "Human, 2.5 to 5.5 Hz": Species(2.5, 5.5, (2.6, 3.3), (0.9, 2)),
}


@dataclass
class Discharge:
    onset_s: float
    end_s: float
    restarts_s: list[float]


def fall(random: np.random.Generator, since_s: Samples) -> Samples:
    """From 1 to 0 in about 0.7 to 2.6 s: exponential, straight, in three steps, or a cosine."""
    done = since_s / random.uniform(0.7, 2.6)
    clipped = np.minimum(done, 1)
    steps = 1 - np.floor(3 * clipped) / 3
    shapes = [np.exp(-2 * done), 1 - clipped, steps, (1 + np.cos(np.pi * clipped)) / 2]
    return np.asarray(shapes[random.integers(len(shapes))])


def waveform(
    random: np.random.Generator,
    species: Species,
    length_s: float,
    restarts_s: list[float],
    rate: int,
) -> Samples:
    t = np.arange(int(length_s * rate)) / rate
    starts_s = np.array([0, *restarts_s])
    since_s = t - starts_s[np.searchsorted(starts_s, t, side="right") - 1]
    wander = ndimage.gaussian_filter1d(random.normal(size=len(t)), rate * random.uniform(0.2, 1))
    wander *= random.uniform(0, 0.025) / np.sqrt(np.mean(wander**2))
    hz = random.uniform(*species.rest_hz) * (1 + wander)
    hz += random.uniform(*species.leap_hz) * fall(random, since_s)
    phase = 2 * np.pi * np.cumsum(hz) / rate
    amplitudes = enumerate(HARMONICS[random.integers(len(HARMONICS))], start=1)
    samples = np.sum([a * np.cos(h * phase + random.uniform(0, 7)) for h, a in amplitudes], axis=0)
    samples /= samples.std()
    samples *= 1 + random.uniform(0, 0.3) * np.sin(2 * np.pi * random.uniform(0.1, 0.6) * t)
    samples *= np.minimum(np.minimum(t, length_s - t) / random.uniform(0.02, 0.5), 1)
    dip = random.uniform(0.4, 1) if random.random() < 0.3 else 0
    for restart_s in restarts_s:
        samples *= 1 - dip * np.exp(-(((t - restart_s) / 0.15) ** 2))
    return np.asarray(samples)


def simulate(
    random: np.random.Generator, species: Species, count: int, rate: int
) -> tuple[Samples, list[Discharge]]:
    """Discharges of 10 to 30 s, 4 to 12 s apart; every fourth has one or two restarts."""
    pieces: list[Samples] = []
    truth = []
    for number in range(count):
        pieces.append(np.zeros(int(random.uniform(4, 12) * rate)))
        onset_s, length_s = sum(map(len, pieces)) / rate, random.uniform(10, 30)
        first_s, second_s = sorted(random.uniform(3, length_s - 2, size=2))
        restarts_s = [first_s, second_s] if second_s - first_s > 3 else [first_s]
        restarts_s = restarts_s if number % 4 == 0 else []
        pieces.append(waveform(random, species, length_s, restarts_s, rate))
        truth.append(Discharge(onset_s, onset_s + length_s, [onset_s + s for s in restarts_s]))
    return np.concatenate([*pieces, np.zeros(5 * rate)]), truth


def score(result: Result, truth: list[Discharge]) -> str:
    """The percentages of restarts found, of plain discharges with a false one, and of discharges
    whose ends are both right."""
    marks = np.array([event["onset"] for event in result.of("restart")])
    found = np.array(spans(result, "discharge")).reshape(-1, 2)
    hits = [any(abs(marks - s) <= 0.5) for d in truth for s in d.restarts_s]
    plain = [d for d in truth if not d.restarts_s]
    false = [any((marks > d.onset_s - 2) & (marks < d.end_s + 2)) for d in plain]
    whole = [any(abs(found - [d.onset_s, d.end_s]).max(axis=1) <= 1) for d in truth]
    return " / ".join(f"{100 * np.mean(flags):.0f}" for flags in (hits, false, whole))


def accuracy(driver: Driver) -> Iterator[Row]:
    random = np.random.default_rng(SEED)
    for name, species in SPECIES.items():
        row = {"Discharge, band": name}
        for title, (ratio_db, slope) in NOISES.items():
            samples, truth = simulate(random, species, driver.count, RATE_HZ)
            samples += noise(random, len(samples), RATE_HZ, slope) * 10 ** (-ratio_db / 20)
            band = {"low_hz": species.low_hz, "high_hz": species.high_hz}
            row[title] = score(run_channels(driver, "restarts", [samples], RATE_HZ, **band), truth)
        yield row


def speed(driver: Driver) -> Iterator[Row]:
    """Seconds of signal per CPU second: two channels at 512 Hz, with a hop of one sample."""
    rate, random = 512, np.random.default_rng(SEED)
    clean, _ = simulate(random, SPECIES["Rat, 7 to 12 Hz"], 40, rate)
    channels = [clean + noise(random, len(clean), rate, 1) / 3 for _ in range(2)]
    ours = len(clean) // rate / run_channels(driver, "restarts", channels, rate).cpu_s
    peer_s, started = 30, time.process_time()
    for samples in channels:
        stretch = samples[: (peer_s + 1) * rate].astype(np.float32)
        signal.spectrogram(stretch, rate, "hann", rate, rate - 1, 2 * rate)
    peer = peer_s / (time.process_time() - started)
    yield {
        "The whole graph": round(ours),
        "SciPy's spectrogram": round(peer),
        "Ratio": ours / peer,
    }


def background(driver: Driver) -> Iterator[Row]:
    """The percentage of the time that is called a discharge, and the number of restarts."""
    for pattern in (
        "background/dev/adult-*.edf",
        "background/dev/child-*.edf",
        "sleep/dev/*.edf",
    ):
        paths = sorted(driver.data.glob(pattern))
        total_s = sum(edfio.read_edf(path).duration for path in paths)
        row = {"Recordings": pattern, "Minutes": round(total_s / 60)}
        for low_hz, high_hz in ((7, 12), (2.5, 5.5)):
            results = [driver.graph("restarts", p, low_hz=low_hz, high_hz=high_hz) for p in paths]
            inside_s = sum(event["duration"] for r in results for event in r.of("discharge"))
            restarts = sum(len(result.of("restart")) for result in results)
            row[f"{low_hz} to {high_hz} Hz"] = f"{100 * inside_s / total_s:.1f} / {restarts}"
        yield row


if __name__ == "__main__":
    main(__doc__, {"accuracy": accuracy, "speed": speed, "background": background})
