"""How long the data path pauses when a running detector's library or model is replaced."""

import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from ..bench import Bench
from ..figures import Figure, Row, under
from ..process import require
from .absence import DETECTOR, MODEL

INTERVAL_S = 1.0
# The windows are full after 6 s, and from then on the most state is handed over.
SETTLE_S = 7
# An ONNX `doc_string` of one letter. Both a model and a library may end in it without effect.
COMMENT = b"\x32\x01x"


def pauses_us(bench: Bench, changing: Path, model: Path) -> list[float]:
    """The median of the slowest node, and the longest of all."""
    swaps, content = bench.size(10), changing.read_bytes()

    def replace_repeatedly() -> None:
        time.sleep(SETTLE_S)
        for count in range(1, swaps + 1):
            staged = bench.folder / "staged"
            staged.write_bytes(content + COMMENT * count)
            staged.replace(changing)
            time.sleep(INTERVAL_S)

    patient = {"duration_s": SETTLE_S + swaps * INTERVAL_S + 2}
    nodes = {
        "eeg": {"type": "simulated_amplifier", "params": patient},
        "detect": {"graph": str(DETECTOR), "input": "eeg", "params": {"model": str(model)}},
    }
    stats = bench.saltus(bench.graph(nodes), meanwhile=replace_repeatedly).stats
    swapped = [node for node in stats["nodes"].values() if node["reloads"]]
    require(swapped, f"replacing {changing.name} reloaded nothing")
    require(not any(edge["dropped_samples"] for edge in stats["edges"]), "a swap lost samples")
    return [max(node["swap_pause_us"][figure] for node in swapped) for figure in ("p50", "max")]


def measure(bench: Bench) -> Iterator[Row]:
    model = Path(shutil.copy(MODEL, bench.folder))
    library = Path(shutil.copy(bench.build / "libsaltus_signal.so", bench.plugins))
    try:
        for name, changing in (("the signal nodes' library", library), ("the model", model)):
            runs = [pauses_us(bench, changing, model) for _ in range(bench.runs)]
            for which, pauses in zip(("Median", "Longest"), zip(*runs, strict=True), strict=True):
                yield under(f"{which} pause at a swap of {name}", Figure(pauses, "µs"), 1000)
    finally:
        library.unlink()
