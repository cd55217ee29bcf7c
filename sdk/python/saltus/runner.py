"""Runs a graph from Python."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from . import recording
from .error import Error
from .node import MODULE
from .result import Result
from .values import plain

PathName = str | os.PathLike[str]
# How long the program may take to close its files after Ctrl-C.
STOP_TIMEOUT_S = 60


class RunError(Exception):
    """The program's message. `result` has what a run left that began and then went wrong."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def run(
    graph: PathName,
    input: Any = None,
    *,
    rate_hz: float | None = None,
    labels: Sequence[str] | None = None,
    set: Mapping[str, Any] | None = None,
    plugins: PathName | Sequence[PathName] = (),
    out: PathName | None = None,
    speed: float | str | None = None,
    duration: float | None = None,
) -> Result:
    """Runs a graph file or a shipped graph to its end, as `saltus run` does.

    `input` is a path, an MNE Raw, or an array `(samples, channels)` in microvolts with its
    `rate_hz` and `labels`. The results stay in `out`, by default a new folder under out/.
    """
    if MODULE in sys.modules:
        # Each run would import the file again, and so start another.
        advice = 'put the call under `if __name__ == "__main__":`'
        raise Error("a plugin cannot call `saltus.run`", help=advice)
    unique = f"{Path(graph).stem}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(3).hex()}"
    folder = Path(Path("out", unique) if out is None else out).absolute()
    options = {"out": folder, "speed": speed, "duration": duration}
    arguments = [f"--{name}={value}" for name, value in options.items() if value is not None]
    paths = [plugins] if isinstance(plugins, str | os.PathLike) else plugins
    arguments += [f"--plugins={os.fspath(path)}" for path in paths]
    with tempfile.TemporaryDirectory(prefix="saltus-") as scratch:
        for name, value in (
            input_vars(Path(scratch), input, rate_hz, labels) | {**(set or {})}
        ).items():
            value = plain(value)
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            arguments.append(f"--set={name}={text}")
        status, message = call(["run", *arguments, "--", os.fspath(graph)])
    if status == 0:
        return Result(folder)
    result = None
    # With any other status, what the folder holds is an earlier run's, or is not whole.
    if status == 1:
        with contextlib.suppress(OSError, ValueError):
            result = Result(folder)
    faults = [e["text"] for e in result.events if e["kind"] == "fault"] if result else []
    lines = [message or f"the program ended with status {status}", *faults]
    raise RunError("\n".join(lines), result)


def input_vars(
    scratch: Path, input: Any, rate_hz: float | None, labels: Sequence[str] | None
) -> dict[str, Any]:
    is_raw = hasattr(input, "ch_names")
    if input is None or isinstance(input, str | os.PathLike):
        if labels is not None:
            raise ValueError("`labels` are for an array")
        given = {"input": input, "rate_hz": rate_hz}
        return {name: value for name, value in given.items() if value is not None}
    if not is_raw:
        return {"input": recording.write_array(scratch, input, rate_hz, labels)}
    if not hasattr(input, "first_time") or rate_hz is not None or labels is not None:
        raise ValueError("of MNE's objects the input may be a Raw, with its own rate and labels")
    return {"input": recording.write_raw(scratch, input)}


def program() -> str:
    """SALTUS_PROGRAM, or else the wheel's own, or else the one on the path."""
    own = Path(__file__).parent / "bin" / "saltus"
    found = os.environ.get("SALTUS_PROGRAM") or (own if own.is_file() else shutil.which("saltus"))
    if not found:
        raise RunError("the `saltus` program is missing: install it, or name it in SALTUS_PROGRAM")
    return str(found)


def call(arguments: list[str]) -> tuple[int, str]:
    """Gives the exit status, and what a run that failed wrote to standard error."""
    environment = {"SALTUS_PYTHON": sys.executable, **os.environ}
    with tempfile.TemporaryFile() as log:
        # In a session of its own, it hears of Ctrl-C once, from a terminal or a notebook alike.
        process = subprocess.Popen(
            [program(), *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=log,
            env=environment,
            start_new_session=True,
        )
        try:
            status = process.wait()
        except BaseException:
            stop(process)
            raise
        log.seek(0)
        message = log.read().decode(errors="replace")
    if status == 0:
        # Warnings, and what Python nodes printed.
        sys.stderr.write(message)
    return status, message.strip()


def stop(process: "subprocess.Popen[bytes]") -> None:
    process.send_signal(signal.SIGINT)
    try:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(STOP_TIMEOUT_S)
    finally:
        process.kill()
        process.wait()
