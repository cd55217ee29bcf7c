"""Run graphs of Saltus, the dataflow engine for live EEG, and write nodes for it."""

from .error import Error
from .event import Event, EventKind
from .io import Io
from .node import Node, Sink, Source
from .params import InputFile, OutputFile, param
from .result import Result
from .runner import RunError, run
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
    "Result",
    "RunError",
    "Setup",
    "Sink",
    "Source",
    "Stream",
    "param",
    "run",
]
