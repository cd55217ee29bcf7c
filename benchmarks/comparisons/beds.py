"""Live beds: each a simulated 19-channel amplifier, a recorder and the absence detector."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ..bench import Bench, Json, Outcome
from ..figures import Figure, Row, digits, under
from ..process import require
from .absence import DETECTOR

TARGET_BEDS, LIMIT_US = 256, 10_000
COUNTS = [16, 32, 64, 128, 192, 256, 384, 512, 768, 1024]
TRIAL_S, TOGETHER_S, SOAK_S = 20, 120, 600
# Amplifiers are not started together, so their windows end at any moment of the detector's hop.
HOP_S = 0.5


def run_beds(
    bench: Bench, beds: int, duration_s: int, spread_s: float = 0, options: Sequence[str] = ()
) -> Outcome:
    nodes: Json = {}
    for bed in range(beds):
        patient = {
            "seed": bed,
            "duration_s": duration_s,
            "lag_s": spread_s * bed / beds,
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
    outcome = bench.saltus(bench.graph(nodes), options)
    require(len(list(bench.out.glob("bed*.edf"))) == beds, "a bed has no recording")
    return outcome


def one_bed(bench: Bench) -> Iterator[Row]:
    runs = [
        [run_beds(bench, 1, bench.size(60), 0, options).usage for options in ([], ["--monitor=0"])]
        for _ in range(bench.runs)
    ]
    plain, served = (
        Figure((100 * usage.cpu_s / usage.wall_s for usage in side), "% of a core")
        for side in zip(*runs, strict=True)
    )
    yield under("One live bed, with its simulator and start-up", plain, 1)
    yield Row("The same with `--monitor` and no page", served, f"without: {plain}", served / plain)


@dataclass(frozen=True)
class Trial:
    beds: int
    dropped: int
    worst_p99_us: float
    outcome: Outcome

    @property
    def holds(self) -> bool:
        return self.dropped == 0 and self.worst_p99_us < LIMIT_US

    def __str__(self) -> str:
        return f"worst bed's p99 {digits(self.worst_p99_us / 1e3)} ms, {self.dropped} dropped"


def try_beds(bench: Bench, beds: int, duration_s: int, spread_s: float = HOP_S) -> Trial:
    outcome = run_beds(bench, beds, duration_s, spread_s)
    dropped = sum(edge["dropped_samples"] for edge in outcome.stats["edges"])
    decisions = [path for path in outcome.stats["paths"] if path["to"].startswith("detect")]
    require(len(decisions) >= beds, "a bed has no measured path to its decision")
    worst_us = max(path["latency_us"]["p99"] for path in decisions)
    trial = Trial(beds, dropped, worst_us, outcome)
    print(f"{beds} beds for {duration_s} s: {trial}", file=sys.stderr)
    return trial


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
        result=str(trial),
        target=f"{TARGET_BEDS} beds, p99 under 10 ms, none dropped",
        met=trial.holds and trial.beds >= TARGET_BEDS,
    )
    duration_s = bench.size(TOGETHER_S)
    together = try_beds(bench, trial.beds, duration_s, spread_s=0)
    work = f"The same for {duration_s / 60:g} min, with every window ending at one moment"
    yield Row(work, f"{together.beds} beds", result=str(together))
