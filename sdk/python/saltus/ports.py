"""One input's and one output's share of a call."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .error import Error
from .stream import Stream
from .values import Json

Block = NDArray[np.float32]
# The engine's codes for why steps have no values.
GAPS = {"lost": 1, "dropped": 2, "warm_up": 3, "down": 4}


class Input(NamedTuple):
    first: int
    steps: int
    lag: int
    gap: int
    events: list[Json]


class Output:
    """What a node has appended to an output in this call."""

    def __init__(self, name: str, stream: Stream) -> None:
        self.name = name
        self.stream = stream
        self.clear(0)

    def clear(self, index: int) -> None:
        self.first = index
        self.index = index
        self.blocks: list[Block] = []
        # Each is a number of steps, and 0 or the code of a gap.
        self.stretches: list[tuple[int, int]] = []
        self.events: list[Json] = []

    def write(self, values: Any) -> None:
        block = np.asarray(values)
        shape = self.stream.shape
        if block.dtype.kind not in "fiub":
            raise Error(f"`{self.name}` takes real numbers, but got {block.dtype}")
        if block.shape[1:] != shape and not (block.ndim == 1 and (shape == (1,) or not block.size)):
            raise Error(
                f"`{self.name}` takes steps of the shape {shape}, but got an array {block.shape}",
                help="give a row per step, and describe other channels or axes with `setup.output`",
            )
        if len(block):
            self.blocks.append(np.ascontiguousarray(block, dtype="<f4"))
            self.count(len(block), 0)

    def count(self, steps: int, gap: int) -> None:
        if steps > 0:
            self.stretches.append((steps, gap))
            self.index += steps
