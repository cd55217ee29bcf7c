"""A node class as the engine's declaration of a type."""

import re

from . import params
from .error import Error
from .node import Node, Ports
from .stream import KINDS
from .values import Json

PURPOSES = (None, "detector", "recorder", "prompt", "log", "picture")
PACES = ("file", "simulated", "device")
RESERVED = {*vars(Node), *Node.__annotations__}


def type_name(cls: type[Node]) -> str:
    words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", cls.__name__)
    return vars(cls).get("type_name") or words.lower()


def ports(declared: Ports, usual_name: str) -> dict[str, str]:
    """What each port carries, by name."""
    if isinstance(declared, str):
        declared = {declared if declared in ("events", "scores") else usual_name: declared}
    for kind in (declared or {}).values():
        if kind not in KINDS:
            raise Error(f"a port cannot carry {kind!r}", help=f"use one of {', '.join(KINDS)}")
    return dict(declared or {})


def describe_ports(declared: Ports, usual_name: str) -> list[Json]:
    helps = {"signal": "A signal.", "values": "A signal or frames."}
    return [
        {"name": name, "kinds": KINDS[kind], "help": helps.get(kind, f"{kind.capitalize()}.")}
        for name, kind in ports(declared, usual_name).items()
    ]


def describe(cls: type[Node]) -> Json:
    if cls.purpose not in PURPOSES:
        raise Error(f"`{cls.__name__}.purpose` must be one of {PURPOSES}")
    if cls.pace not in ((None,) if cls.takes else PACES):
        raise Error(f"`{cls.__name__}` must have either inputs, or a `pace` out of {PACES}")
    if not hasattr(cls, "process"):
        raise Error(f"`{cls.__name__}` has no method `process`")
    return {
        "name": type_name(cls),
        "help": " ".join((cls.__doc__ or "").split()),
        "inputs": describe_ports(cls.takes, "in"),
        "outputs": describe_ports(cls.gives, "out"),
        "params": params.declare(cls, RESERVED),
        "pace": cls.pace,
        "blocking": cls.blocking,
        "lossless": cls.purpose == "recorder",
        "state_version": cls.state_version,
    }
