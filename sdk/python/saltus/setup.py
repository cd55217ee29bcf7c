"""What a node learns and declares when it is created."""

from collections.abc import Sequence
from dataclasses import asdict

from .error import Error
from .event import EventKind
from .stream import Axes, Stream, derive
from .values import Json, nanos


class Setup:
    """The surroundings of a node that is being created."""

    def __init__(self, request: Json, inputs: dict[str, Stream], gives: dict[str, str]) -> None:
        self.id: str = request["id"]
        # Whether the run keeps to the clock. A source should then make short blocks.
        self.is_paced = request["run"].get("speed") is not None
        self.inputs = inputs
        self._gives = gives
        self._outputs: dict[str, Stream] = {}
        self._reply: Json = {"warnings": [], "awaits": [], "lag": 0}

    @property
    def input(self) -> Stream:
        """The first input."""
        if not self.inputs:
            raise Error("a source has no input")
        return next(iter(self.inputs.values()))

    def output(
        self,
        name: str | None = None,
        *,
        rate_hz: float | None = None,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
        axes: Axes | None = None,
    ) -> Stream:
        """Says how an output, by default the first, differs from the first input with values."""
        name = name or next(iter(self._gives), "")
        if name not in self._gives:
            raise Error(f"it has no output `{name}`", help="declare it in `gives`")
        streams = [*self.inputs.values(), Stream.of("events")]
        origin = next((stream for stream in streams if stream.is_dense), streams[0])
        self._outputs[name] = derive(origin, self._gives[name], rate_hz, channels, unit, axes)
        return self._outputs[name]

    def emits(self, *kinds: str | EventKind) -> None:
        """Declares kinds of event that the node makes, beside those of its class."""
        named = (EventKind(kind) if isinstance(kind, str) else kind for kind in kinds)
        self._reply.setdefault("emits", []).extend(asdict(kind) for kind in named)

    def awaits(self, param: str, kinds: Sequence[str]) -> None:
        """Declares the kinds that a parameter has it wait for, so that a misspelt one shows."""
        self._reply["awaits"].extend([param, kind] for kind in kinds)

    def delay(self, seconds: float) -> None:
        """Declares the delay of the method, such as a filter's, for the latency accounts."""
        self._reply["delay_s"] = float(seconds)

    def lag(self, seconds: float) -> None:
        """Declares that the node may give a step this long after its input has reached it."""
        self._reply["lag"] = max(0, nanos(seconds))

    def duration(self, seconds: float) -> None:
        """Tells how long a source's data is."""
        self._reply["duration"] = nanos(seconds)

    def device(self, name: str) -> None:
        """Names the device that a source opens, so that a reload can try another beside it."""
        self._reply["device"] = str(name)

    def warn(self, text: str) -> None:
        """Tells the user of something that does not stop the run."""
        self._reply["warnings"].append(str(text))

    def _conclude(self) -> tuple[dict[str, Stream], Json]:
        outputs = {name: self._outputs.get(name) or self.output(name) for name in self._gives}
        return outputs, self._reply | {"outputs": [[n, s.spec] for n, s in outputs.items()]}
