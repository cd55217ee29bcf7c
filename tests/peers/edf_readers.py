"""Opens recordings in MNE, edfio and pyedflib, and prints what each reader finds as JSON.

Each argument is RECORDING or RECORDING=SOURCE. With a source, which edfio or NumPy reads, the
result also has the worst difference from it, in digital steps of the recording.
"""

import json
import sys
import warnings

import edfio
import mne
import numpy as np
import pyedflib

VOLTS = {"uV": 1e-6, "mV": 1e-3}


def open_with_edfio(path):
    return edfio.read_bdf(path) if path.endswith(".bdf") else edfio.read_edf(path)


def by_edfio(path):
    file = open_with_edfio(path)
    notes = [(note.onset, note.duration or 0, note.text) for note in file.annotations]
    return ([signal.data for signal in file.signals], file.signals[0].sampling_frequency, notes)


def by_mne(path):
    raw = mne.io.read_raw(path, stim_channel=None, preload=True, verbose="error")
    scales = [VOLTS.get(signal.physical_dimension, 1) for signal in open_with_edfio(path).signals]
    notes = [(note["onset"], note["duration"], note["description"]) for note in raw.annotations]
    return raw.get_data() / np.array(scales)[:, None], raw.info["sfreq"], notes


def by_pyedflib(path):
    with pyedflib.EdfReader(path) as file:
        signals = [file.readSignal(index) for index in range(file.signals_in_file)]
        notes = zip(*file.readAnnotations(), strict=True)
        notes = sorted((onset, max(duration, 0), str(text)) for onset, duration, text in notes)
        return signals, file.getSampleFrequency(0), notes


def source_signals(path, rate_hz):
    if path.endswith((".edf", ".bdf")):
        signals = open_with_edfio(path).signals
        return [signal.data for signal in signals if np.isclose(signal.sampling_frequency, rate_hz)]
    if "openbci" in path:
        return np.loadtxt(path, skiprows=5, delimiter=",", usecols=range(1, 9)).T
    return np.loadtxt(path, skiprows=int("absence" in path), ndmin=2).T


def findings(reader, path, source):
    try:
        signals, rate_hz, notes = reader(path)
    except OSError as error:
        return {"error": str(error)}
    found = {"samples": len(signals[0]), "rate_hz": rate_hz, "annotations": notes}
    if source:
        steps = [
            abs(signal.physical_max - signal.physical_min)
            / (signal.digital_max - signal.digital_min)
            for signal in open_with_edfio(path).signals
        ]
        expected = source_signals(source, rate_hz)
        count = min(len(expected[0]), len(signals[0]))
        found["source_samples"] = len(expected[0])
        found["worst_steps"] = max(
            np.abs(ours[:count] - theirs[:count]).max() / step
            for ours, theirs, step in zip(signals, expected, steps, strict=True)
        )
    return found


warnings.simplefilter("ignore")
READERS = {"mne": by_mne, "edfio": by_edfio, "pyedflib": by_pyedflib}
results = []
for argument in sys.argv[1:]:
    path, _, source = argument.partition("=")
    results.append({name: findings(reader, path, source) for name, reader in READERS.items()})
print(json.dumps(results))
