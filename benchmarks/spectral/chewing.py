"""Measures the `chewing` graph: the published table and its decisions on simulated signals, and
its decisions on real recordings."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from bench import Samples, noise, parse_arguments, print_row, run_file, run_samples
from scipy import ndimage, signal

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


def simulated(arguments: argparse.Namespace) -> None:
    print_row("% of episodes called", *KINDS)
    random = np.random.default_rng(arguments.seed)
    for name, episode in EPISODES.items():
        pause = np.zeros(PAUSE_S * RATE_HZ)
        pieces = [np.concatenate([pause, episode(random)]) for _ in range(arguments.count)]
        samples = np.concatenate([*pieces, pause])
        samples += noise(random, len(samples), RATE_HZ, 1.2)
        outcome = run_samples(arguments.saltus, "chewing", [samples], RATE_HZ)
        period_s = len(pieces[0]) / RATE_HZ
        starts_s = np.arange(arguments.count) * period_s
        cells = []
        for kind in KINDS:
            spans = outcome.spans(kind)
            called = [any(a < s + period_s and b > s + PAUSE_S for a, b in spans) for s in starts_s]
            cells.append(f"{100 * np.mean(called):.0f}")
        print_row(name, *cells)


def table(arguments: argparse.Namespace) -> None:
    """The median, over 30 s fragments at the published rates, of each row's peak and half-width."""
    random, rows_hz = np.random.default_rng(arguments.seed), [1, 2, 2.5, 3, 4, 5, 6]
    episodes: dict[str, Episode] = {
        "chewing": partial(chewing, length_s=30, hz=(0.71, 0.71), muscle=8, slow=8),
        "epileptiform": partial(discharge, length_s=30, hz=(1.86, 1.86), size=4),
    }
    print_row("Row, Hz", *rows_hz)
    for kind, episode in episodes.items():
        events = []
        for _ in range(25):
            samples = episode(random) + noise(random, 30 * RATE_HZ, RATE_HZ, 1.2)
            events += run_samples(arguments.saltus, "chewing", [samples], RATE_HZ).events
        events = [event for event in events if event["kind"] == kind]
        for field in ("peaks_hz", "half_widths_hz"):
            medians = np.median([event[field] for event in events], axis=0)
            cells = [f"{medians[events[0]['rows_hz'].index(hz)]:.2f}" for hz in rows_hz]
            print_row(f"{kind}: {field} ({len(events)} events)", *cells)


def real(arguments: argparse.Namespace) -> None:
    print_row("", "Files", "Minutes", *(f"{kind} events" for kind in KINDS), "x real time")
    patterns = [
        "absence/joined.edf",
        "artifacts/jaw-*",
        "artifacts/blink-*",
        "artifacts/*.txt",
    ]
    patterns += ["background/dev/adult-*", "background/dev/child-*", "sleep/dev/*.edf"]
    for pattern in patterns:
        paths = sorted(arguments.data.glob(pattern))
        outcomes = [run_file(arguments.saltus, "chewing", path) for path in paths]
        total_s = sum(outcome.signal_s for outcome in outcomes)
        counts = [sum(len(outcome.spans(kind)) for outcome in outcomes) for kind in KINDS]
        pace = total_s / sum(outcome.cpu_s for outcome in outcomes)
        print_row(pattern, len(paths), f"{total_s / 60:.1f}", *counts, f"{pace:.0f}")


if __name__ == "__main__":
    parts = {"simulated": simulated, "table": table, "real": real}
    chosen = parse_arguments(__doc__, list(parts))
    parts[chosen.part](chosen)
