"""Whether stats.json tells the truth about a node that burns a known time."""

from collections.abc import Iterator

from ..bench import Bench
from ..figures import Figure, Row
from .chain import PASS, percentile_us, run_chain, sink_report

BURN_US = 500


def agreement(work: str, reported: Figure, source: str, truth: Figure) -> Row:
    ratio = reported / truth
    return Row(
        work, reported, f"{source}: {truth}", ratio, "within 5%", abs(ratio.median - 1) < 0.05
    )


def measure(bench: Bench) -> Iterator[Row]:
    middle = [PASS, PASS | {"params": {"burn_us": BURN_US}}, PASS]
    runs = [run_chain(bench, middle, bench.size(1000), "device") for _ in range(bench.runs)]
    compute = Figure((stats["nodes"]["node1"]["compute_us"]["p50"] for stats in runs), "µs")
    yield agreement(
        "A busy node's reported time, p50", compute, "it burns", Figure([BURN_US] * len(runs), "µs")
    )
    paths = (path for stats in runs for path in stats["paths"] if path["to"] == "sink")
    reported = Figure((path["latency_us"]["p50"] for path in paths), "µs")
    stamped = percentile_us([sink_report(stats) for stats in runs], 50)
    yield agreement(
        "Its path's reported latency, p50", reported, "by stamps in the blocks", stamped
    )
