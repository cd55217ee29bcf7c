"""Simulated activity that is no absence but may pass for one: the hard negatives."""

from collections.abc import Callable

import numpy as np
from frontend import RATE_HZ, Samples
from numpy.random import Generator
from scipy import signal
from shapes import beats, coloured_noise, envelope, log_uniform, pulses, wander


def phase_of(rng: Generator, length: int, rate_hz: float) -> Samples:
    """The phase, in radians, of a rhythm that drifts about `rate_hz`."""
    drift = np.exp(log_uniform(rng, 0.02, 0.25) * wander(rng, length, rng.uniform(0.2, 1)))
    return 2 * np.pi * (np.cumsum(rate_hz * drift) / RATE_HZ + rng.random())


def waxing(rng: Generator, length: int) -> Samples:
    """The envelope of a burst that waxes and wanes."""
    swell = np.exp(rng.uniform(0.03, 0.5) * wander(rng, length, rng.uniform(0.3, 1.5)))
    return swell * envelope(length, log_uniform(rng, 0.05, 1.5), log_uniform(rng, 0.1, 1))


def rhythmic_delta(rng: Generator, length: int) -> Samples:
    """Slow rhythms without spikes, as in overbreathing and drowsiness."""
    phase = phase_of(rng, length, rng.uniform(1.2, 4) if rng.random() < 0.75 else rng.uniform(4, 7))
    wave = np.sin(phase) + rng.uniform(0, 0.3) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    wave += log_uniform(rng, 0.02, 0.3) * coloured_noise(rng, length, rng.uniform(1, 2), 3)
    return wave * waxing(rng, length)


def fast_rhythm(rng: Generator, length: int) -> Samples:
    """Alpha, arch-shaped mu, spindles and beta."""
    phase = phase_of(rng, length, log_uniform(rng, 7.5, 22))
    return (np.sin(phase) + rng.uniform(0, 0.4) * np.cos(2 * phase)) * waxing(rng, length)


def childhood_alpha(rng: Generator, length: int) -> Samples:
    """Alpha whose waves fuse in pairs or ride on slower ones, as at the back of a child's head."""
    phase = phase_of(rng, length, rng.uniform(7, 11))
    fused = np.sin(phase / 2 + rng.uniform(0, 2 * np.pi)) * wander(rng, length, 0.8).clip(0, 1.5)
    slow = np.sin(phase_of(rng, length, rng.uniform(2.5, 5))) * wander(rng, length, 0.5)
    wave = np.sin(phase) + rng.uniform(0, 0.6) * fused + rng.uniform(0, 0.7) * slow
    return wave * waxing(rng, length)


def movement(rng: Generator, length: int) -> Samples:
    """A tugged lead: sudden, large and without a rhythm."""
    noise = coloured_noise(rng, length, rng.uniform(1, 2.5), rng.uniform(1.5, 7))
    return noise * np.exp(0.6 * wander(rng, length, 0.3)) * envelope(length, 0.03, 0.2)


def sleep_waves(rng: Generator, length: int) -> Samples:
    """Irregular slow waves, with spindles or faster rhythms riding on them."""
    centre_hz = log_uniform(rng, 0.8, 3.2)
    radius = np.exp(-np.pi * centre_hz * rng.uniform(0.3, 1.2) / RATE_HZ)
    poles = [1, -2 * radius * np.cos(2 * np.pi * centre_hz / RATE_HZ), radius**2]
    slow = signal.lfilter([1], poles, rng.standard_normal(length))
    slow /= slow.std()
    slow += rng.uniform(0, 0.25) * slow**2
    riding = fast_rhythm(rng, length) * wander(rng, length, 0.7).clip(0)
    return (slow + rng.uniform(0, 0.6) * riding) * envelope(length, 0.3, 0.3)


def k_complexes(rng: Generator, length: int) -> Samples:
    """K-complexes and vertex waves, alone or in loose runs, some with a spindle after them."""
    times_s = beats(rng, length, rng.uniform(0.3, 1.3), 0.4)
    heights = np.exp(0.35 * rng.standard_normal(len(times_s)))
    sharp_s = log_uniform(rng, 0.025, 0.13)
    wave = pulses(length, times_s, heights, sharp_s, sharp_s * rng.uniform(0.7, 1.3))
    slow_s = sharp_s * rng.uniform(1.2, 2.5)
    wave -= pulses(length, times_s + 2.5 * sharp_s, heights * rng.uniform(0.2, 1), sharp_s, slow_s)
    spindles = pulses(length, times_s + rng.uniform(0.3, 0.9), rng.uniform(0, 0.4), 0.2, 0.3)
    return wave + spindles * np.sin(phase_of(rng, length, rng.uniform(11, 15)))


def blinks(rng: Generator, length: int) -> Samples:
    """Runs of blinks, up to a flutter."""
    rate_hz = log_uniform(rng, 0.7, 4.5)
    times_s = beats(rng, length, rate_hz, rng.uniform(0.04, 0.35))
    heights = np.exp(rng.uniform(0.05, 0.35) * rng.standard_normal(len(times_s)))
    rise_s = rng.uniform(0.035, 0.07)
    return pulses(length, times_s, heights, rise_s, rise_s * rng.uniform(1.1, 2.2))


def muscle(rng: Generator, length: int) -> Samples:
    """Muscle activity of unit deviation: from single motor units to dense noise."""
    firing = rng.standard_normal(length) * (rng.random(length) < log_uniform(rng, 0.1, 1.5))
    pole = rng.uniform(0.3, 0.85)
    noise = signal.lfilter([1, -1], [1, -2 * pole * np.cos(0.6), pole**2], firing)
    return noise / (noise.std() + 1e-9)


def chewing(rng: Generator, length: int) -> Samples:
    """Bursts of muscle activity, each with the slow wave of the jaw and the tongue."""
    rate_hz = rng.uniform(0.8, 2.1) if rng.random() < 0.85 else rng.uniform(2.1, 3)
    times_s = beats(rng, length, rate_hz, rng.uniform(0.03, 0.18))
    heights = np.exp(0.2 * rng.standard_normal(len(times_s)))
    bursts = pulses(length, times_s, heights, *rng.uniform(0.06, 0.16, 2) / rate_hz)
    lag_s = rng.uniform(-0.4, 0.4) / rate_hz
    slow = pulses(length, times_s + lag_s, heights, *rng.uniform(0.1, 0.28, 2) / rate_hz)
    return bursts * muscle(rng, length) + log_uniform(rng, 0.1, 4) * slow


def clench(rng: Generator, length: int) -> Samples:
    """Steady muscle activity, with movement."""
    drift = log_uniform(rng, 0.05, 2) * coloured_noise(rng, length, 2, 1.5)
    return (muscle(rng, length) + drift) * waxing(rng, length)


def pops(rng: Generator, length: int) -> Samples:
    """Electrode pops and eye movements: steps that decay, at uneven times."""
    index = (beats(rng, length, log_uniform(rng, 0.3, 3), 0.7) * RATE_HZ).astype(int)
    index = index[index < length]
    steps = np.zeros(length)
    steps[index] = rng.standard_normal(len(index)) + rng.choice([0, 2])
    decay = np.exp(-1 / (log_uniform(rng, 0.01, 1) * RATE_HZ))
    return signal.lfilter([1], [1, -decay], steps) * envelope(length, 0.01, 0.3)


def heartbeat(rng: Generator, length: int) -> Samples:
    """An ECG of up to 125 beats a minute. A faster one is a spike and wave to one channel."""
    times_s = beats(rng, length, rng.uniform(0.8, 2.08), 0.025)
    wave = pulses(length, times_s, 1, *rng.uniform(0.007, 0.016, 2))
    wave -= pulses(length, times_s + 0.03, rng.uniform(0, 0.8), 0.01, 0.012)
    t_waves_s = times_s + rng.uniform(0.19, 0.3)
    return wave + pulses(length, t_waves_s, rng.uniform(-0.2, 0.45), 0.05, 0.035)


def mains(rng: Generator, length: int) -> Samples:
    """Hum from a loose electrode."""
    hum = np.sin(2 * np.pi * rng.choice([50, 60]) * np.arange(length) / RATE_HZ)
    return hum * waxing(rng, length)


def clipped(rng: Generator, length: int) -> Samples:
    """An amplifier driven from rail to rail, by movement or by a calibration signal."""
    if rng.random() < 0.3:
        cycles = log_uniform(rng, 0.5, 6) * np.arange(length) / RATE_HZ
        return np.sign(np.sin(2 * np.pi * cycles))
    return (log_uniform(rng, 0.7, 8) * coloured_noise(rng, length, 2, 1.5)).clip(-1, 1)


# Each kind with how often it is drawn.
MIMICS: dict[Callable[[Generator, int], Samples], float] = {
    rhythmic_delta: 5,
    sleep_waves: 4,
    chewing: 4,
    blinks: 2.5,
    k_complexes: 2,
    pops: 1.5,
    fast_rhythm: 1.5,
    childhood_alpha: 1.5,
    movement: 1.5,
    heartbeat: 1.2,
    clench: 1,
    clipped: 1,
    mains: 0.4,
}
SHARES = np.array(list(MIMICS.values())) / sum(MIMICS.values())


def mimic(rng: Generator, length: int) -> Samples:
    """`length` samples of one kind, drawn at random."""
    return list(MIMICS)[rng.choice(len(MIMICS), p=SHARES)](rng, length)
