"""What MNE makes of the cookbook's recordings, as JSON.

mark SOURCE MARKED: copies five minutes of a recording, with made-up markers of two kinds.
evoked MARKED: the average around one kind.
beats RECORDING: the times of the heartbeats.
"""

import json
import sys

import edfio
import mne
import numpy as np


def mark(source, marked):
    edf = edfio.read_edf(source)
    edf.slice_between_seconds(800, 1100)
    random = np.random.default_rng(1)
    # Some overlap, most lie between two samples, and the outer ones reach beyond the recording.
    onsets = [0.1, *(1 + np.cumsum(random.uniform(0.3, 2, 240))), 299.15, 299.5]
    texts = ["Tone low" if number % 3 == 2 else "Tone high" for number in range(len(onsets) - 2)]
    pairs = zip(onsets, [*texts, "Tone high", "Tone high"], strict=True)
    notes = [edfio.EdfAnnotation(round(onset, 3), None, text) for onset, text in pairs]
    edfio.Edf(edf.signals, annotations=notes).write(marked)


def evoked(marked):
    raw = mne.io.read_raw_edf(marked)
    events, _ = mne.events_from_annotations(raw, {"Tone high": 1})
    epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, reject={"eeg": 200e-6})
    average = epochs.average()
    values = (average.data * 1e6).ravel().tolist()
    return {"averaged": average.nave, "rejected": len(events) - average.nave, "values": values}


def beats(recording):
    raw = mne.io.read_raw_edf(recording, preload=True)
    events = mne.preprocessing.find_ecg_events(raw, ch_name="ECG ECG")[0]
    return (events[:, 0] / raw.info["sfreq"]).tolist()


mne.set_log_level("ERROR")
print(json.dumps({"mark": mark, "evoked": evoked, "beats": beats}[sys.argv[1]](*sys.argv[2:])))
