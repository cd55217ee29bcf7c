"""Writes random references and detections under a folder, and prints timescoring's counts."""

import json
import math
import random
import sys
from pathlib import Path

from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

RATE_HZ = 20
HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"


def random_events(rng, length_s):
    """Pauses and durations that often lie exactly on the rules' limits."""
    events, end = [], 0.0
    while True:
        pause = rng.choice([30, 60, 90, rng.uniform(0, 200), rng.uniform(0, 2000)])
        duration = rng.choice(
            [300, 600, rng.uniform(0, 0.2), rng.uniform(1, 20), rng.uniform(1, 900)]
        )
        onset, duration = round(end + pause, 2), round(duration, 2)
        end = onset + duration
        if end > length_s:
            return events
        events.append((onset, duration))


def write_table(path, events, length_s):
    rows = [(onset, duration, "sz") for onset, duration in events] or [(0, length_s, "bckg")]
    lines = [f"{a}\t{b}\t{kind}\tn/a\tn/a\tn/a\t{length_s}\n" for a, b, kind in rows]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(HEADER + "".join(lines))


rng = random.Random(6)
counts = {}
for case in range(400):
    name, length_s = f"case-{case}", rng.randrange(100, 7200)
    sides = []
    for side in ["reference", "detected"]:
        events = random_events(rng, length_s)
        write_table(Path(sys.argv[1], side, f"{name}_events.tsv"), events, length_s)
        spans = [(onset, onset + duration) for onset, duration in events]
        sides.append(Annotation(spans, RATE_HZ, length_s * RATE_HZ))
    score = EventScoring(*sides)
    figures = {"sensitivity": score.sensitivity, "precision": score.precision, "f1": score.f1}
    counts[name] = {
        "reference_events": score.refTrue,
        "true_positives": score.tp,
        "false_positives": score.fp,
        "false_alarms_per_hour": score.fpRate / 24,
        **{key: None if math.isnan(value) else value for key, value in figures.items()},
    }
print(json.dumps(counts))
