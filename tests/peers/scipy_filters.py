"""Prints a seeded signal and what SciPy makes of it, for each case in a JSON list."""

import json
import sys
from fractions import Fraction

import numpy as np
from scipy import signal


def from_rest(sections, samples):
    """Filters as if the first sample had always been there."""
    rest = signal.sosfilt_zi(sections)[:, :, None] * samples[0]
    return signal.sosfilt(sections, samples, axis=0, zi=rest)[0]


def bandpass(samples, rate, order, low_hz=None, high_hz=None):
    kind = "band" if low_hz and high_hz else "high" if low_hz else "low"
    corners = [low_hz, high_hz] if kind == "band" else low_hz or high_hz
    return from_rest(signal.butter(order, corners, kind, fs=rate, output="sos"), samples)


def notch(samples, rate, mains_hz, width_hz):
    centres = np.arange(mains_hz, rate / 2, mains_hz)
    sections = [np.concatenate(signal.iirnotch(hz, hz / width_hz, fs=rate)) for hz in centres]
    return from_rest(np.array(sections), samples)


def resample(samples, rate, rate_hz):
    """`resample_poly`'s filter, left causal."""
    up, down = (Fraction(str(rate_hz)) / Fraction(str(rate))).as_integer_ratio()
    taps = up * signal.firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5))
    changes = signal.upfirdn(taps, samples - samples[0], up, down, axis=0)
    return samples[0] + changes[: len(samples) * up // down]


def main():
    noise = np.random.default_rng(0).normal(0, 20, (3000, 3))
    samples = (noise + np.array([0, -300, 4000])).astype(np.float32).astype(float)
    methods = {"bandpass": bandpass, "notch": notch, "resample": resample}
    outputs = [
        methods[node](samples, rate, **params).ravel().tolist()
        for node, rate, params in json.loads(sys.argv[1])
    ]
    json.dump({"input": samples.ravel().tolist(), "outputs": outputs}, sys.stdout)


if __name__ == "__main__":
    main()
