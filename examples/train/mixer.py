"""Mixes labelled training windows from backgrounds, discharges and their mimics."""

import numpy as np
from banks import (
    Bank,
    Indices,
    background_clips,
    noise_clips,
    seizure_clips,
    simulated_clips,
)
from discharges import discharge
from frontend import RATE_HZ, WINDOW, Samples, standardise
from mimics import mimic
from numpy.random import Generator
from recordings import DataError, Recording

# A window is positive when it ends at least this far into a discharge. Windows that end a little
# earlier, or just after the discharge, could be called either way and are never drawn.
SHORTEST = int(0.85 * RATE_HZ)
# Deviations, as multiples of the background's.
DISCHARGE_GAINS = (1.6, 16)
MIMIC_GAINS = (0.7, 12)


class Mixer:
    """An endless, seeded source of windows."""

    def __init__(
        self, rng: Generator, awake: list[Recording], asleep: list[Recording], clips: int
    ) -> None:
        self.rng = rng
        waking = Bank.of(background_clips(rng, awake, (0.8, 1.35), copies=1))
        # Sleep is scarce, and children's slow waves are faster than adults'.
        sleeping = Bank.of(background_clips(rng, asleep, (0.75, 2.2), copies=5))
        noise = Bank.of(noise_clips(rng, clips // 10 + 1))
        discharges = Bank.of(simulated_clips(rng, clips, discharge))
        mimics = Bank.of(simulated_clips(rng, clips, mimic))
        if not (discharges and mimics and (waking or sleeping)):
            raise DataError("too little seizure-free EEG to train on and to hold some out")
        self.discharges, self.mimics = discharges, mimics
        self.seizures = Bank.of(seizure_clips(rng, awake))
        shares = ((waking, 0.64), (sleeping, 0.26), (noise, 0.1))
        self.backgrounds = [(bank, share) for bank, share in shares if bank]

    def batch(self, size: int) -> tuple[Samples, Samples]:
        """Standardised windows and their labels."""
        positives, mimics, edges = int(0.36 * size), int(0.27 * size), int(0.07 * size)
        real = positives // 2 if self.seizures else 0
        windows = self.background(size)
        ends = np.cumsum([positives - real, real, mimics, edges])
        simulated, labelled, mimicked, outside, _ = np.split(windows, ends)

        simulated += self.during(self.discharges, len(simulated), *DISCHARGE_GAINS)
        disturbed = simulated[: len(simulated) // 6]
        disturbed += self.mimicry(len(disturbed), 0.1, 0.5) * disturbed.std(axis=1, keepdims=True)
        if self.seizures:
            labelled += self.during(self.seizures, real, 3, 50)
        mimicked += self.mimicry(mimics, *MIMIC_GAINS)
        outside += self.beside_discharge(edges)

        windows *= self.signs(size)
        return standardise(windows), (np.arange(size) < positives).astype(np.float32)

    def background(self, count: int) -> Samples:
        """Windows of unit deviation, in random order and of either polarity."""
        banks, shares = zip(*self.backgrounds, strict=True)
        counts = self.rng.multinomial(count, np.array(shares) / sum(shares))
        parts = [bank.anywhere(self.rng, n) for bank, n in zip(banks, counts, strict=True)]
        return standardise(np.concatenate(parts))[self.rng.permutation(count)] * self.signs(count)

    def during(self, bank: Bank, count: int, low: float, high: float) -> Samples:
        """Windows that end inside a discharge; four in ten within its first two seconds."""
        starts, stops = self.spans(bank, count)
        early = self.rng.random(count) < 0.4
        stops = np.where(early, np.minimum(stops, starts + 2 * RATE_HZ), stops)
        ends = self.rng.integers(starts + SHORTEST, stops)
        return bank.windows(ends) * self.gains(count, low, high)

    def beside_discharge(self, count: int) -> Samples:
        """Windows that end on a lone first complex, or a second or more after a discharge."""
        starts, stops = self.spans(self.discharges, count)
        first = starts + self.rng.integers(0, int(0.35 * RATE_HZ), count)
        after = stops + self.rng.integers(int(0.9 * RATE_HZ), WINDOW // 2, count)
        ends = np.where(self.rng.random(count) < 0.35, first, after)
        return self.discharges.windows(ends) * self.gains(count, *DISCHARGE_GAINS)

    def mimicry(self, count: int, low: float, high: float) -> Samples:
        """Windows that end inside a mimic or just after it."""
        starts, stops = self.spans(self.mimics, count)
        ends = self.rng.integers(starts + RATE_HZ // 4, stops + RATE_HZ // 2)
        return self.mimics.windows(ends) * self.gains(count, low, high)

    def spans(self, bank: Bank, count: int) -> tuple[Indices, Indices]:
        """The starts and stops of random clips."""
        clips = self.rng.integers(len(bank.starts), size=count)
        return bank.starts[clips], bank.stops[clips]

    def gains(self, count: int, low: float, high: float) -> Samples:
        """A column of log-uniform ratios to the background's deviation."""
        return (low * (high / low) ** self.rng.random((count, 1))).astype(np.float32)

    def signs(self, count: int) -> Samples:
        """A column of random polarities."""
        return self.rng.choice(np.array([-1, 1], np.float32), (count, 1))
