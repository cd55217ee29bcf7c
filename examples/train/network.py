"""The single-channel network: its layers in JAX, and the same layers as ONNX."""

import hashlib
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import onnx
from frontend import RATE_HZ, WINDOW
from onnx import helper, numpy_helper

# (filters, kernel, stride). Each layer ends exactly on the window's last sample, where a new
# discharge is. The first is followed by a maximum over pairs.
CONVOLUTIONS = ((16, 16, 4), (16, 6, 2), (32, 5, 2), (32, 6, 2), (32, 4, 2))
DENSE = (9 * 32, 64, 1)
DROPOUT = 0.15

# A matrix [inputs, outputs] and a bias per layer. A convolution's inputs run tap by tap.
Weights = list[tuple[jax.Array, jax.Array]]


def initial_weights(key: jax.Array) -> Weights:
    """He's initialisation."""
    shapes, channels = [], 1
    for filters, kernel, _ in CONVOLUTIONS:
        shapes.append((kernel * channels, filters))
        channels = filters
    shapes += pairwise(DENSE)
    return [
        (jax.random.normal(subkey, shape) * (2 / shape[0]) ** 0.5, jnp.zeros(shape[1]))
        for subkey, shape in zip(jax.random.split(key, len(shapes)), shapes, strict=True)
    ]


def convolve(x: jax.Array, matrix: jax.Array, kernel: int, stride: int) -> jax.Array:
    """A strided convolution as a matrix product, which XLA trains far faster on a CPU."""
    batch, length, channels = x.shape
    steps, taps = (length - kernel) // stride + 1, -(-kernel // stride)
    rows = jnp.pad(x, ((0, 0), (0, -length % stride), (0, 0))).reshape(batch, -1, stride * channels)
    patches = jnp.concatenate([rows[:, tap : tap + steps] for tap in range(taps)], axis=2)
    flat = patches[..., : kernel * channels].reshape(batch * steps, -1)
    return (flat @ matrix).reshape(batch, steps, -1)


def logits(weights: Weights, windows: jax.Array, dropout_key: jax.Array | None = None) -> jax.Array:
    """The log-odds of a discharge at the end of each window of [batch, samples]."""
    x = windows[..., None]
    for layer, (_, kernel, stride) in enumerate(CONVOLUTIONS):
        matrix, bias = weights[layer]
        x = convolve(x, matrix, kernel, stride)
        if layer == 0:
            pairs = x.reshape(len(x), -1, 2 * len(bias))
            x = jnp.maximum(*jnp.split(pairs, 2, axis=2))
        x = jax.nn.relu(x + bias)
    x = x.transpose(0, 2, 1).reshape(len(x), -1)
    if dropout_key is not None:
        x *= jax.random.bernoulli(dropout_key, 1 - DROPOUT, x.shape) / (1 - DROPOUT)
    (hidden, hidden_bias), (last, last_bias) = weights[-2:]
    return (jax.nn.relu(x @ hidden + hidden_bias) @ last + last_bias)[:, 0]


def to_onnx(weights: Weights, description: str) -> onnx.ModelProto:
    """A model from `windows` [batch, 1, samples] to `probability` [batch, 1]."""
    nodes: list[onnx.NodeProto] = []
    tensors: list[onnx.TensorProto] = []

    def add(operator: str, *constants: jax.Array, **attributes: int | list[int]) -> None:
        name = f"{operator.lower()}{len(nodes)}"
        names = [f"{name}.{role}" for role in ("weight", "bias")[: len(constants)]]
        tensors.extend(map(numpy_helper.from_array, map(np.asarray, constants), names))
        inputs = [nodes[-1].output[0] if nodes else "windows", *names]
        nodes.append(
            helper.make_node(operator, inputs, [name], name, None, None, None, **attributes)
        )

    for layer, (filters, kernel, stride) in enumerate(CONVOLUTIONS):
        matrix, bias = weights[layer]
        kernels = matrix.reshape(kernel, -1, filters).transpose(2, 1, 0)
        add("Conv", kernels, bias, kernel_shape=[kernel], strides=[stride])
        add("Relu")
        if layer == 0:
            add("MaxPool", kernel_shape=[2], strides=[2])
    add("Flatten")
    for (matrix, bias), activation in zip(weights[-2:], ("Relu", "Sigmoid"), strict=True):
        add("Gemm", matrix.T, bias, transB=1)
        add(activation)
    nodes[-1].output[0] = "probability"

    graph = helper.make_graph(
        nodes,
        "absence",
        [helper.make_tensor_value_info("windows", onnx.TensorProto.FLOAT, ["batch", 1, WINDOW])],
        [helper.make_tensor_value_info("probability", onnx.TensorProto.FLOAT, ["batch", 1])],
        tensors,
    )
    model = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", 13)],
        ir_version=8,
        producer_name="saltus",
        doc_string=description,
    )
    # Other weights give another version, so a run's record tells which model it used.
    version = hashlib.sha256(graph.SerializeToString()).hexdigest()[:12]
    helper.set_model_props(model, {"rate_hz": str(RATE_HZ), "version": version})
    onnx.checker.check_model(model, full_check=True)
    return model
