"""Runs the benchmarks and prints a Markdown table: `python -m benchmarks`."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .bench import PROJECT, Bench, release_build
from .comparisons import (
    absence,
    accounting,
    batch,
    beds,
    chain,
    filters,
    network,
    recorder,
    scaling,
    swap,
    trends,
)
from .figures import HEADING
from .process import BenchmarkError

NOTABLY_STOLEN = 0.02

COMPARISONS = {
    "latency": chain.latency,
    "dora": chain.dora,
    "throughput": chain.throughput,
    "filters": filters.measure,
    "absence": absence.measure,
    "trends": trends.measure,
    "batch": batch.measure,
    "recorder": recorder.measure,
    "scaling": scaling.measure,
    "accounting": accounting.measure,
    "swap": swap.measure,
    "isolate": chain.isolate,
    "bed": beds.one_bed,
    "beds": beds.most_beds,
    "network": network.measure,
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(COMPARISONS)}")
    parser.add_argument("--quick", action="store_true", help="a tenth of the work, run once")
    parser.add_argument("--runs", type=int, help="runs of each side (default: 5)")
    parser.add_argument(
        "--clock",
        choices=["wall", "cpu"],
        default="wall",
        help="how file runs on one core are timed; cpu is steadier on a busy machine",
    )
    parser.add_argument("--beds", type=int, help="try this many beds and do not search")
    parser.add_argument(
        "--build", type=Path, help="use the programs in this folder, such as target/release"
    )
    arguments = parser.parse_args()
    for name in set(arguments.names) - set(COMPARISONS):
        parser.error(f"there is no benchmark {name!r}; choose from {', '.join(COMPARISONS)}")
    if any(count is not None and count < 1 for count in (arguments.runs, arguments.beds)):
        parser.error("--runs and --beds must be at least 1")
    return arguments


def describe(bench: Bench) -> str:
    facts = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.partition(":")[2].strip() for line in facts if line.startswith("model name")]
    git = ["git", "-C", str(PROJECT), "rev-parse", "--short", "HEAD"]
    commit = subprocess.run(git, capture_output=True, text=True, check=False).stdout.strip()
    return (
        f"{names[0] if names else platform.machine()}, {len(bench.cores)} cores used, "
        f"load {os.getloadavg()[0]:.1f} at the start, commit {commit or 'unknown'}. "
        f"Median (least to most) of {bench.runs} runs, by the {bench.clock} clock."
    )


def stolen_s() -> float:
    """For how long a virtual machine's host has kept its cores from it, in all."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def main() -> int:
    arguments = parse_arguments()
    runs = arguments.runs or (1 if arguments.quick else 5)
    build = (arguments.build or release_build()).resolve()
    failed = False
    with tempfile.TemporaryDirectory(prefix="saltus-benchmarks-") as folder:
        bench = Bench(build, Path(folder), runs, arguments.quick, arguments.clock, arguments.beds)
        print(describe(bench), HEADING, sep="\n\n", flush=True)
        for name in arguments.names or COMPARISONS:
            started_s, stolen_before_s = time.monotonic(), stolen_s()
            try:
                for row in COMPARISONS[name](bench):
                    print(row, flush=True)
            except BenchmarkError as error:
                print(f"{name} failed: {error}", file=sys.stderr)
                failed = True
            stolen = (stolen_s() - stolen_before_s) / (time.monotonic() - started_s)
            if stolen > NOTABLY_STOLEN:
                print(f"{name}: the host took {stolen:.0%} of a core away", file=sys.stderr)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
