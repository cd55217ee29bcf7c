"""What a run has left in its folder."""

import csv
import importlib
import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .values import Json

EVENT_COLUMNS = ["kind", "onset", "duration", "decided_at", "confidence", "channels", "node"]
TEXT_COLUMNS = {"kind", "channels", "node", "patient", "text", "details"}
Table = dict[str, NDArray[Any]]


class Result:
    """A run's `events` and `stats`, as in events.jsonl and stats.json."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).absolute()
        self.stats: Json = json.loads((self.folder / "stats.json").read_bytes())
        logs = self._written_by("event_log")
        log = next((file for file in logs if file.suffix == ".jsonl"), self.folder / "events.jsonl")
        lines = log.read_bytes().splitlines()
        self.events: list[Json] = [json.loads(line) for line in lines if line.strip()]
        # For each detector, how much of the signal it watched.
        self.coverage: list[Json] = self.stats.get("coverage", [])

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The columns of each file that a `table_sink` wrote, by its path in the folder."""
        files = self._written_by("table_sink")
        return {self._name(file): read_table(file) for file in files}

    def to_pandas(self, table: str | None = None) -> Any:
        """The events, or one of the `tables`, as a DataFrame."""
        frame = importlib.import_module("pandas").DataFrame
        if table is not None:
            return frame(self.tables[table])
        return frame(self.events) if self.events else frame(columns=EVENT_COLUMNS)

    def to_annotations(self, *kinds: str) -> Any:
        """The events, or those of some kinds, for MNE's `raw.set_annotations`."""
        events = [event for event in self.events if not kinds or event["kind"] in kinds]
        columns = ([event[name] for event in events] for name in ("onset", "duration", "kind"))
        return importlib.import_module("mne").Annotations(*columns)

    def _name(self, file: Path) -> str:
        return str(file.relative_to(self.folder) if file.is_relative_to(self.folder) else file)

    def _written_by(self, node_type: str) -> list[Path]:
        nodes = {name for name, node in self.stats["nodes"].items() if node["type"] == node_type}
        outputs = self.stats.get("outputs", [])
        return [self.folder / output["path"] for output in outputs if output["node"] in nodes]


def read_table(file: Path) -> Table:
    with file.open(encoding="utf-8-sig", newline="") as text:
        header, *rows = csv.reader(text, delimiter="\t" if file.suffix == ".tsv" else ",")
    table: Table = {}
    for at, name in enumerate(header):
        cells = [row[at] for row in rows]
        # Two channels may have one label.
        name = f"{name}.{at}" if name in table else name
        try:
            table[name] = np.array(cells, str if name in TEXT_COLUMNS else float)
        except ValueError:
            table[name] = np.array(cells, str)
    return table
