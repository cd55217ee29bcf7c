"""The absence cascade in SciPy and onnxruntime, batched, on one thread.

Usage: onnxruntime_absence.py RECORDING.edf SCORES.f32 SETTINGS_JSON
Prints the wall and CPU seconds of the work, without Python's start and imports.
The recording is at 250 Hz and has only live EEG channels, so
this leaves out resampling and the search for dead channels.
"""

import json
import os
import sys
import tempfile
import time
from typing import Any

import edfio
import numpy as np
import onnxruntime
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

Floats = NDArray[np.floating]

RATE_HZ, WINDOW, HOP, RECENT, HOLD_FRAMES = 250, 1500, 125, 500, 4
GATE_BATCH = 32


class Network:
    def __init__(self, path: str) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        self.session = onnxruntime.InferenceSession(path, options)
        self.input = self.session.get_inputs()[0].name

    def __call__(self, windows: Floats) -> Floats:
        return np.ravel(self.session.run(None, {self.input: windows[:, None]})[0])


def window_levels(channels: Floats) -> tuple[Floats, Floats]:
    """Means and deviations as [frames, channels, 1], from sums that the windows share."""
    hops = channels[:, : channels.shape[1] // HOP * HOP].reshape(len(channels), -1, HOP)
    mean, power = (
        sliding_window_view(sums, WINDOW // HOP, axis=1).sum(-1).T[..., None] / WINDOW
        for sums in (hops.sum(-1), np.einsum("chs,chs->ch", hops, hops))
    )
    return mean, np.sqrt(power - mean**2)


def principal(windows: Floats, mean: Floats, deviation: Floats) -> Floats:
    """Each frame's first principal component, standardized, by power iteration."""
    recent = (windows[..., -RECENT:] - mean) / deviation
    products = recent @ recent.transpose(0, 2, 1)
    start = np.square(products).sum(-1).argmax(-1)
    weights = np.eye(products.shape[-1], dtype=np.float32)[start][:, None]
    for _ in range(12):
        weights = weights @ products
        weights /= np.abs(weights).max(-1, keepdims=True)
    weights *= np.sign(weights.sum(-1, keepdims=True)) / deviation.transpose(0, 2, 1)
    mixed: Floats = (weights @ windows)[:, 0]
    mixed -= mixed.mean(-1, keepdims=True)
    mixed /= mixed.std(-1, keepdims=True)
    return mixed


def score(recording: edfio.Edf, settings: dict[str, Any]) -> Floats:
    network = Network(settings["model"])
    band = signal.butter(settings["order"], settings["band_hz"], "band", fs=RATE_HZ, output="sos")
    raw = (channel.data for channel in recording.signals)
    channels = np.stack([signal.sosfilt(band, x - x[0]).astype(np.float32) for x in raw])
    windows = sliding_window_view(channels, WINDOW, axis=1)[:, ::HOP].transpose(1, 0, 2)
    mean, deviation = window_levels(channels)
    batches = [slice(at, at + GATE_BATCH) for at in range(0, len(windows), GATE_BATCH)]
    gate = np.concatenate([network(principal(windows[b], mean[b], deviation[b])) for b in batches])

    scores, open_until = np.zeros(windows.shape[:2], np.float32), -1
    for frame, opens in enumerate(gate > settings["gate_threshold"]):
        if opens or frame <= open_until:
            scores[frame] = network((windows[frame] - mean[frame]) / deviation[frame])
            if opens or np.mean(scores[frame] > 0.5) >= settings["hold_share"]:
                open_until = frame + HOLD_FRAMES
    return scores


def main() -> None:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    recording = edfio.read_edf(sys.argv[1])
    score(recording, json.loads(sys.argv[3])).tofile(sys.argv[2])
    # The shipped graph also keeps a recording, safely on the disk.
    with tempfile.NamedTemporaryFile(dir=".") as copy:
        recording.write(copy.name)
        os.fsync(copy.fileno())
    print(time.perf_counter() - wall_s, time.process_time() - cpu_s)


if __name__ == "__main__":
    main()
