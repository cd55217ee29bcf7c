"""Measures the `lyapunov` graph: the Bonn table, attempts at the published rule, other
recordings, and speed."""

import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from driver import LABELS, Driver, Row, main, read_eeg

BONN_HZ = 173.61
SETS = "ZONFS"
# The settings were chosen on the first part, and the threshold on both.
PARTS = {"1 to 25": slice(0, 25), "26 to 50": slice(25, 50)}
RULES: dict[str, Row] = {
    "default": {},
    "sign": {"rule": "sign"},
    "sign, fixed scale": {"rule": "sign", "full_scale": 20, "span": 2},
}
SIGN_ATTEMPTS: list[Row] = [
    {},
    {"iterations": 3},
    {"iterations": 10},
    {"iterations": 60},
    {"iterations": 60, "weight_decay": 0},
    {"span": 2},
    {"span": 2, "iterations": 60, "weight_decay": 0},
    {"span": 2, "iterations": 60, "weight_decay": 1e-3},
    {"span": 6},
    {"orbit_steps": 8},
    {"orbit_steps": 100},
    {"training_steps": 175},
    {"stride": 2},
    {"stride": 2, "span": 2},
    {"stride": 4},
    {"stride": 4, "span": 2},
    {"full_scale": 4096, "span": 2},
    {"full_scale": 200, "span": 2},
    {"full_scale": 20, "span": 2},
    {"full_scale": 20, "span": 2, "initial_spread": 3},
]


def share(segments: list[Row]) -> float:
    """The part of the judged time that is epileptiform. A signal is flagged above a half."""
    flags, lengths = zip(*((s["epileptiform"], s["duration"]) for s in segments), strict=True)
    return float(np.average(flags, weights=lengths))


def bonn_files(driver: Driver, name: str, part: slice) -> list[Path]:
    return sorted((driver.data / "bonn" / name).iterdir())[part][: driver.count]


def bonn_share(driver: Driver, file: Path, variables: Row, gain: int) -> float:
    with tempfile.NamedTemporaryFile(suffix=".txt") as scaled:
        np.savetxt(scaled.name, gain * np.loadtxt(file), "%d")
        result = driver.graph("lyapunov", Path(scaled.name), rate_hz=BONN_HZ, **variables)
    return share(result.of("lyapunov_segment"))


def bonn(driver: Driver) -> Iterator[Row]:
    """Percent of each set's signals that are flagged, and in brackets percent of its time."""
    for (rule, variables), gain in product(RULES.items(), (1, 10)):
        for signals, part in PARTS.items():
            row: Row = {"rule": rule, "gain": gain, "signals": signals}
            for name in SETS:
                files = bonn_files(driver, name, part)
                shares = np.array([bonn_share(driver, file, variables, gain) for file in files])
                row[name] = f"{np.mean(shares > 0.5):.0%} ({np.mean(shares):.0%})"
            yield row


def sign(driver: Driver) -> Iterator[Row]:
    """The published rule under other settings, with a set's signals as the channels of one run."""
    files = {name: bonn_files(driver, name, PARTS["1 to 25"]) for name in SETS}
    sets = {name: np.column_stack([np.loadtxt(file) for file in files[name]]) for name in SETS}
    for params in SIGN_ATTEMPTS:
        node = {"type": "lyapunov", "input": "eeg", "params": params | {"rule": "sign"}}
        row: Row = {"settings": ", ".join(f"{k} {v}" for k, v in params.items()) or "defaults"}
        for name, samples in sets.items():
            labels = [file.stem for file in files[name]]
            segments = driver.nodes({"map": node}, samples, BONN_HZ, labels).of("lyapunov_segment")
            shares = [share([s for s in segments if s["channels"] == [one]]) for one in labels]
            row[name] = f"{np.mean(np.array(shares) > 0.5):.0%}"
        yield row


def scalp(driver: Driver) -> Iterator[Row]:
    """Percent of the time that is flagged in recordings unlike Bonn's."""
    groups = {people: driver.backgrounds(people) for people in ("adult", "child")}
    groups["sleep"] = sorted((driver.data / "sleep/dev").glob("*.edf"))
    for name, files in groups.items():
        runs = (driver.graph("lyapunov", file) for file in files[: driver.count])
        shares = [100 * share(result.of("lyapunov_segment")) for result in runs]
        yield {"recordings": name, "median": np.median(shares), "most": max(shares)}
    for name in ("background.txt", "seizure.txt"):
        result = driver.graph("lyapunov", driver.data / "absence" / name, rate_hz=256)
        percent = 100 * share(result.of("lyapunov_segment"))
        yield {"recordings": f"absence/{name}", "median": percent, "most": percent}


def speed(driver: Driver) -> Iterator[Row]:
    """Seconds of signal per CPU second of the whole program, on 16 real channels at 200 Hz."""
    labels = LABELS[:16]
    files = driver.backgrounds("")[: driver.count]
    samples = np.vstack([read_eeg(file, 200, labels) for file in files])[: 600 * 200]
    segmenter = {"type": "lyapunov", "input": "eeg"}
    threes = {"type": "ica", "input": "eeg", "params": {"output": "threes", "calibration_s": 20}}
    for name, nodes in {
        "ICA in threes, then 6 signals": {"ica": threes, "map": segmenter | {"input": "ica"}},
        "16 channels without ICA": {"map": segmenter},
        "ICA of 16 channels alone": {"ica": {"type": "ica", "input": "eeg"}},
    }.items():
        cpu_s = driver.nodes(nodes, samples, 200, labels).cpu_s
        yield {"graph": name, "times real time": len(samples) / 200 / cpu_s}


if __name__ == "__main__":
    main(__doc__, {"bonn": bonn, "sign": sign, "scalp": scalp, "speed": speed})
