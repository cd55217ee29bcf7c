"""What the comparisons share: the built programs, a folder to work in, and recordings."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .figures import Figure
from .process import Command, Usage, require, run

PROJECT = Path(__file__).resolve().parent.parent
PEERS = PROJECT / "benchmarks/peers"

Json = dict[str, Any]


def release_build() -> Path:
    for targets in (["--package=saltus-probes", "--examples"], []):
        subprocess.run(["cargo", "build", "--release", *targets], cwd=PROJECT, check=True)
    metadata = ["cargo", "metadata", "--no-deps", "--format-version=1"]
    return Path(
        json.loads(subprocess.check_output(metadata, cwd=PROJECT))["target_directory"], "release"
    )


def in_series(source: Json, middle: Iterable[Json], sink: Json) -> Json:
    """The nodes of a graph in which each feeds the next."""
    nodes, before = {"source": source}, "source"
    for name, node in [*((f"node{n}", node) for n, node in enumerate(middle)), ("sink", sink)]:
        nodes[name], before = node | {"input": before}, name
    return nodes


@dataclass(frozen=True)
class Outcome:
    usage: Usage
    stats: Json


class Bench:
    def __init__(
        self, build: Path, folder: Path, runs: int, quick: bool, clock: str, beds: int | None
    ) -> None:
        self.build, self.folder, self.runs = build, folder, runs
        self.quick, self.clock, self.beds = quick, clock, beds
        self.cores = sorted(os.sched_getaffinity(0))[:2]
        self.out = folder / "out"
        self.plugins = folder / "plugins"
        self.plugins.mkdir(mode=0o755)
        shutil.copy(build / "libsaltus_probes.so", self.plugins)

    def size(self, full: int) -> int:
        return full // 10 if self.quick else full

    def seconds(self, usages: Iterable[Usage]) -> Figure:
        return Figure((u.cpu_s if self.clock == "cpu" else u.wall_s for u in usages), "s")

    def graph(self, nodes: Json) -> Path:
        """Writes a graph as JSON, which is also YAML."""
        path = self.folder / "graph.yaml"
        path.write_text(json.dumps({"version": 1, "nodes": nodes}, indent=1))
        return path

    def command(
        self, arguments: Command, cores: int = 2, meanwhile: Callable[[], None] | None = None
    ) -> Usage:
        """Runs the program with an empty `out` folder."""
        shutil.rmtree(self.out, ignore_errors=True)
        command: Command = [self.build / "saltus", *arguments, "--out", self.out]
        return run(command, self.cores[:cores], self.folder, meanwhile)

    def saltus(
        self,
        graph: str | Path,
        options: Sequence[str] = (),
        cores: int = 2,
        meanwhile: Callable[[], None] | None = None,
    ) -> Outcome:
        """Runs a graph. One given by its path may use the probe nodes."""
        plugins: Command = ["--plugins", self.plugins] if isinstance(graph, Path) else []
        usage = self.command(["run", graph, *plugins, *options], cores, meanwhile)
        return Outcome(usage, json.loads((self.out / "stats.json").read_text()))

    def timed_peer(self, command: Command) -> Usage:
        """Runs a peer on one core, and takes the times that it prints for its work alone."""
        usage = run(command, self.cores[:1], self.folder)
        wall_s, cpu_s = map(float, usage.stdout.split()[-2:])
        return Usage(wall_s, cpu_s, usage.peak_mb, usage.stdout)

    def events(self, kind: str) -> list[Json]:
        """From the last run."""
        events = map(json.loads, (self.out / "events.jsonl").read_text().splitlines())
        return [event for event in events if event["kind"] == kind]

    def recording(self, duration_s: int, channels: int = 19, rate_hz: int = 250) -> Path:
        """A simulated waking patient who blinks, chews and has an absence every five minutes."""
        path = self.folder / f"{channels}x{rate_hz}x{duration_s}.edf"
        if not path.exists():
            patient = {
                "channels": channels,
                "rate_hz": rate_hz,
                "duration_s": duration_s,
                "absences_at_s": list(range(30, duration_s - 30, 300)),
                "blinks_per_hour": 600,
                "chewing_per_hour": 6,
            }
            source = {"type": "simulated_amplifier", "params": patient}
            sink = {"type": "edf_sink", "params": {"format": "edf", "range": 3200}}
            self.saltus(self.graph(in_series(source, [], sink)), ["--speed", "max"])
            (self.out / "recording.edf").rename(path)
        return path


def python_peer(name: str, *arguments: str | Path) -> Command:
    return [sys.executable, PEERS / name, *arguments]


def read_rows(path: Path, width: int) -> NDArray[np.float32]:
    values = np.fromfile(path, np.float32)
    require(values.size, f"{path.name} is empty")
    return values.reshape(-1, width)
