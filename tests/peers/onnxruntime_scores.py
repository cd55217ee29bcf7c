"""Prints onnxruntime's scores for standardized windows: MODEL WINDOWS.f32 SAMPLES."""

import json
import sys

import numpy as np
import onnxruntime


def main():
    model, path, samples = sys.argv[1:]
    windows = np.fromfile(path, "<f4").reshape(-1, 1, int(samples)).astype(float)
    windows = (windows - windows.mean(-1, keepdims=True)) / windows.std(-1, keepdims=True)
    session = onnxruntime.InferenceSession(model)
    (scores,) = session.run(None, {session.get_inputs()[0].name: windows.astype(np.float32)})
    json.dump(scores.ravel().tolist(), sys.stdout)


if __name__ == "__main__":
    main()
