"""Eight band-pass filters in series on 64 channels from a file, on one core."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path

import edfio
import numpy as np
from scipy import signal

from ..bench import PEERS, Bench, Json, in_series, python_peer, read_rows
from ..figures import Figure, Row, faster
from ..process import Usage, require, run, without_network

CHANNELS, RATE_HZ, ORDER = 64, 500, 2
BANDS_HZ = [(0.5, 40.0 + 5 * number) for number in range(8)]
# Every side keeps one row in this many, which is enough to compare and costs none of them time.
EVERY = 1000
# The peers start from rest and Saltus from the first sample, which shows in the first 30 s.
UNSETTLED_ROWS = 15
# A margin of 15% is less than one run differs from the next, so the loop gets more runs.
LOOP_RUNS_PER_RUN = 5
# Debian installs GNU Radio for the system's Python; -I keeps a user's newer NumPy away from it.
SYSTEM_PYTHON = ["/usr/bin/python3", "-I"]


def filter_graph(recording: Path, bands_hz: list[tuple[float, float]]) -> Json:
    return in_series(
        {"type": "file_source", "params": {"path": str(recording)}},
        (
            {"type": "bandpass", "params": {"low_hz": low, "high_hz": high, "order": ORDER}}
            for low, high in bands_hz
        ),
        {"type": "keep", "params": {"path": "kept.f32", "every": EVERY}},
    )


def peer_settings() -> str:
    polynomials = [np.array(signal.butter(ORDER, hz, "band", fs=RATE_HZ)) for hz in BANDS_HZ]
    sizes = {"channels": CHANNELS, "rate_hz": RATE_HZ, "order": ORDER, "every": EVERY}
    return json.dumps(sizes | {"bands_hz": BANDS_HZ, "polynomials": np.stack(polynomials).tolist()})


def as_floats(recording: Path) -> Path:
    path = recording.with_suffix(".f32")
    channels = [channel.data.astype(np.float32) for channel in edfio.read_edf(recording).signals]
    np.stack(channels, axis=1).tofile(path)
    return path


def measure(bench: Bench) -> Iterator[Row]:
    duration_s = bench.size(3600)
    recording, kept = bench.recording(duration_s, CHANNELS, RATE_HZ), bench.folder / "kept.f32"
    floats, settings = as_floats(recording), peer_settings()
    gnuradio = without_network(
        [*SYSTEM_PYTHON, PEERS / "gnuradio_filters.py", floats, kept, settings]
    )
    loop = [str(part) for part in (bench.build / "examples/filter-loop", recording, kept, settings)]
    scipy = python_peer("scipy_filters.py", recording, kept, settings)
    graph = bench.graph(filter_graph(recording, BANDS_HZ))

    def in_turns(runs: int, peers: dict[str, Callable[[], Usage]]) -> dict[str, Figure]:
        usages: dict[str, list[Usage]] = {name: [] for name in ["Saltus", *peers]}
        for _ in range(runs):
            usages["Saltus"].append(bench.saltus(graph, cores=1).usage)
            ours = read_rows(bench.out / "kept.f32", CHANNELS)[UNSETTLED_ROWS:]
            for name, peer in peers.items():
                kept.unlink(missing_ok=True)
                usages[name].append(peer())
                theirs = read_rows(kept, CHANNELS)[UNSETTLED_ROWS:]
                same = (
                    theirs.shape == ours.shape and np.abs(theirs - ours).max() < 1e-3 * ours.std()
                )
                require(same, f"{name} and Saltus filtered differently")
        return {name: bench.seconds(side) for name, side in usages.items()}

    work = f"8 filter nodes, {duration_s / 60:g} min of 64 channels at 500 Hz"
    peers: dict[str, Callable[[], Usage]] = {
        "GNU Radio": lambda: bench.timed_peer(gnuradio),
        "SciPy": lambda: bench.timed_peer(scipy),
    }
    seconds = in_turns(bench.runs, peers)
    floats.unlink()
    for name in peers:
        yield faster(work, seconds["Saltus"], name, seconds[name], 3)

    runs = LOOP_RUNS_PER_RUN * bench.runs
    seconds = in_turns(runs, {"loop": lambda: run(loop, bench.cores[:1], bench.folder)})
    ours, ratio = seconds["Saltus"], seconds["Saltus"] / seconds["loop"]
    against = f"one hand-written loop: {seconds['loop']}"
    target = "at most 1.15 times as long"
    yield Row(f"The same, {runs} runs", ours, against, ratio, target, ratio.median <= 1.15)
