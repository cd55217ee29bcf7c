"""The classes that a plugin derives its node types from."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from .event import EventKind
from .io import Io
from .setup import Setup

Ports = str | Mapping[str, str] | None
# The name under which the engine imports any plugin, so that pickled state finds its classes.
MODULE = "_saltus_plugin"


class Node:
    """A node type. Its docstring is its help, and its annotated attributes are its parameters.

    A subclass defines `process`, which gets one argument for each input: a float32 array with a
    row per step, or a list of events. It returns the array for its output, or a dict of them by
    name if it has several. It sends events through `self.io`.
    """

    # The name that graphs give as `type`, if not the class's in snake case.
    type_name: ClassVar[str | None] = None
    # "signal", "windows", "scores", "spectra", "frames", "values" (a signal or any frames) or
    # "events"; or a dict of those by port.
    takes: ClassVar[Ports] = "values"
    gives: ClassVar[Ports] = "values"
    # "detector", "recorder", "prompt", "log" or "picture".
    purpose: ClassVar[str | None] = None
    # The kinds of event that it makes. With None it may make any.
    emits: ClassVar[Sequence[str | EventKind] | None] = None
    # For a source: "file", "simulated" or "device".
    pace: ClassVar[str | None] = None
    # Whether it works on files, a device or the network. Such a node is never run as a trial.
    blocking: ClassVar[bool] = False
    reset_at_gap: ClassVar[bool] = True
    # Raise it when stored state changes its meaning, and the node starts fresh at that reload.
    state_version: ClassVar[int] = 1

    # What the data has left behind, as attributes. A reload hands it over, and a gap resets it.
    state: Any
    io: Io
    process: Callable[..., Any]

    def setup(self, setup: Setup) -> None:
        """Checks the inputs, describes the outputs and fills in the fresh `self.state`.

        It must have no side effects, since it also runs for `saltus check` and before a reload.
        """

    def start(self) -> None:
        """Opens files and devices. After a reload, `self.io.resumed` is true."""

    def gap(self) -> None:
        """Called instead of `process` while an input is in a gap, maybe several times for one."""

    def suspend(self) -> None:
        """Another instance is about to take over: lets go of files and devices."""

    def finish(self) -> Any:
        """The run is ending: closes files. It may return last steps, as `process` does."""


class Source(Node):
    """A node without inputs. `process` returns the next block, until it calls `self.io.stop`."""

    takes: ClassVar[Ports] = None
    gives: ClassVar[Ports] = "signal"
    pace: ClassVar[str | None] = "file"


class Sink(Node):
    """A node without outputs."""

    gives: ClassVar[Ports] = None
    blocking: ClassVar[bool] = True
    reset_at_gap: ClassVar[bool] = False
