"""Pass-through Python nodes in dora-rs, which gives each node a process.

Usage: dora_chain.py RESULT.json NODES BLOCKS PERIOD_S
The dataflow starts this file again for each node, with the node's role in ROLE.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from dora import Node

RESULT = Path(sys.argv[1])
NODES, BLOCKS, PERIOD_S = int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])


def inputs(node: Node) -> Iterator[dict[str, Any]]:
    while (event := node.next()) is not None:
        if event["type"] == "INPUT":
            yield event


def source(node: Node) -> None:
    # The nodes need a moment to find each other, and blocks sent before that are lost.
    time.sleep(2)
    started_s = time.monotonic()
    for number in range(BLOCKS):
        time.sleep(max(0, started_s + number * PERIOD_S - time.monotonic()))
        samples = pa.array(np.full(10 * 19, number % 1000, np.float32))
        node.send_output("out", samples, {"stamp_ns": time.monotonic_ns()})


def forward(node: Node) -> None:
    for event in inputs(node):
        node.send_output("out", event["value"], {"stamp_ns": event["metadata"]["stamp_ns"]})


def sink(node: Node) -> None:
    latencies_us, checksum = [], 0.0
    for event in inputs(node):
        latencies_us.append((time.monotonic_ns() - event["metadata"]["stamp_ns"]) / 1e3)
        checksum += event["value"][-1].as_py()
    result = {"blocks": len(latencies_us), "checksum": checksum, "latencies_us": latencies_us}
    RESULT.write_text(json.dumps(result))


def launch() -> None:
    nodes = []
    for number, role in enumerate(["source", *["forward"] * NODES, "sink"]):
        before = {"source": f"node{number - 1}/out", "queue_size": BLOCKS}
        nodes.append(
            {
                "id": f"node{number}",
                "path": __file__,
                "args": " ".join(sys.argv[1:]),
                "env": {"ROLE": role},
                "inputs": {"in": before} if number else {},
                "outputs": [] if role == "sink" else ["out"],
            }
        )
    Path("dataflow.yaml").write_text(json.dumps({"nodes": nodes}))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["dora", "run", "dataflow.yaml"], check=True, env=os.environ | {"PATH": path})


if __name__ == "__main__":
    if "ROLE" in os.environ:
        {"source": source, "forward": forward, "sink": sink}[os.environ["ROLE"]](Node())
    else:
        launch()
