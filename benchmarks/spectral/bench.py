"""Runs a shipped graph on a recording or on simulated samples."""

import argparse
import json
import resource
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
Event = dict[str, Any]
PROJECT = Path(__file__).resolve().parents[2]


@dataclass
class Outcome:
    events: list[Event]
    signal_s: float
    cpu_s: float

    def spans(self, kind: str) -> list[tuple[float, float]]:
        of_kind = (event for event in self.events if event["kind"] == kind)
        return [(event["onset"], event["onset"] + event["duration"]) for event in of_kind]


def parse_arguments(description: str | None, parts: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--saltus", default="saltus", help="the program, built for release")
    parser.add_argument("--data", type=Path, default=PROJECT.parent / "shared/data")
    parser.add_argument("--seed", type=int, default=1000, help="seeds under 1000 were tuned on")
    parser.add_argument("--count", type=int, default=200, help="simulated episodes in a cell")
    return parser.parse_args()


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_file(saltus: str, graph: str, recording: Path, **variables: float) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        command = [saltus, "run", graph, "--out", folder, "--threads", "1"]
        for name, value in {"input": recording, **variables}.items():
            command += ["--set", f"{name}={value}"]
        before = children_cpu_s()
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode != 0:
            raise SystemExit(result.stderr)
        lines = Path(folder, "events.jsonl").read_text().splitlines()
        stats = json.loads(Path(folder, "stats.json").read_text())
    events = [json.loads(line) for line in lines]
    return Outcome(events, stats["signal_s"], children_cpu_s() - before)


def run_samples(
    saltus: str, graph: str, channels: list[Samples], rate: int, **variables: float
) -> Outcome:
    whole_seconds = len(channels[0]) // rate * rate
    signals = [
        edfio.EdfSignal(20 * samples[:whole_seconds], rate, label=label, physical_dimension="uV")
        for label, samples in zip(("C3", "C4"), channels, strict=False)
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.edf")
        edfio.Edf(signals).write(path)
        return run_file(saltus, graph, path, **variables)


def noise(random: np.random.Generator, length: int, rate: int, slope: float) -> Samples:
    """Noise of deviation 1 whose power falls as 1 / f**slope above 0.5 Hz."""
    padded = 1 << (length - 1).bit_length()
    gains = np.maximum(np.fft.rfftfreq(padded, 1 / rate), 0.5) ** (-slope / 2)
    samples = np.fft.irfft(np.fft.rfft(random.normal(size=padded)) * gains)[:length]
    return np.asarray(samples / samples.std())


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
