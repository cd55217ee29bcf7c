"""Trains the absence detector's network and writes it as ONNX. See README.md beside this file."""

import argparse
import re
import sys
from pathlib import Path

import numpy as np
import onnx
from fit import fit, report
from frontend import RATE_HZ
from mixer import Mixer
from network import to_onnx
from recordings import DataError, read_all, split


def positive(text: str) -> int:
    """A whole number from 1 up."""
    if (number := int(text)) < 1:
        raise ValueError(text)
    return number


def arguments() -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    for name, content in (
        ("--background", "waking EEG without seizures"),
        ("--sleep", "sleep EEG without seizures"),
        ("--labelled", "EEG with every seizure marked, in EDF+ annotations or an SzCORE table"),
    ):
        parser.add_argument(name, type=Path, nargs="+", default=[], metavar="PATH", help=content)
    parser.add_argument(
        "--seizure-text",
        default=r"^(absence|seizure|sz)",
        help="the labels that mark a seizure, as a regular expression that ignores case",
    )
    parser.add_argument("--out", type=Path, required=True, help="the ONNX file to write")
    parser.add_argument("--seed", type=int, default=1, help="seeds every random choice")
    parser.add_argument("--steps", type=positive, default=40_000, help="batches to train on")
    parser.add_argument(
        "--clips", type=positive, default=30_000, help="simulated discharges, and as many mimics"
    )
    options = parser.parse_args()
    if not (options.background or options.sleep or options.labelled):
        parser.error("give recordings with --background, --sleep or --labelled")
    if not options.out.parent.is_dir():
        parser.error(f"--out: there is no folder {options.out.parent}")
    try:
        options.seizure_text = re.compile(options.seizure_text, re.IGNORECASE)
    except re.error as error:
        parser.error(f"--seizure-text: {error}")
    return options


def train(options: argparse.Namespace) -> None:
    """Reads the recordings, trains, reports and writes the model."""
    labelled = read_all(options.labelled, options.seizure_text)
    if labelled and not any(recording.seizures for recording in labelled):
        raise DataError("no seizure is marked in the --labelled files; check --seizure-text")
    waking, waking_held = split(read_all(options.background))
    sleep, sleep_held = split(read_all(options.sleep))
    marked, marked_held = split(labelled)
    for name, recordings in (
        ("training", waking + sleep + marked),
        ("held out", waking_held + sleep_held + marked_held),
    ):
        people = len({recording.person for recording in recordings})
        hours = sum(recording.channels.shape[1] for recording in recordings) / RATE_HZ / 3600
        seizures = sum(len(recording.seizures) for recording in recordings)
        print(f"{name}: {people} people, {hours:.2f} h, {seizures} labelled seizures", flush=True)

    training_rng, held_rng = np.random.default_rng(options.seed).spawn(2)
    training = Mixer(training_rng, waking + marked, sleep, options.clips)
    held_out = Mixer(held_rng, waking_held + marked_held, sleep_held, options.clips // 10 + 1)
    checked = max(options.clips // 2, 128)
    weights = fit(training, held_out.batch(checked), options.steps, options.seed)
    report(weights, held_out, checked)

    description = (
        "Spike-and-wave at the end of 6 s of one EEG channel: 250 Hz, band-passed 1 to 25 Hz, "
        f"standardised. Seed {options.seed}, {options.steps} steps, {options.clips} clips."
    )
    # A running graph reloads the file when it changes, so it must appear whole.
    partial = options.out.with_suffix(".partial")
    onnx.save(to_onnx(weights, description), partial, format="protobuf")
    partial.replace(options.out)
    print(f"wrote {options.out}: {sum(m.size + b.size for m, b in weights)} parameters")


if __name__ == "__main__":
    try:
        train(arguments())
    except DataError as error:
        sys.exit(f"error: {error}")
