"""Write nodes for Saltus, the dataflow engine for live EEG. `saltus.testing` runs one alone."""

from .error import Error
from .event import Event, EventKind
from .io import Io
from .node import Node, Sink, Source
from .params import InputFile, OutputFile, param
from .setup import Setup
from .stream import Stream

__version__ = "1.0.0"
__all__ = [
    "Error",
    "Event",
    "EventKind",
    "InputFile",
    "Io",
    "Node",
    "OutputFile",
    "Setup",
    "Sink",
    "Source",
    "Stream",
    "param",
]
