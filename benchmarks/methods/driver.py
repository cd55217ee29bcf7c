"""Runs graphs for the scripts in this folder, and prints what they measure."""

import argparse
import json
import resource
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

# One row per sample, one column per channel.
Samples = NDArray[np.float64]
Row = dict[str, Any]

DATA = Path(__file__).resolve().parents[3] / "shared/data"
LABELS = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
LABELS += ["F7", "F8", "T7", "T8", "P7", "P8", "Fz", "Cz", "Pz"]
OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


@dataclass
class Result:
    events: list[Row]
    cpu_s: float
    recordings: list[Samples]

    def of(self, kind: str) -> list[Row]:
        return [event for event in self.events if event["kind"] == kind]


@dataclass
class Driver:
    saltus: str
    data: Path
    count: int

    def graph(self, graph: str | Path, recording: Path, **variables: object) -> Result:
        """Runs a graph on one thread."""
        settings = [f"--set={k}={v}" for k, v in {"input": recording, **variables}.items()]
        with tempfile.TemporaryDirectory() as out:
            command = [self.saltus, "run", str(graph), "--threads=1", "--out", out, *settings]
            started_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            ended = subprocess.run(command, capture_output=True, text=True, check=False)
            cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - started_s
            if ended.returncode:
                raise SystemExit(f"{' '.join(command)}\n{ended.stderr}")
            log = Path(out, "events.jsonl").read_text()
            files = [edfio.read_bdf(path).signals for path in sorted(Path(out).glob("*.bdf"))]
            recordings = [np.column_stack([signal.data for signal in file]) for file in files]
        return Result([json.loads(line) for line in log.splitlines()], cpu_s, recordings)

    def nodes(self, nodes: Row, samples: Samples, rate_hz: float, labels: Sequence[str]) -> Result:
        """Runs nodes that read `samples` from a node `eeg`."""
        source = {"type": "file_source", "params": {"path": "${input}", "rate_hz": rate_hz}}
        graph = {
            "version": 1,
            "vars": {"input": {"help": "Samples"}},
            "nodes": {"eeg": source} | nodes,
        }
        with tempfile.TemporaryDirectory() as folder:
            text, yaml = Path(folder, "eeg.csv"), Path(folder, "graph.yaml")
            np.savetxt(text, samples, "%.8g", ",", header=",".join(labels), comments="")
            yaml.write_text(json.dumps(graph))
            return self.graph(yaml, text)

    def backgrounds(self, people: str) -> list[Path]:
        """The development set of recordings without seizures."""
        return sorted((self.data / "background/dev").glob(f"{people}*.edf"))


def recorder(source: str) -> Row:
    params = {"path": f"{source}.bdf", "format": "bdf"}
    return {"type": "edf_sink", "input": source, "params": params}


def read_eeg(path: Path, rate_hz: int, labels: Sequence[str] = LABELS) -> Samples:
    """Channels of a recording, at another rate."""
    signals = {signal.label.removeprefix("EEG "): signal for signal in edfio.read_edf(path).signals}
    signals = {OLD_NAMES.get(label, label): signal for label, signal in signals.items()}
    samples = np.column_stack([signals[label].data for label in labels])
    own_hz = round(signals[labels[0]].sampling_frequency)
    return np.asarray(resample_poly(samples, rate_hz, own_hz, padtype="mean"))


def main(purpose: str | None, parts: Mapping[str, Callable[[Driver], Iterator[Row]]]) -> None:
    parser = argparse.ArgumentParser(description=purpose)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--saltus", default="saltus", help="the program")
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--count", type=int, default=25, help="cases in a cell, at most")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    arguments = parser.parse_args()
    rows = parts[arguments.part](Driver(arguments.saltus, arguments.data, arguments.count))
    if arguments.json:
        print(json.dumps(list(rows)))
        return
    for number, row in enumerate(rows):
        if number == 0:
            print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row.values())
        print("|", " | ".join(cells), "|", flush=True)
