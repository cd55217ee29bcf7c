"""Prints what onnxruntime gives for each frame: MODEL REQUEST.json.

The request has `inputs` (for each name, a `shape` and the frames' `values` end to end), `outputs`
(names), and `state` (for each input that is carried over, its output).
"""

import json
import sys
from pathlib import Path

import numpy as np
import onnxruntime


def flat(output):
    """scikit-learn's probabilities come as a list of maps from the labels."""
    is_maps = isinstance(output, list)
    return [output[0][label] for label in sorted(output[0])] if is_maps else output.ravel().tolist()


def main():
    session = onnxruntime.InferenceSession(sys.argv[1])
    request = json.loads(Path(sys.argv[2]).read_text())
    streams = {
        name: np.array(stream["values"], np.float32).reshape(-1, *stream["shape"])
        for name, stream in request["inputs"].items()
    }
    wanted, pairs = request["outputs"], request.get("state", {})
    shapes = {port.name: port.shape for port in session.get_inputs()}
    state = {name: np.zeros(shapes[name], np.float32) for name in pairs}
    values = []
    for frames in zip(*streams.values(), strict=True):
        feed = dict(zip(streams, frames, strict=True)) | state
        outputs = session.run([*wanted, *pairs.values()], feed)
        values += [value for output in outputs[: len(wanted)] for value in flat(output)]
        state = dict(zip(pairs, outputs[len(wanted) :], strict=True))
    json.dump(values, sys.stdout)


if __name__ == "__main__":
    main()
