"""Measures the `chewing` graph: the published table and its decisions on simulated signals, and
its decisions on real recordings."""

from collections.abc import Callable, Iterator
from functools import partial

import edfio
import numpy as np
from driver import Driver, Result, Row, Samples, main
from scipy import ndimage, signal
from traces import SEED, noise, run_channels, spans

RATE_HZ = 500
KINDS = ("epileptiform", "chewing")
PAUSE_S = 35
Episode = Callable[[np.random.Generator], Samples]


def bump(x: Samples, deviation: float) -> Samples:
    return np.exp(-0.5 * (x / deviation) ** 2)


def discharge(
    random: np.random.Generator, length_s: float, hz: tuple[float, float], size: float
) -> Samples:
    """A spike and a wave in each cycle, slowing down; `size` is its deviation over the noise's."""
    t = np.arange(int(length_s * RATE_HZ)) / RATE_HZ
    rest_hz = random.uniform(*hz)
    wander = ndimage.gaussian_filter1d(random.normal(size=len(t)), RATE_HZ / 4)
    rates = rest_hz * (1 + random.uniform(0, 0.2) * np.exp(-t / 2) + 0.015 * wander / wander.std())
    cycle = np.cumsum(rates) / RATE_HZ % 1
    spike = random.uniform(0.5, 2) * bump((cycle - 0.15) / rest_hz, random.uniform(0.01, 0.025))
    wave = random.choice([1, 1, -1]) * bump(cycle - random.uniform(0.45, 0.6), 0.15)
    samples = spike + wave
    return np.asarray(size * (samples - samples.mean()) / samples.std())


def chewing(
    random: np.random.Generator,
    length_s: float,
    hz: tuple[float, float],
    muscle: float,
    slow: float,
) -> Samples:
    """Bites of unsteady rate and strength: a burst of muscle and a slow deflection, each with its
    peak's size over the noise's deviation."""
    t = np.arange(int(length_s * RATE_HZ)) / RATE_HZ
    band = signal.butter(2, [random.uniform(12, 30), 150], "bandpass", fs=RATE_HZ, output="sos")
    fibres = signal.sosfilt(band, random.normal(size=len(t)))
    fibres *= muscle / fibres.std()
    rate, jitter, width_s = (
        random.uniform(*hz),
        random.uniform(0.04, 0.2),
        random.uniform(0.05, 0.1),
    )
    samples, bite_s = np.zeros(len(t)), 0.3
    while bite_s < length_s:
        bite = fibres * bump(t - bite_s, width_s) + slow * bump(t - bite_s - 0.05, 1.2 * width_s)
        samples += random.lognormal(0, 0.25) * bite
        bite_s += max(0.25, random.normal(1, jitter) / rate)
    return samples


EPISODES: dict[str, Episode] = {
    "Discharge, 20 s, 1.8 to 2.5 Hz": partial(discharge, length_s=20, hz=(1.8, 2.5), size=4),
    "Discharge, 20 s, 2.5 to 4 Hz": partial(discharge, length_s=20, hz=(2.5, 4), size=4),
    "Discharge, 20 s, 4 to 5.5 Hz": partial(discharge, length_s=20, hz=(4, 5.5), size=4),
    "Discharge, 20 s, 2.5 to 4 Hz, half the size": partial(
        discharge, length_s=20, hz=(2.5, 4), size=2
    ),
    "Discharge, 5 s, 2.5 to 4 Hz": partial(discharge, length_s=5, hz=(2.5, 4), size=4),
    "Chewing, 20 s": partial(chewing, length_s=20, hz=(0.6, 2), muscle=8, slow=8),
    "Chewing, 20 s, half the size": partial(chewing, length_s=20, hz=(0.6, 2), muscle=4, slow=4),
    "Chewing, 8 s": partial(chewing, length_s=8, hz=(0.6, 2), muscle=8, slow=8),
    "Chewing, 20 s, no muscle": partial(chewing, length_s=20, hz=(0.6, 2), muscle=0, slow=10),
    "Noise alone": lambda _: np.zeros(20 * RATE_HZ),
}


def in_noise(driver: Driver, random: np.random.Generator, samples: Samples) -> Result:
    noisy = samples + noise(random, len(samples), RATE_HZ, 1.2)
    return run_channels(driver, "chewing", [noisy], RATE_HZ)


def simulated(driver: Driver) -> Iterator[Row]:
    """The percentage of episodes that an event of each kind overlaps."""
    random, pause = np.random.default_rng(SEED), np.zeros(PAUSE_S * RATE_HZ)
    for name, episode in EPISODES.items():
        pieces = [np.concatenate([pause, episode(random)]) for _ in range(driver.count)]
        result = in_noise(driver, random, np.concatenate([*pieces, pause]))
        period_s = len(pieces[0]) / RATE_HZ
        starts_s = np.arange(driver.count) * period_s
        row = {"Episode": name}
        for kind in KINDS:
            found = spans(result, kind)
            called = [any(a < s + period_s and b > s + PAUSE_S for a, b in found) for s in starts_s]
            row[kind] = f"{100 * np.mean(called):.0f}"
        yield row


def table(driver: Driver) -> Iterator[Row]:
    """The median, over 30 s fragments at the published rates, of each row's peak and half-width."""
    random = np.random.default_rng(SEED)
    episodes: dict[str, Episode] = {
        "chewing": partial(chewing, length_s=30, hz=(0.71, 0.71), muscle=8, slow=8),
        "epileptiform": partial(discharge, length_s=30, hz=(1.86, 1.86), size=4),
    }
    for kind, episode in episodes.items():
        results = [in_noise(driver, random, episode(random)) for _ in range(driver.count)]
        events = [event for result in results for event in result.of(kind)]
        for field in ("peaks_hz", "half_widths_hz"):
            medians = np.median([event[field] for event in events], axis=0)
            of_row = dict(zip(events[0]["rows_hz"], medians, strict=True))
            cells = {str(hz): f"{of_row[hz]:.2f}" for hz in (1, 2, 2.5, 3, 4, 5, 6)}
            yield {"Row, Hz": f"{kind}: {field}", **cells}


def tally(name: str, results: list[Result]) -> Row:
    flagged = {kind: sum(bool(result.of(kind)) for result in results) for kind in KINDS}
    return {"Recordings": name, "Count": len(results), **flagged}


def spliced(driver: Driver) -> Iterator[Result]:
    """Each person's real clench, switched on and off at a chewing rate over their real rest."""
    random, rate = np.random.default_rng(SEED), 1000
    clenches_s = {
        "08": (14, 18),
        "17": (14, 18),
        "22": (31, 34),
        "26": (35, 38),
        "28": (23, 26),
    }
    for person, (onset_s, end_s) in clenches_s.items():
        samples = edfio.read_edf(driver.data / f"artifacts/jaw-{person}.edf").signals[0].data
        rest = np.concatenate([samples[: 12 * rate], samples[12 * rate : 0 : -1]])
        muscle = np.resize(signal.detrend(samples[onset_s * rate : end_s * rate]), len(rest))
        for hz in (0.8, 1.2, 1.6, 2):
            rates = np.repeat(hz * random.normal(1, 0.15, size=24), rate)
            biting = ndimage.gaussian_filter1d(1.0 * (np.cumsum(rates) / rate % 1 < 0.4), rate / 50)
            yield run_channels(driver, "chewing", [rest + biting * muscle], rate)


def real(driver: Driver) -> Iterator[Row]:
    """The number of recordings with an event of each kind."""
    patterns = [
        "absence/joined.edf",
        "artifacts/jaw-*",
        "artifacts/blink-*",
        "artifacts/*.txt",
    ]
    patterns += ["background/dev/adult-*", "background/dev/child-*", "sleep/dev/*.edf"]
    for pattern in [*patterns, "bonn/[ZO]/*.txt", "bonn/S/*.txt"]:
        variables = {"rate_hz": 173.61} if pattern.startswith("bonn") else {}
        paths = sorted(driver.data.glob(pattern))
        yield tally(pattern, [driver.graph("chewing", path, **variables) for path in paths])
    yield tally("clenches at a simulated rhythm", list(spliced(driver)))


if __name__ == "__main__":
    main(__doc__, {"simulated": simulated, "table": table, "real": real})
