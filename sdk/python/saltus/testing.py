"""Runs one node without the engine, for tests."""

from typing import Any

import numpy as np

from .describe import ports, type_name
from .event import Event, decode, encode
from .hosted import Hosted
from .node import Node
from .ports import GAPS, Block, Input
from .stream import Stream
from .values import Json, nanos


class Harness:
    """A started node, with everything that it has given. Its exceptions reach the test.

    node = Harness(Scale, Stream.of("signal", 250, ["Cz"]), factor=3)
    node.feed(np.ones((10, 1)))
    assert (node.output() == 3).all()
    """

    def __init__(self, cls: type[Node], /, *streams: Stream, **params: Any) -> None:
        names = ports(cls.takes, "in")
        inputs = [{"port": n, "spec": s.spec} for n, s in zip(names, streams, strict=True)]
        self._cls = cls
        self._streams = streams
        self._request = {"id": type_name(cls), "params": params, "inputs": inputs, "run": {}}
        self._hosted = Hosted(cls, self._request)
        outputs = self._hosted.io._outputs
        self._blocks = {o.name: [np.empty((0, *o.stream.shape), np.float32)] for o in outputs}
        self._written = [0] * len(outputs)
        self._fed = [0] * len(streams)
        self._now = 0
        # Every notice of an event so far, and the warnings, faults and reports.
        self.notices: list[Event] = []
        self.messages: list[Json] = []
        # Whether a source has called `stop`.
        self.stopped = False
        self._call("Start")

    @property
    def events(self) -> list[Event]:
        """The events that are complete or have ended."""
        return [event for event in self.notices if event.phase != "began"]

    def output(self, name: str | None = None) -> Block:
        """The steps that an output has given, by default the first. A gap's are NaN."""
        return np.concatenate(self._blocks[self._hosted.io._output(name, dense=True).name])

    def feed(self, *inputs: Any) -> None:
        """Makes one call, with an array or a list of events for each input. A source takes none."""
        shares, values = [], [np.empty(0, np.float32)]
        for stream, first, given in zip(self._streams, self._fed, inputs, strict=True):
            if stream.is_dense:
                block = np.asarray(given, np.float32)
                if block.shape[1:] != stream.shape:
                    raise ValueError(f"{block.shape} is not steps of the shape {stream.shape}")
                values.append(block.ravel())
                shares.append(Input(first, len(block), 0, 0, []))
            else:
                notices = [encode(e) | {"at": nanos(max(e.at, e.onset))} for e in given]
                self._now = max([self._now, *(notice["at"] for notice in notices)])
                shares.append(Input(0, 0, 0, 0, notices))
        self._call("Process", shares, np.concatenate(values))

    def gap(self, seconds: float) -> None:
        """Loses this much of every input that has values."""
        end = self._now + nanos(seconds)
        shares = []
        for stream, first in zip(self._streams, self._fed, strict=True):
            steps = max(0, stream.steps_by(end) - first) if stream.is_dense else 0
            shares.append(Input(first, steps, 0, GAPS["lost"] if steps else 0, []))
        self._call("Process", shares)

    def reload(self, cls: type[Node] | None = None) -> None:
        """Hands the state to a new instance, of the same class or another, as a save does."""
        successor = Hosted(cls or self._cls, self._request)
        successor.restore(self._cls.state_version, self._hosted.save())
        self._cls = cls or self._cls
        self._hosted = successor
        self._call("Start")

    def finish(self) -> None:
        """Ends the run."""
        self._call("Finish")

    def _call(
        self, phase: str, shares: list[Input] | None = None, values: Block | None = None
    ) -> None:
        shares = shares or [Input(first, 0, 0, 0, []) for first in self._fed]
        self._fed = [share.first + share.steps for share in shares]
        self._now = max([self._now, *map(Stream.time_of, self._streams, self._fed)])
        values = np.empty(0, np.float32) if values is None else values
        self._hosted.call(phase, shares, values, self._written, self._now)
        io = self._hosted.io
        self._written = [output.index for output in io._outputs]
        self.messages += io._notices
        self.stopped |= io._ended
        for output in io._outputs:
            self.notices += map(decode, output.events)
            blocks = iter(output.blocks)
            for steps, gap in output.stretches:
                shape = (steps, *output.stream.shape)
                block = np.full(shape, np.nan, np.float32) if gap else next(blocks).reshape(shape)
                self._blocks[output.name].append(block.copy())
            if not self._streams:
                self._now = max(self._now, io._progress, output.stream.time_of(output.index))
