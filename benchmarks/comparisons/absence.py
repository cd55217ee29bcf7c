"""The shipped `absence` graph on one core, against the same cascade in SciPy and onnxruntime."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

from ..bench import PROJECT, Bench, Json, python_peer, read_rows
from ..figures import Figure, Row, faster, under
from ..process import require

CHANNELS = 19
DETECTOR = PROJECT / "graphs/parts/absence.yaml"
MODEL = PROJECT / "graphs/models/absence.onnx"


def peer_settings(gate_threshold: float) -> Json:
    """Read from the shipped detector, so that the peer follows it."""
    nodes = yaml.safe_load(DETECTOR.read_text())["nodes"]
    band = nodes["bandpass"]["params"]
    return {
        "model": str(MODEL),
        "order": band["order"],
        "band_hz": [band["low_hz"], band["high_hz"]],
        "gate_threshold": gate_threshold,
        "hold_share": nodes["cnn"]["params"]["hold_share"],
    }


def compare_scores(bench: Bench, recording: Path, gate_threshold: float, peer: Path) -> float:
    """Requires the same score for every window. Gives the share of time that the gate was open."""
    detector = bench.folder / "detector.yaml"
    detector.write_text(
        json.dumps(yaml.safe_load(DETECTOR.read_text()) | {"outputs": {"scores": "cnn"}})
    )
    params = {"model": str(MODEL), "gate_threshold": gate_threshold}
    nodes = {
        "eeg": {"type": "file_source", "params": {"path": str(recording)}},
        "detect": {"graph": str(detector), "input": "eeg", "params": params},
        "keep": {"type": "keep", "input": "detect", "params": {"path": "scores.f32"}},
    }
    bench.saltus(bench.graph(nodes))
    ours, theirs = read_rows(bench.out / "scores.f32", CHANNELS), read_rows(peer, CHANNELS)
    same = ours.shape == theirs.shape and np.abs(ours - theirs).max() < 1e-3
    require(same and ours.max() > 0.9, "onnxruntime and Saltus scored differently")
    return float(ours.any(axis=1).mean())


def measure(bench: Bench) -> Iterator[Row]:
    duration_s = bench.size(3600)
    recording, scores = bench.recording(duration_s), bench.folder / "scores.f32"
    work = f"`absence`, {duration_s / 60:g} min of 19 channels"
    shipped = yaml.safe_load((PROJECT / "graphs/absence.yaml").read_text())["vars"]
    for threshold, target in ((shipped["gate_threshold"]["default"], 2), (0, 1.5)):
        options = ["--set", f"input={recording}", "--set", f"gate_threshold={threshold}"]
        peer = python_peer(
            "onnxruntime_absence.py", recording, scores, json.dumps(peer_settings(threshold))
        )
        runs = [
            (bench.saltus("absence", options, cores=1).usage, bench.timed_peer(peer))
            for _ in range(bench.runs)
        ]
        require(bench.events("absence"), "Saltus found none of the simulated absences")
        open_share = compare_scores(bench, recording, threshold, scores)
        ours, theirs = (bench.seconds(side) for side in zip(*runs, strict=True))
        gated = f"{work}, gate open {open_share:.0%}"
        yield faster(gated, ours, "SciPy and onnxruntime", theirs, target)
        if threshold:
            speed = Figure((duration_s / seconds for seconds in ours.values), "times real time")
            yield Row(gated, speed, target="1,500 times", met=speed.median >= 1500)
            yield under(f"{work}, peak memory", Figure((own.peak_mb for own, _ in runs), "MB"), 100)
