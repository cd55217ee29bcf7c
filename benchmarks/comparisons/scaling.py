"""Time and memory at ten times the length, the channels and the nodes, on one core."""

from collections.abc import Callable, Iterator

from ..bench import Bench
from ..figures import Figure, Row
from ..process import Usage
from .filters import BANDS_HZ, filter_graph

# "Linear" and "flat" allow this much for the noise of measuring.
SLACK = 1.1


def tenfold(
    bench: Bench, work: str, run: Callable[[int], Usage], memory_growth: int
) -> Iterator[Row]:
    """`run` takes the factor on the size, 1 or 10."""
    small, large = zip(*((run(1), run(10)) for _ in range(bench.runs)), strict=True)
    memory = (Figure((usage.peak_mb for usage in side), "MB") for side in (small, large))
    for quantity, (before, after), growth in (
        ("time", map(bench.seconds, (small, large)), 10),
        ("peak memory", memory, memory_growth),
    ):
        ratio = after / before
        target = "flat" if growth == 1 else "at most linear"
        met = ratio.median <= SLACK * growth
        yield Row(f"{work}: {quantity}", after, f"a tenth of it: {before}", ratio, target, met)


def measure(bench: Bench) -> Iterator[Row]:
    duration_s = bench.size(3600)

    def absence(length: int, channels: int) -> Usage:
        recording = bench.recording(length * duration_s, channels)
        return bench.saltus("absence", ["--set", f"input={recording}"], cores=1).usage

    def filters(factor: int) -> Usage:
        nodes = filter_graph(bench.recording(duration_s), BANDS_HZ * factor)
        return bench.saltus(bench.graph(nodes), cores=1).usage

    yield from tenfold(
        bench, f"`absence`, {duration_s / 360:g} h", lambda factor: absence(factor, 19), 1
    )
    yield from tenfold(bench, "`absence`, 190 channels", lambda factor: absence(1, 19 * factor), 10)
    yield from tenfold(bench, "80 filter nodes", filters, 10)
