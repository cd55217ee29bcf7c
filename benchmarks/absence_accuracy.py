"""Prints the accuracy tables of docs/model-card.md, for the network and for the rules.

Usage: absence_accuracy.py SALTUS DATA_FOLDER
"""

import json
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from scipy import stats

PROJECT = Path(__file__).resolve().parent.parent
# This graph runs both detectors; their events have these kinds.
GRAPH = PROJECT / "examples/detector-swap/graph.yaml"
KINDS = ("absence", "candidate")
BONN_RATE = "rate_hz=173.61"


def run(saltus: str, recording: Path, *variables: str) -> tuple[dict[str, list[Any]], float]:
    """Each detector's events, and the seconds of signal."""
    with TemporaryDirectory() as out:
        settings = [f"--set={setting}" for setting in (f"input={recording}", *variables)]
        command = [saltus, "run", str(GRAPH), "--out", out, "--threads", "1", *settings]
        subprocess.run(command, check=True, capture_output=True)
        events = list(map(json.loads, Path(out, "events.jsonl").read_text().splitlines()))
        signal_s = json.loads(Path(out, "stats.json").read_text())["signal_s"]
    return {kind: [e for e in events if e["kind"] == kind] for kind in KINDS}, signal_s


def row(*cells: str) -> None:
    """Prints a row of a Markdown table."""
    print("|", " | ".join(cells), "|", flush=True)


def share(count: int, total: int) -> str:
    """A count with the exact 95% interval of its share."""
    low, high = stats.binomtest(count, total).proportion_ci()
    return f"{count} of {total} ({100 * low:.0f} to {high:.0%})"


def false_alarms(saltus: str, name: str, files: Iterable[Path]) -> None:
    """Alarms, with the exact 95% Poisson interval of their rate."""
    results = [run(saltus, file) for file in files]
    hours = sum(signal_s for _, signal_s in results) / 3600
    cells = []
    for kind in KINDS:
        count = sum(len(events[kind]) for events, _ in results)
        low = stats.gamma.ppf(0.025, count) / hours if count else 0
        cells.append(f"{count} ({low:.2g} to {stats.gamma.ppf(0.975, count + 1) / hours:.2g})")
    row(name, f"{len(results)}", f"{hours:.2f}", *cells)


def sensitivity(saltus: str, name: str, files: Iterable[Path], spike: float) -> None:
    """Simulated 5 s discharges found within 6 s of their onset, and the median delay."""
    delays_s: dict[str, list[float]] = {kind: [] for kind in KINDS}
    total = 0
    for file in files:
        with TemporaryDirectory() as folder:
            mixed = Path(folder, "mixed.edf")
            inject = [str(PROJECT / "tests/peers/absence_recordings.py"), "inject", str(file)]
            printed = subprocess.check_output([sys.executable, *inject, str(mixed), str(spike)])
            events, _ = run(saltus, mixed)
        for onset_s in json.loads(printed):
            total += 1
            for kind in KINDS:
                later_s = [event["decided_at"] - onset_s for event in events[kind]]
                delays_s[kind] += [delay_s for delay_s in later_s if 0 <= delay_s < 6][:1]
    cells = [
        share(len(found), total) + (f", {median(found):.1f} s" if found else "")
        for found in delays_s.values()
    ]
    row(name, f"{spike:g}", *cells)


def main(saltus: str, data: Path) -> None:
    """Measures everything, a table at a time."""
    events, _ = run(saltus, data / "absence/joined.edf")
    for kind in KINDS:
        print(kind, [(e["onset"], e["decided_at"], e["duration"]) for e in events[kind]])

    def edf_files(folder: str) -> list[Path]:
        return sorted((data / folder).glob("*.edf"))

    for folder in ("background/dev", "sleep/dev", "artifacts"):
        false_alarms(saltus, folder, edf_files(folder))
    for folder in ("background/dev", "sleep/dev"):
        for spike in (1, 0.3, 0.15, 0):
            sensitivity(saltus, folder, edf_files(folder), spike)
    for name in "ZONFS":
        results = [run(saltus, file, BONN_RATE)[0] for file in (data / "bonn" / name).iterdir()]
        counts = [sum(bool(events[kind]) for events in results) for kind in KINDS]
        row(name, *(share(count, len(results)) for count in counts))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
