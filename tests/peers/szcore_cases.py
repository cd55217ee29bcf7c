"""Writes a random data set and detections under a folder, and prints SzCORE's figures for them.

epilepsy2bids reads the tables into masks, and timescoring scores those. szcore-evaluation, which
averages the subjects, installs only from Python 3.12 on. Where it is present it gives the averages;
elsewhere NumPy averages timescoring's counts.
"""

import contextlib
import importlib.util
import json
import math
import random
import sys
from pathlib import Path

import numpy as np
from epilepsy2bids.annotations import Annotations
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring, SampleScoring

HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
ROOT = Path(sys.argv[1])


def random_events(rng, length_s):
    """Often near the rules' limits. Some overlap, and some pass the recording's end."""
    events, end = [], 0.0
    while True:
        limit = rng.choice([30, 60, 90]) + rng.choice([0, rng.uniform(-1, 1)])
        pause = rng.choice([limit, limit, rng.uniform(-50, 200), rng.uniform(0, 2000)])
        duration = rng.choice(
            [300, 600.5, rng.uniform(0, 1.2), rng.uniform(1, 20), rng.uniform(1, 900)]
        )
        onset, duration = round(max(end + pause, 0), 2), round(duration, 2)
        end = onset + duration
        if onset > length_s + 20:
            return rng.sample(events, len(events))
        events.append((onset, duration))


def write_table(path, events, length_s):
    rows = [(onset, duration, "sz") for onset, duration in events] or [(0, length_s, "bckg")]
    lines = [f"{a}\t{b}\t{kind}\tn/a\tn/a\tn/a\t{length_s}\n" for a, b, kind in rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEADER + "".join(lines))
    return Annotations.loadTsv(path).getMask(1)


def score_case(rng, subject, name):
    """Subject 0 has no seizure, and subject 1 no run."""
    length_s = round(rng.uniform(100, 7200), rng.choice([0, 2]))
    seizures = random_events(rng, length_s) if subject != 0 else []
    truth = write_table(ROOT / "reference" / f"{name}_events.tsv", seizures, length_s)
    found = np.zeros_like(truth)
    if subject != 1 and rng.random() < 0.9:
        run_s = length_s + rng.choice([0] * 8 + [0.5, -40])
        path = ROOT / "detected" / f"{name}_events.tsv"
        mask = write_table(path, random_events(rng, run_s), run_s)
        found = mask if len(mask) == len(truth) else found
    sides = Annotation(truth, 1), Annotation(found, 1)
    return EventScoring(*sides), SampleScoring(*sides)


def averages(subjects):
    counts = [
        np.sum([(s.refTrue, s.tp, s.fp, s.numSamples / s.fs) for s in scores], axis=0)
        for scores in subjects
    ]
    true, hits, false, seconds = np.transpose(counts)
    with np.errstate(invalid="ignore"):
        figures = {
            "sensitivity": hits / true,
            "precision": hits / (hits + false),
            "f1": 2 * hits / (hits + false + true),
            "fpRate": false / seconds * 86400,
        }
    means = {name: np.nanmean(values) for name, values in figures.items()}
    return means | {f"{name}_std": np.nanstd(values) for name, values in figures.items()}


rng = random.Random(6)
recordings, by_events, by_samples = {}, {}, {}
for case in range(400):
    subject = rng.randrange(rng.randrange(1, 40))
    name = f"sub-{subject}/ses-1/eeg/sub-{subject}_ses-1_run-{case}"
    events, samples = score_case(rng, subject, name)
    by_events.setdefault(subject, []).append(events)
    by_samples.setdefault(subject, []).append(samples)
    figures = {"sensitivity": events.sensitivity, "precision": events.precision, "f1": events.f1}
    recordings[name] = {
        "hours": events.numSamples / events.fs / 3600,
        "reference_events": events.refTrue,
        "true_positives": events.tp,
        "false_positives": events.fp,
        "false_alarms_per_hour": events.fpRate / 24,
        **{key: None if math.isnan(value) else value for key, value in figures.items()},
    }

if importlib.util.find_spec("szcore_evaluation"):
    from szcore_evaluation.evaluate import evaluate_dataset

    with contextlib.redirect_stdout(sys.stderr):
        results = evaluate_dataset(ROOT / "reference", ROOT / "detected", ROOT / "results.json")
else:
    results = {
        "event_results": averages(by_events.values()),
        "sample_results": averages(by_samples.values()),
    }
print(json.dumps({"recordings": recordings, **results}))
