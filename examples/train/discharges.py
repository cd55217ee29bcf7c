"""Simulated spike-and-wave discharges, as one channel sees them.

The ranges are wider than the textbook's on purpose: the network must learn "a sharp transient
locked to a slow rhythm", and not one drawing of it.
"""

import numpy as np
from frontend import RATE_HZ, Samples
from numpy.random import Generator
from scipy import interpolate, signal
from shapes import coloured_noise, envelope, log_uniform, pulses, wander


def discharge(rng: Generator, length: int) -> Samples:
    """One discharge that fills `length` samples."""
    starts_s = cycle_starts(rng, length / RATE_HZ)
    draw = summed_cycles if rng.random() < 0.6 else traced_cycles
    wave = draw(rng, length, starts_s)
    wave -= wave.mean() * rng.random()
    wave *= np.exp(rng.uniform(0.03, 0.3) * wander(rng, length, rng.uniform(0.3, 1.5)))
    wave *= np.linspace(1, rng.uniform(0.5, 1.2), length)
    # A real discharge is never as clean as a formula, however small the background is.
    roughness = coloured_noise(rng, length, rng.uniform(0.7, 1.6), rng.uniform(2, 8))
    wave += log_uniform(rng, 0.03, 0.4) * wave.std() * roughness
    return wave * envelope(length, log_uniform(rng, 0.02, 0.7), log_uniform(rng, 0.05, 0.6))


def cycle_starts(rng: Generator, duration_s: float) -> Samples:
    """Cycles at 2.3 to 5.5 Hz that start fast and uneven, then settle and slow down."""
    settled_hz = rng.uniform(2.5, 3.7) if rng.random() < 0.7 else rng.uniform(2.3, 5.5)
    excess_hz, settling_s = rng.uniform(0, 1.3), rng.uniform(0.3, 2)
    slowing_hz_s, jitter = rng.uniform(0, 0.08), log_uniform(rng, 0.012, 0.12)
    starts_s = [-rng.uniform(0, 0.1)]
    while (now_s := starts_s[-1]) < duration_s:
        early = np.exp(-now_s / settling_s)
        rate_hz = min(max(settled_hz + excess_hz * early - slowing_hz_s * now_s, 2.2), 5.7)
        starts_s.append(now_s + np.exp(jitter * (1 + early) * rng.standard_normal()) / rate_hz)
    return np.array(starts_s)


def spike_heights(rng: Generator, cycles: int) -> Samples:
    """The height of each cycle's spike, against a slow wave of height 1."""
    heights = log_uniform(rng, 0.2, 2.2) * np.linspace(1, rng.uniform(0.6, 1.1), cycles)
    heights *= np.exp(rng.uniform(0.05, 0.4) * rng.standard_normal(cycles))
    return heights * np.where(rng.random(cycles) < rng.uniform(0, 0.15), 0.2, 1)


def spike_count(rng: Generator) -> int:
    """Spikes in a cycle."""
    return int(rng.choice([1, 2, 3], p=[0.6, 0.27, 0.13]))


def summed_cycles(rng: Generator, length: int, starts_s: Samples) -> Samples:
    """A slow wave, from a sine to a dome, plus spikes near its trough and a dip beside them."""
    cycles = len(starts_s)
    position = np.interp(np.arange(length) / RATE_HZ, starts_s, np.arange(cycles))
    phase = position % 1
    skewed = phase + rng.uniform(-0.17, 0.17) * np.sin(np.pi * phase)
    wave = np.abs(np.sin(np.pi * skewed)) ** rng.uniform(0.8, 3)
    wave *= np.exp(rng.uniform(0.03, 0.22) * rng.standard_normal(cycles))[position.astype(int)]

    period_s = float(np.median(np.diff(starts_s)))
    times_s = starts_s + period_s * rng.normal(0, 0.13)
    times_s += rng.uniform(0, 0.012) * rng.standard_normal(cycles)
    heights = spike_heights(rng, cycles) * (1 if rng.random() < 0.82 else -1)
    count = spike_count(rng)
    width_s = log_uniform(rng, 0.007, 0.024 if count == 1 else 0.015)
    spacing_s = min(rng.uniform(0.045, 0.095), period_s * 0.6 / count)
    for spike in range(count):
        share = 1 if spike == 0 else rng.uniform(0.25, 1.1) * (rng.random(cycles) < 0.8)
        fall_s = width_s * rng.uniform(0.6, 1.4)
        wave += pulses(length, times_s - spike * spacing_s, heights * share, width_s, fall_s)
    for side, chance in ((1, 0.7), (-1, 0.35)):
        if rng.random() < chance:
            depths = rng.uniform(0.1, 0.9) * np.sign(heights) * np.abs(heights) ** 0.5
            dips_s = times_s + side * rng.uniform(0.025, 0.06)
            wave -= pulses(length, dips_s, depths, *rng.uniform(0.01, 0.035, 2))
    return wave


def traced_cycles(rng: Generator, length: int, starts_s: Samples) -> Samples:
    """A curve through each cycle's turning points: troughs and spikes, then a rounded wave."""
    periods_s = np.diff(starts_s)
    cycles, count = len(periods_s), spike_count(rng)
    spiky = min(rng.uniform(0.05, 0.12) * count**0.7 / np.median(periods_s), 0.6)
    heights, unevenness = spike_heights(rng, cycles), rng.uniform(0.02, 0.15)
    troughs = rng.uniform(-0.45, 0.4, count + 1)
    points: list[tuple[float, Samples | float]] = []
    for spike in range(count):
        size = 1 if spike == count - 1 else rng.uniform(0.3, 1.1)
        peak = troughs[spike : spike + 2].mean() + 0.08 + heights * size
        points.append((spiky * spike / count, troughs[spike]))
        points.append((spiky * (spike + rng.uniform(0.35, 0.65)) / count, peak))
    crest = rng.uniform(0.35, 0.65)
    for share, level in (
        (0, troughs[-1]),
        (crest / 2, rng.uniform(0.45, 0.85)),
        (crest, 1),
        ((1 + crest) / 2, rng.uniform(0.4, 0.85)),
    ):
        points.append((spiky + (1 - spiky) * share, level))
    times_s = np.stack([starts_s[:-1] + phase * periods_s for phase, _ in points], 1)
    levels = np.stack([level + unevenness * rng.standard_normal(cycles) for _, level in points], 1)
    curve = interpolate.PchipInterpolator(
        np.append(times_s, starts_s[-1]), np.append(levels, troughs[0])
    )
    return curve(np.arange(length) / RATE_HZ)


def through_electrodes(rng: Generator, wave: Samples) -> Samples:
    """Distorts a source as a derivation and an amplifier do: delays, filters and clipping."""
    if rng.random() < 0.35:
        wave = wave - rng.uniform(-0.6, 0.9) * np.roll(wave, rng.integers(1, 10))
    if rng.random() < 0.3:
        pole = np.exp(-2 * np.pi * rng.uniform(0.3, 2) / RATE_HZ)
        wave = signal.lfilter([1, -1], [1, -pole], wave)
    if rng.random() < 0.25:
        pole = np.exp(-2 * np.pi * rng.uniform(12, 35) / RATE_HZ)
        wave = signal.lfilter([1 - pole], [1, -pole], wave)
    if rng.random() < 0.06:
        limit = np.abs(wave).max() * rng.uniform(0.45, 0.8)
        wave = wave.clip(-limit, limit)
    return wave
