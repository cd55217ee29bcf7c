"""Everything that a node sees and does in one call, apart from its arguments and its result."""

from typing import Any

from .error import Error
from .event import Event, encode
from .ports import GAPS, Input, Output
from .stream import Stream
from .values import NANOS, Json, nanos, plain


class Io:
    """A node's `self.io`. Times are seconds of signal.

    A `row` counts the steps that the first input with values has in this call. Name the row that
    decided an event, so that its time does not depend on how the signal was cut into blocks.
    """

    def __init__(self, streams: list[Stream], outputs: dict[str, Stream]) -> None:
        # Whether the state comes from an instance that this one replaces.
        self.resumed = False
        # The arguments of `process`. In `gap`, they hold what the other inputs have.
        self.inputs: list[Any] = []
        self._streams = streams
        self._lead = next((at for at, stream in enumerate(streams) if stream.is_dense), None)
        self._outputs = [Output(name, stream) for name, stream in outputs.items()]
        # The events that have begun and not ended, by output, kind and key.
        self._open: dict[tuple[str, str, str], Json] = {}
        self._begin([], [0] * len(outputs), 0)

    def _begin(self, shares: list[Input], indices: list[int], now: int) -> None:
        self._shares = shares
        self._now = now
        self._notices: list[Json] = []
        self._progress = -1
        self._ended = False
        for output, index in zip(self._outputs, indices, strict=True):
            output.clear(index)

    @property
    def now(self) -> float:
        """How far the source had got when this call's input was complete."""
        return self._now / NANOS

    @property
    def index(self) -> int:
        """The index of row 0 in the whole stream. For a source, that of the next step to give."""
        if self._lead is None:
            return self._output(None, dense=True).index
        return self._shares[self._lead].first

    def time(self, row: int = 0) -> float:
        """When the step in a row starts."""
        return self._clock().time_of(self.index + int(row)) / NANOS

    def emit(self, event: Event, row: int | None = None, *, output: str | None = None) -> None:
        """Sends a whole event."""
        self._send(encode(event) | {"phase": "complete"}, self._decided(row, event), output)

    def begin(self, event: Event, row: int | None = None, *, output: str | None = None) -> None:
        """Tells that an event has begun. It lasts until `end`, a gap or the end of the run."""
        place = (self._output(output, dense=False).name, event.kind, str(event.key))
        if place in self._open:
            raise Error(f"`{event.kind}` has begun already", help="end it, or use another `key`")
        notice = encode(event) | {"phase": "began"}
        self._open[place] = self._send(notice, self._decided(row, event), output)

    def is_open(self, kind: str, key: str = "") -> bool:
        """Whether an event has begun and not ended."""
        return any(place[1:] == (kind, str(key)) for place in self._open)

    def end(self, kind: str, end: float, row: int | None = None, *, key: str = "") -> None:
        """Tells that an event which has begun ended at the time `end`."""
        if not self.is_open(kind, key):
            raise Error(f"`{kind}` cannot end, because it has not begun")
        for place in [place for place in self._open if place[1:] == (kind, str(key))]:
            self._close(place, nanos(end), self._decided(row, Event(kind, end)))

    def forward(self, event: Event, *, output: str | None = None) -> None:
        """Passes on another node's notice."""
        self._output(output, dense=False).events.append(encode(event))

    def skip(self, steps: int, cause: str = "warm_up", *, output: str | None = None) -> None:
        """Gives steps without values, before those that the call returns. A source's are "lost"."""
        if cause not in GAPS:
            raise Error(f"the cause of a gap is one of {', '.join(GAPS)}, and not {cause!r}")
        self._output(output, dense=True).count(int(steps), GAPS[cause])

    def stop(self) -> None:
        """For a source: there is no more data after this call."""
        self._ended = True

    def advance_to(self, time: float) -> None:
        """For a source of events alone: every event up to this time has been sent."""
        self._progress = max(self._progress, nanos(time))

    def blind(self, cause: str, time: float) -> None:
        """For a detector: the signal from this time on is not watched, until `sees`."""
        self._notices.append({"blind": [str(cause), nanos(time)]})

    def sees(self, time: float) -> None:
        """For a detector: the signal from this time on is watched again."""
        self._notices.append({"sees": nanos(time)})

    def fault(self, text: str, time: float) -> None:
        """Raises a `fault` event, which lasts until `recovered`. The node keeps being called."""
        self._notices.append({"fault": [str(text), nanos(time)]})

    def recovered(self, time: float) -> None:
        """Ends the node's fault."""
        self._notices.append({"recovered": nanos(time)})

    def warn(self, text: str) -> None:
        """Tells the user of something, on the terminal and in the stats."""
        self._notices.append({"warning": str(text)})

    def report(self, name: str, value: Any) -> None:
        """Puts a figure under the node's `report` in the stats."""
        self._notices.append({"report": [str(name), plain(value)]})

    def _output(self, name: str | None, *, dense: bool) -> Output:
        for output in self._outputs:
            if output.stream.is_dense == dense and name in (None, output.name):
                return output
        what = ("" if name is None else f"`{name}` ") + ("for values" if dense else "for events")
        raise Error(f"it has no output {what}", help="declare one in `gives`")

    def _clock(self) -> Stream:
        if self._lead is None:
            return self._output(None, dense=True).stream
        return self._streams[self._lead]

    def _decided(self, row: int | None, event: Event) -> int:
        if row is None:
            return self._now if self._streams else max(self._now, nanos(event.onset))
        known = self._clock().time_of(self.index + int(row) + 1)
        if self._lead is None:
            return known
        share = self._shares[self._lead]
        if not 0 <= row < share.steps:
            raise Error(f"there is no row {row} in a block of {share.steps} steps")
        return known + share.lag

    def _send(self, notice: Json, at: int, output: str | None) -> Json:
        notice.update(at=at, decided_at=at, node="")
        self._output(output, dense=False).events.append(notice)
        return notice

    def _close(self, place: tuple[str, str, str], end: int, at: int) -> None:
        began = self._open.pop(place)
        ended = began | {"phase": "ended", "duration": max(0, end - began["onset"])}
        self._send(ended, max(at, began["at"]), place[0])

    def _close_all(self, end: int, at: int) -> None:
        for place in list(self._open):
            self._close(place, end, at)
