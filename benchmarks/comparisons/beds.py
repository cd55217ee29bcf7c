"""Live beds: each a simulated 19-channel amplifier, a recorder and the absence detector."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass

from ..bench import Bench, Json, Outcome
from ..figures import Figure, Row, digits, under
from ..process import require
from .absence import DETECTOR

TARGET_BEDS, LIMIT_US = 256, 10_000
COUNTS = [16, 32, 64, 128, 192, 256, 384, 512, 768, 1024]
TRIAL_S, SOAK_S = 20, 600


def run_beds(bench: Bench, beds: int, duration_s: int) -> Outcome:
    nodes: Json = {}
    for bed in range(beds):
        patient = {
            "seed": bed,
            "duration_s": duration_s,
            "absences_per_hour": 12,
            "blinks_per_hour": 600,
        }
        nodes[f"eeg{bed}"] = {"type": "simulated_amplifier", "params": patient}
        nodes[f"detect{bed}"] = {"graph": str(DETECTOR), "input": f"eeg{bed}"}
        nodes[f"record{bed}"] = {
            "type": "edf_sink",
            "input": {"in": f"eeg{bed}", "events": f"detect{bed}"},
            "params": {"path": f"bed{bed}.edf"},
        }
    outcome = bench.saltus(bench.graph(nodes))
    require(len(list(bench.out.glob("bed*.edf"))) == beds, "a bed has no recording")
    return outcome


def one_bed(bench: Bench) -> Iterator[Row]:
    usages = (run_beds(bench, 1, bench.size(100)).usage for _ in range(bench.runs))
    share = Figure((100 * usage.cpu_s / usage.wall_s for usage in usages), "% of a core")
    yield under("One live bed, with its simulator and start-up", share, 1)


@dataclass(frozen=True)
class Trial:
    beds: int
    dropped: int
    worst_p99_us: float
    outcome: Outcome

    @property
    def holds(self) -> bool:
        return self.dropped == 0 and self.worst_p99_us < LIMIT_US


def try_beds(bench: Bench, beds: int, duration_s: int) -> Trial:
    outcome = run_beds(bench, beds, duration_s)
    dropped = sum(edge["dropped_samples"] for edge in outcome.stats["edges"])
    decisions = [path for path in outcome.stats["paths"] if path["to"].startswith("detect")]
    require(len(decisions) >= beds, "a bed has no measured path to its decision")
    worst_us = max(path["latency_us"]["p99"] for path in decisions)
    print(f"{beds} beds for {duration_s} s: p99 {worst_us} µs, {dropped} dropped", file=sys.stderr)
    return Trial(beds, dropped, worst_us, outcome)


def most_beds(bench: Bench) -> Iterator[Row]:
    """Short trials find a count, and a long run must then confirm it or a lower one."""
    candidates = [bench.beds or COUNTS[0]]
    for beds in [] if bench.beds else COUNTS[1:]:
        if not try_beds(bench, beds, TRIAL_S).holds:
            break
        candidates.append(beds)
    duration_s = bench.size(SOAK_S)
    for beds in reversed(candidates):
        trial = try_beds(bench, beds, duration_s)
        if trial.holds:
            break
    usage = trial.outcome.usage
    cores = digits(usage.cpu_s / usage.wall_s)
    yield Row(
        f"Live beds on two cores for {duration_s / 60:g} min, one run",
        f"{trial.beds} beds: {cores} cores, {digits(usage.peak_mb)} MB",
        result=f"worst bed's p99 {digits(trial.worst_p99_us / 1e3)} ms, {trial.dropped} dropped",
        target=f"{TARGET_BEDS} beds, p99 under 10 ms, none dropped",
        met=trial.holds and trial.beds >= TARGET_BEDS,
    )
