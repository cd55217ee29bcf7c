"""The `trends` graph on an hour of 19 channels, against NumPy and SciPy, on one core."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..bench import Bench, python_peer
from ..figures import Figure, Row, faster, under
from ..process import require

# Rounding can move a spectral edge or a median frequency to the next bin.
BIN_HZ, TOLERANCE = 0.5, 0.01


def require_the_same(out: Path, peer_result: Path) -> None:
    theirs = np.load(peer_result)
    with (out / "trends.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))[-theirs["rows"].shape[1] :]
    for name, values in zip(theirs["names"], theirs["rows"], strict=True):
        ours = np.array([row[name] for row in rows], float)
        is_frequency = name.endswith(("spectral_edge", "median_frequency"))
        same = np.allclose(ours, values, TOLERANCE, BIN_HZ if is_frequency else 1e-4)
        require(same, f"SciPy and Saltus differ in `{name}`")
    header, _, body = (out / "pictures/trends-spectrogram.picture").read_bytes().partition(b"\n")
    spectra = np.frombuffer(body, "<f4").reshape(-1, json.loads(header)["shape"][-1])
    same = np.allclose(spectra, theirs["spectra"], rtol=TOLERANCE)
    require(same, "SciPy and Saltus differ in the spectrogram")


def measure(bench: Bench) -> Iterator[Row]:
    duration_s = bench.size(3600)
    recording, result = bench.recording(duration_s), bench.folder / "trends.npz"
    ours, theirs = [], []
    for _ in range(bench.runs):
        ours.append(bench.saltus("trends", ["--set", f"input={recording}"], cores=1).usage)
        theirs.append(bench.timed_peer(python_peer("scipy_trends.py", recording, result)))
        require_the_same(bench.out, result)
    work = f"`trends`, {duration_s / 60:g} min of 19 channels at 250 Hz"
    yield faster(work, bench.seconds(ours), "NumPy and SciPy", bench.seconds(theirs), 3)
    yield under("The same, peak memory", Figure((usage.peak_mb for usage in ours), "MB"), 100)
