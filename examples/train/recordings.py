"""Reads EDF and BDF recordings with their seizure labels, and holds some people out."""

import csv
import re
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import edfio
import numpy as np
from frontend import RATE_HZ, WINDOW, Samples, resample

NOT_EEG = re.compile(
    r"ecg|ekg|eog|emg|resp|spo2|sao2|pleth|pulse|photic|mark|trig|status|event|a2-a1|^dc|^-*$",
    re.IGNORECASE,
)
HELD_OUT_ONE_IN = 6


class DataError(Exception):
    """A file that cannot be trained on; the message names it and the cause."""


@dataclass(frozen=True)
class Recording:
    """EEG at the network's rate, not yet filtered."""

    person: str
    channels: Samples
    seizures: list[tuple[int, int]]
    """The first sample of each seizure, and the one after its last."""

    def cut(self, start: int, stop: int) -> "Recording":
        """The part from `start` up to `stop`."""
        seizures = [
            (max(onset, start) - start, min(end, stop) - start)
            for onset, end in self.seizures
            if onset < stop and end > start
        ]
        return replace(self, channels=self.channels[:, start:stop], seizures=seizures)


def read_all(paths: list[Path], seizure_text: re.Pattern[str] | None = None) -> list[Recording]:
    """Reads files and folders. Labels are looked for only if `seizure_text` is given."""
    files: list[Path] = []
    for path in paths:
        found = [path] if path.is_file() else sorted(path.rglob("*.[eEbB][dD][fF]"))
        if not found:
            raise DataError(f"{path}: no EDF or BDF file is there")
        files += found
    return [read(file, seizure_text) for file in files]


def read(path: Path, seizure_text: re.Pattern[str] | None) -> Recording:
    """Reads the EEG channels of one file. Its name up to the first `_` names the person."""
    try:
        edf = edfio.read_bdf(path) if path.suffix.lower() == ".bdf" else edfio.read_edf(path)
        continuous, annotations = edf.is_continuous, edf.annotations
        channels = [
            resample(signal.data.astype(np.float32), signal.sampling_frequency)
            for signal in edf.signals
            if not NOT_EEG.search(signal.label)
            and signal.sampling_frequency >= 50
            and np.ptp(signal.data) > 0
        ]
    except (ValueError, IndexError, OSError) as error:
        raise DataError(f"{path}: not a readable EDF or BDF file: {error}") from error
    if not continuous:
        raise DataError(f"{path}: the recording has gaps (EDF+D); split it at them first")
    if not channels:
        raise DataError(f"{path}: no live EEG channel of 50 Hz or more")
    length = min(map(len, channels))
    if length < 2 * WINDOW:
        raise DataError(f"{path}: shorter than {2 * WINDOW // RATE_HZ} s")

    labels_s: list[tuple[float, float]] = []
    if seizure_text is not None:
        stem = path.stem.removesuffix("_eeg")
        tables = [path.with_name(f"{stem}_events.tsv"), path.with_suffix(".tsv")]
        if table := next(filter(Path.exists, tables), None):
            marks = read_szcore(table)
        else:
            # A run's recording also has the detector's own findings, which are no labels.
            marks = [m for m in annotations if not m.text.endswith("[detected by Saltus]")]
        labels_s = [(m.onset, m.duration or 0) for m in marks if seizure_text.search(m.text)]
        if others := {m.text for m in marks if not seizure_text.search(m.text)} - {"bckg"}:
            print(f"{path}: labels learnt as background: {sorted(others)[:12]}", file=sys.stderr)
    seizures = []
    for onset_s, duration_s in sorted(labels_s):
        if not (duration_s > 0 and 0 <= onset_s < length / RATE_HZ):
            raise DataError(
                f"{path}: the seizure at {onset_s:g} s has no duration or is outside the recording"
            )
        end = min(round((onset_s + duration_s) * RATE_HZ), length)
        seizures.append((round(onset_s * RATE_HZ), end))
    return Recording(path.stem.split("_")[0], np.stack([c[:length] for c in channels]), seizures)


def read_szcore(path: Path) -> list[edfio.EdfAnnotation]:
    """The rows of an SzCORE table."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as table:
            return [
                edfio.EdfAnnotation(
                    float(row["onset"]),
                    None if row["duration"] == "n/a" else float(row["duration"]),
                    row["eventType"],
                )
                for row in csv.DictReader(table, delimiter="\t", restval="")
                if any(row.values())
            ]
    except KeyError as error:
        raise DataError(f"{path}: not an SzCORE table: no column {error}") from error
    except ValueError as error:
        raise DataError(f"{path}: not an SzCORE table: {error}") from error


def split(recordings: list[Recording]) -> tuple[list[Recording], list[Recording]]:
    """Holds out one person in six or, if there are fewer, the last sixth of each recording."""
    people = sorted({recording.person for recording in recordings})
    if held := people[HELD_OUT_ONE_IN - 1 :: HELD_OUT_ONE_IN]:
        return (
            [recording for recording in recordings if recording.person not in held],
            [recording for recording in recordings if recording.person in held],
        )
    training, held_out = [], []
    for recording in recordings:
        length = recording.channels.shape[1]
        edge = length - length // HELD_OUT_ONE_IN
        training.append(recording.cut(0, edge))
        held_out.append(recording.cut(edge, length))
    return training, held_out
