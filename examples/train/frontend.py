"""What the graph does to a channel before the network sees it (graphs/parts/absence.yaml)."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Samples = NDArray[np.floating]

RATE_HZ = 250
WINDOW = 6 * RATE_HZ
HOP = RATE_HZ // 2
BAND = signal.butter(4, [1, 25], "bandpass", fs=RATE_HZ, output="sos")


def resample(samples: Samples, rate_hz: float) -> Samples:
    """Brings the last axis from `rate_hz` to the network's rate."""
    ratio = Fraction(RATE_HZ / rate_hz).limit_denominator(1024)
    return signal.resample_poly(samples, ratio.numerator, ratio.denominator, -1, padtype="mean")


def bandpass(samples: Samples) -> Samples:
    """The graph's causal filter, along the last axis, started at rest on the first sample."""
    return signal.sosfilt(BAND, samples - samples[..., :1]).astype(np.float32)


def standardise(windows: Samples) -> Samples:
    """Removes each window's mean and divides it by its deviation, as the `cnn` node does."""
    centred = windows - windows.mean(axis=-1, keepdims=True)
    power = np.einsum("...i,...i->...", centred, centred)[..., None] / centred.shape[-1]
    return centred / np.sqrt(np.maximum(power, 1e-24))
