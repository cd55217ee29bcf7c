"""Compares a table of `features` with SciPy and the formulas, on the same recording.

Arguments: the EDF file, the table, and the window's and the segment's length in seconds.
Prints each measure's largest error, as a share of its value, and how much was suppressed.
"""

import json
import sys

import edfio
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

BANDS_HZ = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
    "sigma": (11, 16),
    "total": (0.5, 30),
}
SUPPRESSION_UV = 30.05


def suppression(window, least):
    covered = np.zeros(len(window), bool)
    swings = np.ptp(sliding_window_view(window, least), axis=1)
    for start in np.flatnonzero(swings < SUPPRESSION_UV):
        covered[start : start + least] = True
    return covered.mean()


def measures(windows, rate_hz, segment):
    hz, density = signal.welch(windows, rate_hz, nperseg=segment)
    inside = {name: (low <= hz) & (hz < high) for name, (low, high) in BANDS_HZ.items()}
    found = {name: density[:, bins].sum(axis=1) * hz[1] for name, bins in inside.items()}
    total_hz, total = hz[inside["total"]], density[:, inside["total"]]
    reached = np.cumsum(total, axis=1) / total.sum(axis=1, keepdims=True)
    spreads = [np.diff(windows, order).std(axis=1) for order in range(3)]
    return found | {
        "relative_alpha": found["alpha"] / found["total"],
        "spectral_edge": total_hz[np.argmax(reached >= 0.95, axis=1)],
        "median_frequency": total_hz[np.argmax(reached >= 0.5, axis=1)],
        "peak_frequency": total_hz[total.argmax(axis=1)],
        "entropy": stats.entropy(total, axis=1) / np.log(len(total_hz)),
        "mean": windows.mean(axis=1),
        "rms": np.sqrt((windows**2).mean(axis=1)),
        "range": np.ptp(windows, axis=1),
        "line_length": abs(np.diff(windows)).mean(axis=1) * rate_hz,
        "activity": windows.var(axis=1),
        "mobility": spreads[1] / spreads[0] * rate_hz,
        "complexity": spreads[2] / spreads[1] / (spreads[1] / spreads[0]),
        "suppression": np.array([suppression(window, rate_hz // 2) for window in windows]),
    }


with open(sys.argv[2], encoding="utf-8-sig") as file:
    columns = file.readline().strip().split(",")
    table = dict(zip(columns, np.loadtxt(file, delimiter=",").T, strict=True))
errors, suppressed = {}, []
for channel in edfio.read_edf(sys.argv[1]).signals:
    if f"{channel.label} rms" not in table:
        continue
    rate_hz, rows = round(channel.sampling_frequency), len(table["time_s"])
    length, segment = (rate_hz * int(seconds) for seconds in sys.argv[3:])
    windows = channel.data[: rows * length].reshape(rows, length)
    for name, theirs in measures(windows, rate_hz, segment).items():
        error = abs(table[f"{channel.label} {name}"] - theirs) / np.maximum(abs(theirs), 0.01)
        errors[name] = np.maximum(errors.get(name, 0), error.max())
    suppressed.append(table[f"{channel.label} suppression"].mean())
print(json.dumps({"errors": errors, "suppressed": np.mean(suppressed)}))
