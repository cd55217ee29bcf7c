"""A node's parameters, which are its class's annotated attributes."""

import types
import typing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from .error import Error
from .values import Json, plain

# The engine resolves the path, and reloads the node when the file changes.
InputFile = Annotated[Path, "input_file"]
# The engine puts it in the run's folder.
OutputFile = Annotated[Path, "output_file"]

REQUIRED: Any = object()
KINDS = {
    bool: "bool",
    int: "integer",
    float: "number",
    str: "text",
    Path: "input_file",
    InputFile: "input_file",
    OutputFile: "output_file",
    Any: "any",
}


@dataclass
class Declared:
    default: Any
    details: Json


def param(
    default: Any = REQUIRED,
    *,
    help: str = "",
    min: float | None = None,
    max: float | None = None,
    unit: str | None = None,
    example: Any = None,
    tunable: bool = False,
) -> Any:
    """Says more of a parameter than its default. A change to a tunable one keeps the state."""
    details = {"help": help, "min": min, "max": max, "unit": unit, "example": example}
    return Declared(default, details | {"tunable": tunable})


def declare(cls: type, reserved: set[str]) -> list[Json]:
    """The declarations of a class's parameters. Names in `reserved` mean something else."""
    hints = typing.get_type_hints(cls, include_extras=True)
    for name in dir(cls):
        if isinstance(getattr(cls, name), Declared) and (name not in hints or name in reserved):
            advice = "give it a type and a name that `saltus.Node` does not use: `gain: float`"
            raise Error(f"`{cls.__name__}.{name}` cannot be a parameter", help=advice)
    return [
        declare_one(name, hint, getattr(cls, name, REQUIRED))
        for name, hint in hints.items()
        if name not in reserved and name[0] != "_" and typing.get_origin(hint) is not ClassVar
    ]


def declare_one(name: str, hint: Any, value: Any) -> Json:
    declared = value if isinstance(value, Declared) else param(value)
    options = typing.get_args(hint)
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    optional = is_union and len(options) == 2 and type(None) in options
    if optional:
        hint = next(option for option in options if option is not type(None))
    info = declared.details | {"name": name, "kind": kind_of(name, hint)}
    info["help"] = info["help"] or name.replace("_", " ").capitalize() + "."
    info["optional"] = optional or declared.default is None
    info["default"] = None if declared.default is REQUIRED else declared.default
    return plain(info)


def kind_of(name: str, hint: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal and all(isinstance(word, str) for word in arguments):
        return {"choice": list(arguments)}
    if origin is list:
        return {"list": kind_of(name, arguments[0])}
    if hint in KINDS:
        return KINDS[hint]
    raise Error(
        f"the parameter `{name}` cannot have the type {hint}",
        help="use bool, int, float, str, a Literal of words, InputFile, OutputFile, Any or a list "
        "of one of those; begin the name with `_` if it is no parameter",
    )


def read(info: Json, given: Any) -> Any:
    """The value that a node gets. The engine has checked it already, but a test has not."""
    value = info["default"] if given is None else given
    if value is None and not info["optional"]:
        raise Error(f"needs the parameter `{info['name']}`", param=info["name"])
    return None if value is None else convert(info, info["kind"], value)


def convert(info: Json, kind: Any, value: Any) -> Any:
    if kind in ("input_file", "output_file"):
        return Path(value)
    if kind in ("integer", "number"):
        low, high = info["min"], info["max"]
        fits = (low is None or value >= low) and (high is None or value <= high)
        fits = fits and (kind == "number" or value == int(value))
        value = (float if kind == "number" else int)(value) if fits else value
    elif isinstance(kind, dict) and "list" in kind:
        items = value if isinstance(value, list | tuple) else [value]
        return [convert(info, kind["list"], item) for item in items]
    else:
        fits = not isinstance(kind, dict) or value in kind["choice"]
    if not fits:
        raise Error(f"`{info['name']}` cannot be {value!r}", param=info["name"])
    return value
