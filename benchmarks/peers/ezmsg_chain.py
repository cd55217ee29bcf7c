"""Pass-through units in ezmsg, all in one process, which is its fastest arrangement.

Usage: ezmsg_chain.py RESULT.json NODES BLOCKS PERIOD_S
"""

# ezmsg is not marked as typed.
# mypy: allow-subclassing-any, allow-untyped-decorators

import asyncio
import json
import sys
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import ezmsg.core as ez
import numpy as np
from numpy.typing import NDArray

RESULT = Path(sys.argv[1])
NODES, BLOCKS, PERIOD_S = int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])


@dataclass
class Block:
    stamp_s: float
    samples: NDArray[np.float32]


class Source(ez.Unit):
    OUTPUT = ez.OutputStream(Block)

    @ez.publisher(OUTPUT)
    async def make(self) -> AsyncIterator[tuple[ez.OutputStream, Block]]:
        started_s = time.perf_counter()
        for number in range(BLOCKS):
            if PERIOD_S:
                await asyncio.sleep(started_s + number * PERIOD_S - time.perf_counter())
            samples = np.full((10, 19), number % 1000, np.float32)
            yield self.OUTPUT, Block(time.perf_counter(), samples)


class Pass(ez.Unit):
    INPUT = ez.InputStream(Block)
    OUTPUT = ez.OutputStream(Block)

    @ez.subscriber(INPUT)
    @ez.publisher(OUTPUT)
    async def forward(self, block: Block) -> AsyncIterator[tuple[ez.OutputStream, Block]]:
        yield self.OUTPUT, block


class Sink(ez.Unit):
    INPUT = ez.InputStream(Block)

    async def initialize(self) -> None:
        self.latencies_us: list[float] = []
        self.checksum = 0.0
        self.first_s = 0.0

    @ez.subscriber(INPUT)
    async def take(self, block: Block) -> None:
        self.latencies_us.append((time.perf_counter() - block.stamp_s) * 1e6)
        self.first_s = self.first_s or block.stamp_s
        self.checksum += float(block.samples[-1, -1])
        if len(self.latencies_us) == BLOCKS:
            result = {
                "elapsed_s": time.perf_counter() - self.first_s,
                "blocks": len(self.latencies_us),
                "checksum": self.checksum,
                "latencies_us": self.latencies_us,
            }
            RESULT.write_text(json.dumps(result))
            raise ez.NormalTermination


def main() -> None:
    units: list[ez.Unit] = [Source(), *(Pass() for _ in range(NODES)), Sink()]
    ez.run(
        components={f"UNIT{number}": unit for number, unit in enumerate(units)},
        connections=[(a.streams["OUTPUT"], b.streams["INPUT"]) for a, b in pairwise(units)],
        force_single_process=True,
    )


if __name__ == "__main__":
    main()
