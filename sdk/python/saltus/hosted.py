"""One instance of a node, as the engine and the test harness both drive it."""

import copy
import pickle
from types import SimpleNamespace
from typing import Any

from . import params
from .describe import describe, ports
from .error import Error
from .event import decode
from .io import Io
from .node import Node
from .ports import Block, Input
from .setup import Setup
from .stream import KINDS, Stream
from .values import Json


def connect(cls: type[Node], connections: list[Json]) -> dict[str, Stream]:
    """The stream of each input, in the order of their declaration."""
    given = {connection["port"]: Stream(connection["spec"]) for connection in connections}
    takes = ports(cls.takes, "in")
    for name, kind in takes.items():
        if name not in given:
            raise Error(f"needs a stream on its input `{name}`")
        stream = given[name]
        has_role = kind in ("windows", "scores", "spectra")
        if stream.kind not in KINDS[kind] or (has_role and stream.role != kind):
            raise Error(f"needs {kind} on `{name}`, but gets {stream.role or stream.kind}")
    return {name: given[name] for name in takes}


class Hosted:
    def __init__(self, cls: type[Node], request: Json) -> None:
        declared = {info["name"]: info for info in describe(cls)["params"]}
        for name in request["params"].keys() - declared.keys():
            raise Error(f"there is no parameter `{name}`", param=name)
        self.node = cls()
        for name, info in declared.items():
            setattr(self.node, name, params.read(info, request["params"].get(name)))
        inputs = connect(cls, request["inputs"])
        setup = Setup(request, inputs, ports(cls.gives, "out"))
        if cls.emits is not None:
            setup.emits(*([cls.emits] if isinstance(cls.emits, str) else cls.emits))
        self.node.state = SimpleNamespace()
        self.node.setup(setup)
        outputs, self.reply = setup._conclude()
        self.reply["purpose"] = cls.purpose
        self.fresh = copy.deepcopy(self.node.state)
        self.streams = list(inputs.values())
        self.node.io = self.io = Io(self.streams, outputs)
        connected = [connection["port"] for connection in request["inputs"]]
        self.order = [connected.index(name) for name in inputs]
        self.takes_events = any(not stream.is_dense for stream in self.streams)
        self.dense = [output for output in self.io._outputs if output.stream.is_dense]
        # The outputs that must give a step for each that the leading input has.
        lead = self.io._lead
        rate = None if lead is None or self.reply["lag"] else self.streams[lead].rate
        self.in_step = [output for output in self.dense if output.stream.rate == rate]

    def call(
        self, phase: str, shares: list[Input], values: Block, indices: list[int], now: int
    ) -> None:
        """`values` has those of all inputs, one after the other. The results are left in `io`."""
        io = self.io
        io._begin([shares[at] for at in self.order], indices, now)
        if phase == "Start":
            self.node.start()
        elif phase == "Finish":
            self.write(self.node.finish())
            io._close_all(now, now)
        else:
            io.inputs = self.arguments(shares, values)
            if any(share.gap for share in shares):
                self.pass_gap()
            elif values.size or self.takes_events or not shares:
                self.write(self.node.process(*io.inputs))
                self.check_steps()
        for output in io._outputs:
            if len(output.events) > 1:
                output.events.sort(key=lambda notice: notice["at"])

    def arguments(self, shares: list[Input], values: Block) -> list[Any]:
        arguments: list[Any] = [None] * len(shares)
        start = 0
        for at, share in enumerate(shares):
            position = self.order.index(at)
            stream = self.streams[position]
            if stream.is_dense:
                steps = 0 if share.gap else share.steps
                end = start + steps * stream.width
                arguments[position] = values[start:end].reshape(steps, *stream.shape)
                start = end
            else:
                arguments[position] = [decode(notice) for notice in share.events]
        return arguments

    def write(self, result: Any) -> None:
        if isinstance(result, dict):
            for name, block in result.items():
                self.io._output(name, dense=True).write(block)
        elif result is not None:
            self.io._output(None, dense=True).write(result)

    def check_steps(self) -> None:
        for output in self.in_step:
            given, due = output.index - output.first, self.io._shares[self.io._lead or 0].steps
            if given != due:
                raise Error(
                    f"`process` gave {given} steps on `{output.name}` for {due} steps of input",
                    help="return a row for each, or declare another rate or a lag in `setup`",
                )

    def pass_gap(self) -> None:
        self.node.gap()
        pairs = zip(self.streams, self.io._shares, strict=True)
        gaps = [(stream, share) for stream, share in pairs if share.gap]
        stream, share = gaps[0]
        if self.node.reset_at_gap:
            known = stream.time_of(share.first + 1) + share.lag
            self.io._close_all(stream.time_of(share.first), known)
            self.node.state = copy.deepcopy(self.fresh)
        end = max(stream.time_of(share.first + share.steps) for stream, share in gaps)
        for output in self.dense:
            output.count(output.stream.steps_by(end) - output.index, share.gap)

    def save(self) -> bytes:
        # Should the hand-over fail, this instance is started again.
        self.io.resumed = True
        self.node.suspend()
        return pickle.dumps((self.node.state, self.io._open))

    def restore(self, version: int, saved: bytes) -> None:
        if version != self.node.state_version:
            raise Error(f"the state's version changed from {version} to {self.node.state_version}")
        try:
            state, still_open = pickle.loads(saved)
        except Exception as error:
            raise Error(f"the old state does not fit: {error}") from error
        if hasattr(state, "__dict__") and type(state) is type(self.fresh):
            # An attribute that only the new code has keeps its fresh value.
            vars(state).update(vars(self.node.state) | vars(state))
        self.node.state = state
        self.io._open = still_open
        self.io.resumed = True
