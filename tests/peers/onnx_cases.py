"""Writes models with inputs and expected outputs into FOLDER, and prints their list: SET FOLDER.

standard: the ONNX standard's operator cases, with the standard's expected values.
variants: layers with the attributes that the standard's cases leave out, run by onnxruntime.
"""

import itertools
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper
from onnx.backend.test.case.node import collect_testcases

RANDOM = np.random.default_rng(5)


def as_array(value):
    if isinstance(value, onnx.TensorProto):
        return numpy_helper.to_array(value)
    return np.asarray(value) if isinstance(value, np.ndarray | np.generic) else None


def is_floats(array):
    return array is not None and array.dtype == np.float32 and array.size > 0


def write(folder, name, model, frame, expected):
    onnx.save(model, folder / f"{name}.onnx")
    frame.astype("<f4").tofile(folder / f"{name}.in")
    values = np.concatenate([array.ravel() for array in expected.values()])
    values.astype("<f4").tofile(folder / f"{name}.out")
    return {"name": name, "shape": list(frame.shape), "outputs": list(expected)}


def standard(folder):
    """The first input of finite floats is the frame, and the others become weights."""
    for case in collect_testcases():
        graph = case.model.graph
        inputs, outputs = ([as_array(value) for value in side] for side in case.data_sets[0])
        named = zip(graph.output, outputs, strict=False)
        expected = {info.name: array for info, array in named if is_floats(array)}
        frames = [i for i, x in enumerate(inputs) if is_floats(x) and np.isfinite(x).all()]
        if not frames or not expected or any(array is None for array in inputs):
            continue
        for position, (info, array) in enumerate(zip(graph.input, inputs, strict=False)):
            if position != frames[0]:
                graph.initializer.append(numpy_helper.from_array(array, info.name))
        yield write(folder, case.name, case.model, inputs[frames[0]], expected)


def noise(*shape):
    return RANDOM.normal(size=shape).astype(np.float32)


def recurrent_layers():
    for (operator, gates), features in itertools.product(
        [("RNN", 1), ("GRU", 3), ("LSTM", 4)], [1, 3]
    ):
        count = {"RNN": 1, "GRU": 2, "LSTM": 3}[operator]
        own = {"GRU": [{"linear_before_reset": 1}], "LSTM": [{"input_forget": 1}]}
        for attributes in [
            {},
            {"direction": "bidirectional"},
            {"direction": "reverse"},
            {"clip": 0.3},
            {"activations": ["Softsign"] * count},
            *own.get(operator, []),
        ]:
            sides = 2 if attributes.get("direction") == "bidirectional" else 1
            weights = [noise(sides, 4 * gates, size) / 2 for size in (features, 4)]
            weights.append(noise(sides, 8 * gates))
            yield operator, noise(6, 1, features), weights, {"hidden_size": 4, **attributes}


def sliding_layers():
    paddings = [{"pads": [1, 2]}, {"auto_pad": "SAME_UPPER"}, {"auto_pad": "SAME_LOWER"}, {}]
    for padding, stride in itertools.product(paddings, [1, 3]):
        span = {"kernel_shape": [4], "strides": [stride], **padding}
        yield "Conv", noise(1, 4, 21), [noise(6, 2, 4)], {"group": 2, **span}
        yield "Conv", noise(1, 1, 21), [noise(6, 1, 4)], span
        yield "ConvTranspose", noise(1, 4, 21), [noise(4, 2, 4)], span
        for ceil_mode in (0, 1):
            yield "MaxPool", noise(1, 2, 21), [], {"ceil_mode": ceil_mode, **span}
            for counts in (0, 1):
                more = {"ceil_mode": ceil_mode, "count_include_pad": counts}
                yield "AveragePool", noise(1, 2, 21), [], {**more, **span}


def other_layers():
    for operator, opset in itertools.product(["Softmax", "LogSoftmax", "Hardmax"], [11, 13]):
        for attributes in ({}, {"axis": 1}):
            yield operator, noise(1, 3, 4), [], {"opset": opset, **attributes}
    for mode in ("constant", "reflect", "edge", "wrap"):
        yield "Pad", noise(1, 2, 9), [np.array([0, 0, 2, 0, 0, 3])], {"mode": mode, "opset": 19}


def variants(folder):
    layers = itertools.chain(recurrent_layers(), sliding_layers(), other_layers())
    for number, (operator, frame, weights, attributes) in enumerate(layers):
        opset = attributes.pop("opset", 17)
        constants = [numpy_helper.from_array(array, f"w{i}") for i, array in enumerate(weights)]
        node = helper.make_node(operator, ["x", *(c.name for c in constants)], ["y"], **attributes)
        x, y = (
            helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)
            for name, shape in [("x", frame.shape), ("y", None)]
        )
        graph = helper.make_graph([node], "layer", [x], [y], constants)
        opsets = [helper.make_opsetid("", opset)]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=9)
        (expected,) = onnxruntime.InferenceSession(model.SerializeToString()).run(
            None, {"x": frame}
        )
        case = write(folder, f"{operator}_{number}", model, frame, {"y": expected})
        yield {**case, "attributes": attributes}


def main():
    warnings.simplefilter("ignore")
    onnxruntime.set_default_logger_severity(4)
    cases = {"standard": standard, "variants": variants}[sys.argv[1]]
    json.dump(list(cases(Path(sys.argv[2]))), sys.stdout)


if __name__ == "__main__":
    main()
