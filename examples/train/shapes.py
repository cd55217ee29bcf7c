"""Random building blocks of simulated waveforms."""

import numpy as np
from frontend import RATE_HZ, Samples
from numpy.random import Generator


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A value whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def wander(rng: Generator, length: int, step_s: float) -> Samples:
    """A slow random curve of about unit deviation that turns every `step_s`."""
    step = step_s * RATE_HZ
    knots = rng.standard_normal(int(length / step) + 3)
    return np.interp(np.arange(length) / step + rng.random(), np.arange(len(knots)), knots)


def envelope(length: int, rise_s: float, fall_s: float) -> Samples:
    """Rises from 0 to 1 at the start and falls back at the end."""
    time_s = np.arange(length) / RATE_HZ
    ramp = np.minimum(time_s / rise_s, time_s[::-1] / fall_s).clip(0, 1)
    return ramp * ramp * (3 - 2 * ramp)


def pulses(
    length: int, times_s: Samples, heights: Samples | float, rise_s: float, fall_s: float
) -> Samples:
    """Bell-shaped pulses, whose two flanks have the deviations `rise_s` and `fall_s`."""
    reach = int(3.5 * max(rise_s, fall_s) * RATE_HZ) + 1
    index = np.rint(times_s * RATE_HZ).astype(int)[:, None] + np.arange(-reach, reach + 1)
    offset_s = index / RATE_HZ - times_s[:, None]
    bells = np.exp(-0.5 * (offset_s / np.where(offset_s < 0, rise_s, fall_s)) ** 2)
    bells *= np.reshape(heights, (-1, 1))
    inside = (index >= 0) & (index < length)
    return np.bincount(index[inside], bells[inside], length).astype(float)


def beats(rng: Generator, length: int, rate_hz: float, jitter: float) -> Samples:
    """Times, in seconds, of a rhythm whose intervals vary by the share `jitter`."""
    count = int(length / RATE_HZ * rate_hz * 1.5) + 2
    times_s = np.cumsum(np.exp(jitter * rng.standard_normal(count))) / rate_hz
    return times_s - times_s[0] + 0.15


def coloured_noise(rng: Generator, length: int, slope: float, knee_hz: float) -> Samples:
    """Noise of unit deviation whose amplitude falls as frequency ** -slope above the knee."""
    size = 1 << (length - 1).bit_length()
    frequency_hz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    gain = (1 + (frequency_hz / knee_hz) ** 2) ** (-slope / 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * gain)[:length]
    return (noise - noise.mean()) / noise.std()
