"""What the engine gives `python -c`: it takes over the link, and imports `saltus` from it.

Standard input is the link. A message is two little-endian 32-bit lengths, a header of JSON, and a
payload of bytes. Standard output is a socket that only tells when the engine has gone.
"""

import sys

if sys.path[:1] == [""]:
    # A file in the working directory must not stand in for a library.
    del sys.path[0]

import faulthandler
import fcntl
import importlib.machinery
import io
import json
import linecache
import os
import select
import signal
import struct
import threading
from collections.abc import Sequence
from types import ModuleType
from typing import Any

PROTOCOL = 1
LENGTHS = struct.Struct("<II")
END_REQUESTS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Link:
    def __init__(self, descriptor: int) -> None:
        self.reader = io.BufferedReader(io.FileIO(descriptor, "rb", closefd=False), 1 << 16)
        self.writer = io.BufferedWriter(io.FileIO(descriptor, "wb", closefd=False), 1 << 16)
        self.encoder = json.JSONEncoder(ensure_ascii=False, allow_nan=False)

    def receive(self) -> "tuple[Any, bytearray]":
        lengths = self.reader.read(LENGTHS.size)
        if len(lengths) < LENGTHS.size:
            os._exit(0)
        header_bytes, payload_bytes = LENGTHS.unpack(lengths)
        header = json.loads(self.reader.read(header_bytes).decode())
        # A new one each time, so that a node may keep or change its arrays.
        payload = bytearray(payload_bytes)
        self.reader.readinto(payload)
        return header, payload

    def encode(self, header: Any) -> bytes:
        return self.encoder.encode(header).encode(errors="replace")

    def send(self, header: bytes, parts: "Sequence[Any]" = ()) -> None:
        payload_bytes = sum(memoryview(part).nbytes for part in parts)
        self.writer.write(LENGTHS.pack(len(header), payload_bytes) + header)
        for part in parts:
            self.writer.write(part)
        self.writer.flush()


class Importer:
    """Imports modules from the text that the engine has accepted, whatever is on disk by now."""

    def __init__(self) -> None:
        self.sources: dict[str, tuple[str, str]] = {}

    def provide(self, name: str, path: str, text: str) -> None:
        self.sources[name] = (path, text)
        linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)

    def find_spec(self, name: str, *_: Any, **__: Any) -> Any:
        if name not in self.sources:
            return None
        loader: Any = self
        return importlib.machinery.ModuleSpec(name, loader, is_package=name == "saltus")

    def create_module(self, _: Any) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path, text = self.sources[module.__name__]
        module.__file__ = path
        exec(compile(text.lstrip("\ufeff"), path, "exec"), vars(module))


def end_with_engine(lifeline: int) -> None:
    """Kills this process, and those that it has started, when the engine's end closes."""
    if hasattr(fcntl, "F_SETSIG"):
        # The kernel does it, even while an extension loops and lets no other thread run.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        select.select([lifeline], [], [])
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def leave_engine(link: int) -> None:
    """A fork must not hide a crash by holding the link open, and ends when it is asked to."""
    os.dup2(0, link, inheritable=False)
    for request in END_REQUESTS:
        signal.signal(request, signal.SIG_DFL)


def obstacle(protocol: int) -> "dict[str, str] | None":
    if protocol != PROTOCOL:
        return {"message": f"the engine speaks protocol {protocol}, and its child {PROTOCOL}"}
    other = "or name another Python in SALTUS_PYTHON"
    version = sys.version_info[:2]
    if version < (3, 10):
        message = f"{sys.executable} is Python {version[0]}.{version[1]}"
        return {"message": message, "help": f"install Python 3.10 or later, {other}"}
    try:
        __import__("numpy")
    except ImportError as error:
        advice = f"install it with `{sys.executable} -m pip install numpy`, {other}"
        return {"message": f"{sys.executable} cannot import NumPy: {error}", "help": advice}
    return None


def main() -> None:
    descriptor = os.dup(0)
    end_with_engine(os.dup(1))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # A service manager signals every process, but the engine has yet to finish with this one.
    for request in END_REQUESTS:
        signal.signal(request, lambda *_: None)
    os.register_at_fork(after_in_child=lambda: leave_engine(descriptor))
    faulthandler.enable()
    link = Link(descriptor)
    greeting, _ = link.receive()
    error = obstacle(greeting["protocol"])
    if error:
        link.send(link.encode({"Err": error}))
        return
    importer = Importer()
    for file, text in greeting["package"]:
        name = "saltus." + file.removesuffix(".py")
        importer.provide(name.removesuffix(".__init__"), f"<saltus/{file}>", text)
    sys.meta_path.insert(0, importer)
    child = importlib.import_module("saltus.child")
    link.send(link.encode({"Ok": PROTOCOL}))
    child.serve(link, importer.provide)


if __name__ == "__main__":
    main()
