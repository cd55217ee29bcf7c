"""Prints the tables of docs/model-card.md, by `saltus batch` and `saltus score`.

Usage: absence_accuracy.py SALTUS DATA_FOLDER
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from scipy import stats

Json = dict[str, Any]

INJECT = Path(__file__).resolve().parent.parent / "tests/peers/absence_recordings.py"
DETECTORS = ("saltus:parts/absence.yaml", "saltus:parts/spike-wave.yaml")
# By the data's own notes, the discharge runs from the join to the end.
REAL_ONSET_S = 9.27
BONN_RATE_HZ = 173.61


def batches(saltus: str, recordings: Path, rate_hz: float | None = None) -> Iterator[Path]:
    """Each detector's folder of results in turn."""
    for detector in DETECTORS:
        with TemporaryDirectory() as folder:
            graph, out = Path(folder, "graph.yaml"), Path(folder, "runs")
            nodes = {
                "eeg": {"type": "file_source", "params": {"path": "${input}", "rate_hz": rate_hz}},
                "detect": {"graph": detector, "input": "eeg"},
            }
            graph.write_text(json.dumps({"version": 1, "vars": {"input": {}}, "nodes": nodes}))
            batch: list[str | Path] = [saltus, "batch", graph, recordings, "--out", out]
            if not rate_hz:
                batch += ["--extension", "edf"]
            subprocess.run(batch, check=True, capture_output=True)
            yield out


def scores(saltus: str, recordings: Path, reference: Path | None = None) -> list[Json]:
    """For each detector; against the recordings' own annotations unless there is a reference."""
    score: list[str | Path] = [saltus, "score", "--json", "--reference", reference or recordings]
    return [
        json.loads(subprocess.check_output([*score, "--detected", out], stderr=subprocess.DEVNULL))
        for out in batches(saltus, recordings)
    ]


def row(*cells: str) -> None:
    """Prints a row of a Markdown table."""
    print("|", " | ".join(cells), "|", flush=True)


def share(count: int, total: int, low: float, high: float) -> str:
    return f"{count} of {total} ({100 * low:.0f} to {high:.0%})"


def found(score: Json) -> str:
    text = share(score["true_positives"], score["reference_events"], *score["sensitivity_ci95"])
    return f"{text}, {score['delay_s']['median']:.2f} s" if score["true_positives"] else text


def false_alarms(score: Json) -> str:
    low, high = score["false_alarms_per_hour_ci95"]
    return f"{score['false_positives']} ({low:.2g} to {high:.2g})"


def real_absence(saltus: str, recording: Path) -> None:
    summary = json.loads(subprocess.check_output([saltus, "inspect", "--json", recording]))
    with TemporaryDirectory() as folder:
        table = Path(folder, "joined_events.tsv")
        duration_s = summary["duration_s"] - REAL_ONSET_S
        table.write_text(f"onset\tduration\teventType\n{REAL_ONSET_S}\t{duration_s}\tsz\n")
        results = scores(saltus, recording, table)
    row("Found, and the delay", *map(found, results))
    row("Other alarms", *(str(score["false_positives"]) for score in results))


def simulated_discharges(saltus: str, backgrounds: Path, spike: float) -> list[Json]:
    with TemporaryDirectory() as mixed:
        for file in backgrounds.glob("*.edf"):
            inject = [INJECT, "inject", file, Path(mixed, file.name), spike]
            subprocess.check_output([sys.executable, *map(str, inject)])
        return scores(saltus, Path(mixed))


def signals_with_an_alarm(out: Path) -> str:
    files = json.loads((out / "batch.json").read_text())["files"]
    count = sum("absence" in file["events"] for file in files)
    return share(count, len(files), *stats.binomtest(count, len(files)).proportion_ci())


def main(saltus: str, data: Path) -> None:
    real_absence(saltus, data / "absence/joined.edf")
    for name in ("background/dev", "sleep/dev", "artifacts"):
        results = scores(saltus, data / name)
        row(name, f"{results[0]['hours']:.2f}", *map(false_alarms, results))
    for name in ("background/dev", "sleep/dev"):
        for spike in (1, 0.3, 0.15, 0):
            row(name, f"{spike:g}", *map(found, simulated_discharges(saltus, data / name, spike)))
    for name in "ZONFS":
        row(name, *map(signals_with_an_alarm, batches(saltus, data / "bonn" / name, BONN_RATE_HZ)))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
