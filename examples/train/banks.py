"""Stores of filtered signal from which training windows are cut.

The filter is linear, so parts are filtered once, here, and only added up for each window.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from discharges import through_electrodes
from frontend import RATE_HZ, WINDOW, Samples, bandpass, resample
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from numpy.typing import NDArray
from recordings import Recording
from shapes import coloured_noise, log_uniform

Indices = NDArray[np.int64]

# Labels are seldom exact, so this much on either side of a seizure is not used as background.
LABEL_MARGIN = 2 * RATE_HZ


@dataclass(frozen=True)
class Bank:
    """Clips laid end to end, each with a span of interest."""

    samples: Samples
    starts: Indices
    stops: Indices

    @staticmethod
    def of(clips: Iterator[tuple[Samples, int, int]]) -> "Bank | None":
        """Joins clips, each given with its span. None if there are none."""
        listed = list(clips)
        if not listed:
            return None
        parts, starts, stops = zip(*listed, strict=True)
        offsets = np.cumsum([0, *map(len, parts[:-1])])
        return Bank(np.concatenate(parts), offsets + starts, offsets + stops)

    def windows(self, ends: Indices) -> Samples:
        """The windows that end just before `ends`."""
        return sliding_window_view(self.samples, WINDOW)[ends - WINDOW]

    def anywhere(self, rng: Generator, count: int) -> Samples:
        """Windows that end at random places within the spans."""
        lengths = self.stops - self.starts
        clips = rng.choice(len(lengths), count, p=lengths / lengths.sum())
        return self.windows(rng.integers(self.starts[clips], self.stops[clips]))


def derivations(rng: Generator, channels: Samples) -> Iterator[Samples]:
    """The channels as recorded, their mean, and some bipolar and average-referenced ones."""
    yield from channels
    if (count := len(channels)) > 1:
        mean = channels.mean(axis=0)
        yield mean
        for _ in range(count // 2):
            first, second = rng.choice(count, 2, replace=False)
            yield channels[first] - channels[second]
        yield from channels[rng.choice(count, count // 4, replace=False)] - mean


def seizure_free(recording: Recording) -> Iterator[Samples]:
    """The stretches between seizures."""
    start, length = 0, recording.channels.shape[1]
    for onset, end in [*recording.seizures, (length + LABEL_MARGIN, length)]:
        if onset - LABEL_MARGIN - start > WINDOW:
            yield recording.channels[:, start : onset - LABEL_MARGIN]
        start = max(start, end + LABEL_MARGIN)


def background_clips(
    rng: Generator, recordings: list[Recording], speeds: tuple[float, float], copies: int
) -> Iterator[tuple[Samples, int, int]]:
    """Real background, each derivation played at its own speed; a few go flat for a while."""
    for recording in recordings * copies:
        for stretch in seizure_free(recording):
            for channel in derivations(rng, stretch):
                clip = resample(channel, 10 * round(RATE_HZ / 10 * log_uniform(rng, *speeds)))
                if rng.random() < 0.1:
                    start = rng.integers(len(clip))
                    clip[start : start + rng.integers(RATE_HZ // 5, 5 * RATE_HZ)] = clip[start]
                if len(clip) > WINDOW:
                    yield bandpass(clip), WINDOW, len(clip)


def noise_clips(rng: Generator, count: int) -> Iterator[tuple[Samples, int, int]]:
    """Simulated backgrounds, with a wider range of spectra than the recordings have."""
    for _ in range(count):
        noise = coloured_noise(rng, 8192, rng.uniform(0.2, 2), log_uniform(rng, 0.5, 6))
        yield bandpass(noise), WINDOW, len(noise)


def simulated_clips(
    rng: Generator, count: int, draw: Callable[[Generator, int], Samples]
) -> Iterator[tuple[Samples, int, int]]:
    """Bursts of 1.5 to 12 s and unit deviation, with a window of silence on either side."""
    for _ in range(count):
        length = int(log_uniform(rng, 1.5, 12) * RATE_HZ)
        clip = bandpass(through_electrodes(rng, np.pad(draw(rng, length), WINDOW)))
        yield clip / (clip[WINDOW:-WINDOW].std() + 1e-9), WINDOW, WINDOW + length


def seizure_clips(
    rng: Generator, recordings: list[Recording]
) -> Iterator[tuple[Samples, int, int]]:
    """Labelled seizures of a second or more, at unit deviation, with what came before them."""
    for recording in recordings:
        for onset, end in recording.seizures:
            if end - onset < RATE_HZ:
                continue
            start = max(onset - WINDOW, 0)
            for channel in derivations(rng, recording.channels[:, start:end]):
                clip = np.pad(bandpass(channel), (WINDOW - (onset - start), 1))
                if (deviation := clip[WINDOW:].std()) > 0:
                    yield clip / deviation, WINDOW, len(clip) - 1
