"""The `trends` graph in NumPy and SciPy, vectorised over time, a channel at a time.

Usage: scipy_trends.py RECORDING.edf TRENDS.npz
Prints the wall and CPU seconds of the work, without Python's start and imports.
"""

import sys
import time

import edfio
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

Array = NDArray[np.float64]

BANDS_HZ = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
POWER = [*BANDS_HZ, "total", "spectral_edge", "median_frequency"]
ROW_S = 10
# The first row for which every trend has all of its seconds.
FIRST_ROW_S = 70


def bandpass(samples: Array, band_hz: tuple[float, float], rate_hz: int) -> Array:
    sections = signal.butter(4, band_hz, "band", fs=rate_hz, output="sos")
    return signal.sosfilt(sections, samples, zi=signal.sosfilt_zi(sections) * samples[0])[0]


def stretches(seconds: Array, length_s: int, first_end_s: int) -> Array:
    """For each row, the last `length_s` values of a series whose first ends at `first_end_s`."""
    first = FIRST_ROW_S - first_end_s - length_s + 1
    return sliding_window_view(seconds, length_s, axis=0)[first::ROW_S]


def suppression(samples: Array, rate_hz: int) -> Array:
    least = round(rate_hz / 2)
    swing = ndimage.maximum_filter1d(samples, least) - ndimage.minimum_filter1d(samples, least)
    is_quiet_from = swing[least // 2 : len(samples) - (least - 1) // 2] < 10
    starts = sliding_window_view(is_quiet_from, 2 * rate_hz - least + 1)[::rate_hz]
    shares, has_any = np.zeros(len(starts)), starts.any(axis=1)
    padded = np.pad(starts[has_any], ((0, 0), (least // 2, (least - 1) // 2)))
    covered = ndimage.maximum_filter1d(padded, least, origin=least % 2 - 1, mode="constant")
    shares[has_any] = covered.mean(axis=1)
    return shares


def channel_trends(samples: Array, rate_hz: int) -> tuple[Array, Array, Array, Array]:
    band = bandpass(samples, (0.5, 30), rate_hz)
    windows = sliding_window_view(band, 2 * rate_hz)[::rate_hz]
    # Faster than `signal.spectrogram`, and the same.
    hann = signal.get_window("hann", 2 * rate_hz)
    bins = fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * hann)[:, :61]
    density = (bins.real**2 + bins.imag**2) * (2 / rate_hz / (hann @ hann))
    density[:, 0] /= 2
    bands = [density[:, int(2 * lo) : 2 * hi].sum(axis=1) / 2 for lo, hi in BANDS_HZ.values()]
    reached = np.cumsum(density[:, 1:60], axis=1) / 2
    edges = [(1 + np.argmax(reached >= s * reached[:, -1:], axis=1)) / 2 for s in (0.95, 0.5)]
    power = np.stack([*bands, reached[:, -1], *edges], axis=1)
    ranges = np.ptp(bandpass(samples, (2, 15), rate_hz).reshape(-1, rate_hz), axis=1)
    margins = np.percentile(stretches(ranges, 15, 1), [10, 90], axis=-1).T
    return power, suppression(band, rate_hz), margins, density[::2]


def main() -> None:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    channels = edfio.read_edf(sys.argv[1]).signals
    each = [channel_trends(c.data, round(c.sampling_frequency)) for c in channels]
    power, suppressed, margins, density = map(np.stack, zip(*each, strict=True))
    table: dict[str, Array] = {}
    for group, endings in {"left": "13579", "right": "02468", "all": "0123456789z"}.items():
        inside = [channel.label[-1] in endings for channel in channels]
        trend = np.median(stretches(np.median(power[inside], axis=0), ROW_S, 2), axis=-1)
        table |= {f"{group} {name}": values for name, values in zip(POWER, trend.T, strict=True)}
        table[f"{group} alpha_delta"] = table[f"{group} alpha"] / table[f"{group} delta"]
        table[f"{group} suppression"] = stretches(suppressed[inside].mean(axis=0), 60, 2).mean(-1)
        table[f"{group} aeeg_lower"], table[f"{group} aeeg_upper"] = margins[inside].mean(axis=0).T
    left, right = table["left total"], table["right total"]
    table["all asymmetry"] = (right - left) / (right + left)
    spectra = density.mean(axis=0).reshape(-1, ROW_S // 2, density.shape[-1]).mean(axis=1)
    rows = np.stack(list(table.values()))
    np.savez(sys.argv[2], names=list(table), rows=rows, spectra=spectra)
    print(time.perf_counter() - wall_s, time.process_time() - cpu_s)


if __name__ == "__main__":
    main()
