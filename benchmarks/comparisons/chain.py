"""Blocks of 19 channels by 10 samples through eight nodes that pass them on."""

import json
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..bench import Bench, Json, in_series, python_peer
from ..figures import Figure, Row, faster
from ..process import Command, require, run, without_network

NODES = 8
PERIOD_S = 0.002
PASS: Json = {"type": "pass"}


def checked(side: str, result: Json, blocks: int) -> Json:
    expected = (blocks, sum(number % 1000 for number in range(blocks)))
    found = (result["blocks"], result["checksum"])
    require(found == expected, f"{side} delivered (blocks, checksum) {found}, not {expected}")
    return result


def run_chain(bench: Bench, middle: list[Json], blocks: int, pace: str) -> Json:
    """The run's stats, once the sink is known to have had every block."""
    source = {"type": f"{pace}_blocks", "params": {"blocks": blocks}}
    stats = bench.saltus(bench.graph(in_series(source, middle, {"type": "block_sink"}))).stats
    checked("Saltus", sink_report(stats), blocks)
    return stats


def sink_report(stats: Json) -> Json:
    report: Json = stats["nodes"]["sink"]["report"]
    return report


def run_peer(bench: Bench, name: str, blocks: int, period_s: float) -> Json:
    result = bench.folder / "result.json"
    result.unlink(missing_ok=True)
    command = python_peer(f"{name}_chain.py", result, *map(str, (NODES, blocks, period_s)))
    run(without_network(command), bench.cores, bench.folder)
    require(result.exists(), f"{name} wrote no result")
    delivered: Json = json.loads(result.read_text())
    # dora-rs drops blocks when it falls behind, whatever its queue's size. Its row says how many.
    if name == "dora" and blocks / 2 < delivered["blocks"] < blocks:
        return delivered
    return checked(name, delivered, blocks)


def run_hand_over(bench: Bench, blocks: int) -> Json:
    command: Command = [bench.build / "examples/hand-over", str(blocks), str(PERIOD_S)]
    result: Json = json.loads(run(command, bench.cores, bench.folder).stdout)
    return result


def percentile_us(results: list[Json], percent: int) -> Figure:
    """The first tenth of each run is warm-up."""
    settled = (result["latencies_us"][result["blocks"] // 10 :] for result in results)
    return Figure((float(np.percentile(values, percent)) for values in settled), "µs")


def against(work: str, ours: list[Json], peer: str, theirs: list[Json]) -> Iterator[Row]:
    for percent, target in ((50, 20), (99, 10)):
        figure, other = (percentile_us(side, percent) for side in (ours, theirs))
        yield faster(f"{work}, latency at p{percent}", figure, peer, other, target)


def latency(bench: Bench) -> Iterator[Row]:
    blocks = bench.size(2500)
    sides: dict[str, list[Json]] = defaultdict(list)
    for _ in range(bench.runs):
        for pace in ("paced", "device"):
            sides[pace].append(sink_report(run_chain(bench, [PASS] * NODES, blocks, pace)))
        sides["bare"].append(run_hand_over(bench, blocks))
        sides["ezmsg"].append(run_peer(bench, "ezmsg", blocks, PERIOD_S))
    yield from against("8 pass-through nodes", sides["paced"], "ezmsg", sides["ezmsg"])
    yield from against("From a device's own thread", sides["device"], "ezmsg", sides["ezmsg"])
    for percent in (50, 99):
        ours, bare = (percentile_us(sides[side], percent) for side in ("device", "bare"))
        work = f"From a device's own thread, latency at p{percent}"
        yield Row(work, ours, f"one thread waking another, with no engine: {bare}", ours / bare)


def dora(bench: Bench) -> Iterator[Row]:
    """Apart from `latency`, because on a busy machine dora-rs loses too many blocks to count."""
    blocks, ours, theirs = bench.size(2500), [], []
    for _ in range(bench.runs):
        ours.append(sink_report(run_chain(bench, [PASS] * NODES, blocks, "paced")))
        theirs.append(run_peer(bench, "dora", blocks, PERIOD_S))
    lost = sum(blocks - result["blocks"] for result in theirs)
    peer = f"dora-rs ({lost} blocks lost)" if lost else "dora-rs"
    yield from against("8 pass-through nodes", ours, peer, theirs)


def throughput(bench: Bench) -> Iterator[Row]:
    runs = [
        (
            sink_report(run_chain(bench, [PASS] * NODES, bench.size(1_000_000), "unpaced")),
            run_peer(bench, "ezmsg", bench.size(10_000), 0),
        )
        for _ in range(bench.runs)
    ]
    ours, theirs = (
        Figure((result["blocks"] / result["elapsed_s"] for result in side), "blocks/s")
        for side in zip(*runs, strict=True)
    )
    ratio = ours / theirs
    work = "8 pass-through nodes, unpaced"
    yield Row(work, ours, f"ezmsg: {theirs}", ratio, "100 times", ratio.median >= 100)


def isolate(bench: Bench) -> Iterator[Row]:
    runs = [
        [
            sink_report(run_chain(bench, [node], bench.size(2500), "paced"))
            for node in (PASS | {"isolate": True}, PASS)
        ]
        for _ in range(bench.runs)
    ]
    apart, within = (percentile_us(list(side), 50) for side in zip(*runs, strict=True))
    cost = Figure((a - b for a, b in zip(apart.values, within.values, strict=True)), "µs more")
    yield Row("One node with `isolate`, latency at p50", apart, f"without: {within}", cost)
