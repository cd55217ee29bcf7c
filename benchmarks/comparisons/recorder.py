"""Reading and writing EDF, and the recorder's memory over days."""

from collections.abc import Iterator

import edfio
import numpy as np

from ..bench import Bench, in_series, python_peer
from ..figures import Figure, Row, faster, under
from ..process import require


def convert(bench: Bench) -> Row:
    duration_s = bench.size(3600)
    recording, copy = bench.recording(duration_s), bench.folder / "copy.edf"
    ours, theirs = [], []
    for _ in range(bench.runs):
        ours.append(bench.saltus("convert", ["--set", f"input={recording}"], cores=1).usage)
        theirs.append(bench.timed_peer(python_peer("pyedflib_copy.py", recording, copy)))
    before, after = (edfio.read_edf(recording), edfio.read_edf(bench.out / "recording.edf"))
    pairs = zip(before.signals, after.signals, strict=True)
    require(all(np.array_equal(a.digital, b.digital) for a, b in pairs), "the copy differs")
    work = f"Read and write {duration_s / 60:g} min of 19 channels as EDF+"
    return faster(work, bench.seconds(ours), "pyedflib", bench.seconds(theirs), 1)


def peak_mb(bench: Bench, duration_s: int) -> Figure:
    patient = {"channels": 1, "absences_per_hour": 10, "dropouts_per_hour": 2}
    source = {"type": "simulated_amplifier", "params": patient | {"duration_s": duration_s}}
    graph = bench.graph(in_series(source, [], {"type": "edf_sink"}))
    runs = (bench.saltus(graph, ["--speed", "max"]) for _ in range(bench.runs))
    return Figure((run.usage.peak_mb for run in runs), "MB")


def measure(bench: Bench) -> Iterator[Row]:
    yield convert(bench)
    duration_s = bench.size(72 * 3600)
    growth = peak_mb(bench, duration_s) / peak_mb(bench, 3600)
    work = f"Peak memory recording {duration_s / 3600:g} simulated hours of one channel, to 1 hour"
    yield under(work, growth, 1.1)
