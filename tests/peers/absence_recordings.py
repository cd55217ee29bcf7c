"""Writes altered copies of public recordings for the absence tests, and prints what is in them.

The simulated discharges here are drawn by a formula of their own, not by the training script's.
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import edfio
import numpy as np

CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")


def read(path):
    signals = [s for s in edfio.read_edf(path).signals if "ECG" not in s.label]
    channels = {s.label.removeprefix("EEG "): s.data.copy() for s in signals}
    return channels, round(signals[0].sampling_frequency)


def write(path, channels, rate_hz, annotations=()):
    signals = [
        edfio.EdfSignal(
            samples[: len(samples) // rate_hz * rate_hz],
            rate_hz,
            label=label,
            physical_range=(np.floor(samples.min()) - 1, np.ceil(samples.max()) + 1),
        )
        for label, samples in channels.items()
    ]
    edfio.Edf(signals, annotations=annotations).write(path)


def resample(samples, rate_hz, new_hz):
    return np.fft.irfft(np.fft.rfft(samples), len(samples) * new_hz // rate_hz) * new_hz / rate_hz


def deviation(samples, rate_hz):
    """The deviation between 1 and 20 Hz."""
    hz = np.fft.rfftfreq(len(samples), 1 / rate_hz)
    return np.fft.irfft(np.fft.rfft(samples) * ((hz >= 1) & (hz <= 20))).std()


def variants(source, folder):
    """The changes that must not matter to the detector, as one file each."""
    eeg, rate_hz = read(source)
    mean = np.mean(list(eeg.values()), axis=0)
    time_s = np.arange(len(mean)) / rate_hz
    ecg = 3000 * np.exp(-0.5 * ((time_s % 0.7 - 0.35) / 0.012) ** 2)
    pairs = [pair for chain in CHAINS for pair in pairwise(chain.split())]
    changed = {
        "scaled": {label: 1000 * x for label, x in eeg.items()},
        "inverted": {label: -x for label, x in eeg.items()},
        "average": {label: x - mean for label, x in eeg.items()},
        "bipolar": {f"{a}-{b}": eeg[a] - eeg[b] for a, b in pairs},
        "ecg": eeg | {"ECG": ecg},
        "flattened": eeg | {"F3": 0 * mean, "C4": 0 * mean + 120},
        "one-channel": {"Fz": eeg["Fz"]},
        "all-flat": {label: np.where(time_s < 2, x, 40) for label, x in eeg.items()},
    }
    for name, channels in changed.items():
        write(f"{folder}/{name}.edf", channels, rate_hz)
    for new_hz in (200, 500):
        channels = {label: resample(x, rate_hz, new_hz) for label, x in eeg.items()}
        write(f"{folder}/{new_hz}-hz.edf", channels, new_hz)


def discharge(rng, rate_hz, duration_s, spike):
    """A sine that slows by 0.5 Hz, with a spike of `spike` times its height in each trough."""
    time_s = np.arange(int(duration_s * rate_hz)) / rate_hz
    cycles_hz = rng.uniform(3, 4) - 0.5 * time_s / duration_s
    phase = np.cumsum(cycles_hz) / rate_hz
    from_trough_s = (phase % 1 - 0.75) / cycles_hz
    wave = np.sin(2 * np.pi * phase) + 2 * spike * np.exp(-0.5 * (from_trough_s / 0.012) ** 2)
    return rng.choice([-1, 1]) * wave * (np.minimum(time_s, time_s[::-1]) / 0.15).clip(0, 1)


def inject(source, target, spike):
    """Adds a 5 s discharge every 30 s, with five times the deviation of the background."""
    eeg, rate_hz = read(source)
    rng = np.random.default_rng(list(Path(source).name.encode()))
    size = np.median([deviation(x, rate_hz) for x in eeg.values()])
    duration_s = len(next(iter(eeg.values()))) // rate_hz
    onsets_s = [start_s + rng.random() for start_s in range(15, duration_s - 10, 30)]
    for onset_s in onsets_s:
        wave = discharge(rng, rate_hz, 5, float(spike))
        for x in eeg.values():
            x[int(onset_s * rate_hz) :][: len(wave)] += 5 * size * wave / wave.std()
    write(target, eeg, rate_hz, [edfio.EdfAnnotation(onset, 5, "absence") for onset in onsets_s])
    return onsets_s


def same_samples(source, copy):
    """The labels of the signals of `source` whose samples are exactly those in `copy`."""
    copies = edfio.read_edf(copy)
    return [
        s.label
        for s in edfio.read_edf(source).signals
        if np.array_equal(s.data, copies.get_signal(s.label).data)
    ]


def annotations(path):
    """The text and onset of each annotation."""
    return [[mark.text, mark.onset] for mark in edfio.read_edf(path).annotations]


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (variants, inject, same_samples, annotations)}
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
