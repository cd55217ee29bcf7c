"""Interleaves four real recordings into a ward's EDF, and reads the patients' files back.

    ward_recordings.py write DATA FILE [gap] [slip] [sync]
    ward_recordings.py read DATA RUN_DIR

Patient 3 has the real absence. `read` prints, for each patient, the header's text, the
annotations, and the samples whose digital values are not the patient's own.
"""

import datetime
import json
import sys
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import resample_poly

FILES = [
    "background/dev/child-v108.edf",
    "background/dev/adult-18_2.edf",
    "absence/joined.edf",
    "background/dev/child-v114.edf",
]
RATE_HZ, SECONDS, CHANNELS = 200, 15, 16
TROUBLE_AT = 2 * 4 * RATE_HZ + 1


def digital(data):
    """Patient by sample by channel."""
    beds = []
    for file in FILES:
        signals = edfio.read_edf(data / file).signals[:CHANNELS]
        samples = np.column_stack([signal.data for signal in signals])
        samples = resample_poly(samples, RATE_HZ, round(signals[0].sampling_frequency))
        samples = samples[: SECONDS * RATE_HZ]
        beds.append(np.round(samples * 20000 / np.abs(samples).max()))
    return np.array(beds)


def write(data, path, options):
    shared = digital(data).swapaxes(0, 1).reshape(-1, CHANNELS)
    labels = [signal.label for signal in edfio.read_edf(data / FILES[2]).signals[:CHANNELS]]
    if "sync" in options:
        shared = np.column_stack([shared, 1000 * (np.arange(len(shared)) % 4 == 0)])
        labels.append("SYNC")
    if "slip" in options:
        shared = np.vstack([np.delete(shared, TROUBLE_AT, 0), shared[-4]])
    notes = [edfio.EdfAnnotation(5, None, "Bed2 was given a drug")]
    if "gap" in options:
        shared[TROUBLE_AT : TROUBLE_AT + 7] = 0
        notes.append(edfio.EdfAnnotation(TROUBLE_AT / 800, 7 / 800, "BAD_gap"))
    ranges = {"physical_range": (-3276.8, 3276.7), "physical_dimension": "uV"}
    signals = [
        edfio.EdfSignal(column / 10, 4 * RATE_HZ, label=label, **ranges)
        for label, column in zip(labels, shared.T, strict=True)
    ]
    recording = edfio.Recording(startdate=datetime.date(2024, 1, 2), additional=["Bed1+Bed4"])
    edf = edfio.Edf(signals, recording=recording, annotations=notes)
    edf.local_patient_identification = "Bed1 Bed2 Bed3 Bed4"
    edf.write(path)


def read(data, folder):
    for number, own in enumerate(digital(data), 1):
        path = folder / f"patient-{number}.edf"
        edf = edfio.read_edf(path)
        found = np.column_stack([signal.digital for signal in edf.signals])[: len(own)]
        yield {
            "names": [n for n in range(1, 5) if f"Bed{n}".encode() in path.read_bytes()],
            "rate_hz": edf.signals[0].sampling_frequency,
            "start_us": edf.starttime.microsecond,
            "annotations": [note.text for note in edf.annotations],
            "samples": len(edf.signals[0].digital),
            "differing": np.flatnonzero((found != own).any(1)).tolist(),
        }


job, data, target, *options = sys.argv[1:]
if job == "write":
    print(json.dumps(write(Path(data), target, options)))
else:
    print(json.dumps(list(read(Path(data), Path(target)))))
