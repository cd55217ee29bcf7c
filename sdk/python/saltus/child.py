"""The process in which the engine runs a plugin: it obeys one order after another."""

import sys
import time
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from . import __version__
from .describe import describe, type_name
from .error import Error
from .hosted import Hosted
from .node import MODULE, Node
from .ports import Input
from .values import Json

Answer = tuple[Any, Sequence[Any]]


class Server:
    def __init__(self, provide: Callable[[str, str, str], None]) -> None:
        self.provide = provide
        self.types: dict[str, type[Node]] = {}
        self.hosted: Hosted

    def load(self, order: Json, _: bytearray) -> Answer:
        path = Path(order["plugin"]["path"])
        for helper in order["helpers"]:
            self.provide(Path(helper["path"]).stem, helper["path"], helper["text"])
        self.provide(MODULE, str(path), order["plugin"]["text"])
        # Last, so that a stray file cannot stand in for a library.
        sys.path.append(str(path.parent))
        for cls in node_classes(__import__(MODULE)):
            if self.types.setdefault(type_name(cls), cls) is not cls:
                raise Error(f"two classes have the type name `{type_name(cls)}`")
        manifest = {
            "name": path.stem,
            "version": str(getattr(sys.modules[MODULE], "__version__", "0")),
            "sdk_version": __version__,
            "nodes": [describe(cls) for cls in self.types.values()],
        }
        return {"manifest": manifest, "helpers": imported_beside(path)}, ()

    def create(self, order: Json, _: bytearray) -> Answer:
        self.hosted = Hosted(self.types[order["request"]["node_type"]], order["request"])
        return self.hosted.reply, ()

    def call(self, order: Json, payload: bytearray) -> Answer:
        shares = [Input(*share) for share in order["inputs"]]
        values = np.frombuffer(payload, "<f4")
        self.hosted.call(order["phase"], shares, values, order["indices"], order["now"])
        io = self.hosted.io
        outputs = [(output.stretches, output.events) for output in io._outputs]
        blocks = [block for output in io._outputs for block in output.blocks]
        return (outputs, io._notices, io._progress, io._ended), blocks

    def save(self, order: Json, _: bytearray) -> Answer:
        return self.hosted.node.state_version, [self.hosted.save()]

    def restore(self, order: Json, payload: bytearray) -> Answer:
        self.hosted.restore(order["version"], bytes(payload))
        return None, ()

    def processor_time(self, order: Json, _: bytearray) -> Answer:
        return time.process_time(), ()


def node_classes(module: ModuleType) -> list[type[Node]]:
    """Those that the file itself defines, but for bases whose names begin with `_`."""
    classes = [value for value in vars(module).values() if isinstance(value, type)]
    own = [cls for cls in classes if cls.__module__ == MODULE and cls.__name__[0] != "_"]
    return [cls for cls in own if issubclass(cls, Node)]


def imported_beside(plugin: Path) -> list[str]:
    files = (str(plugin.with_name(f"{name}.py")) for name in list(sys.modules) if "/" not in name)
    beside = (file for file in files if file != str(plugin))
    return sorted(file for file in beside if file_of(Path(file).stem) == file)


def file_of(module: str) -> str | None:
    return getattr(sys.modules.get(module), "__dict__", {}).get("__file__")


def explain(error: BaseException) -> Json:
    """The engine's form of an error, with a traceback that begins in the plugin."""
    if isinstance(error, Error):
        return {"message": str(error), "help": error.help, "param": error.param}
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith("<")]
    trace = "".join(report.format()).rstrip()
    failure = {"message": f"raised {type(error).__name__}: {error}\n{trace}"}
    if isinstance(error, ModuleNotFoundError):
        failure["help"] = f"install the package that has `{error.name}` for {sys.executable}"
    return failure


def serve(link: Any, provide: Callable[[str, str, str], None]) -> None:
    server = Server(provide)
    while True:
        order, payload = link.receive()
        try:
            answer, blocks = getattr(server, order["order"])(order, payload)
            header = link.encode({"Ok": answer})
        except BaseException as error:
            header, blocks = link.encode({"Err": explain(error)}), ()
        link.send(header, blocks)
