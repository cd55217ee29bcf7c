"""Starts a program on given cores and measures what it used."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[str | Path]

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Peers that discover each other by multicast then do so on the namespace's own loopback.
LOOPBACK = 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && exec "$@"'
TIMEOUT_S = 1800


class BenchmarkError(Exception):
    """A side did not run, or the two sides did not compute the same."""


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    peak_mb: float
    stdout: str


def require(condition: object, problem: str) -> None:
    if not condition:
        raise BenchmarkError(problem)


def without_network(command: Command) -> Command:
    """The command in a new network namespace that has only loopback."""
    return ["unshare", "--map-root-user", "--net", "sh", "-c", LOOPBACK, "sh", *command]


def run(
    command: Command,
    cores: Sequence[int],
    folder: Path,
    meanwhile: Callable[[], None] | None = None,
) -> Usage:
    """Runs `command` in `folder` to its end. `meanwhile` is called once it has started."""
    with tempfile.TemporaryDirectory() as logs:
        peak, stdout, stderr = (Path(logs, name) for name in ("peak", "stdout", "stderr"))
        # A child of this process would inherit its peak memory. A child of GNU time does not.
        wrapper: Command = ["timeout", str(TIMEOUT_S), "time", "--format=%M", "--output", peak]
        pinned: Command = ["taskset", "--cpu-list", ",".join(map(str, cores))]
        with stdout.open("w") as out, stderr.open("w") as err:
            started_s = time.perf_counter()
            child = subprocess.Popen(
                [*pinned, *wrapper, *command],
                cwd=folder,
                env=os.environ | ONE_THREAD,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        try:
            if meanwhile:
                meanwhile()
            _, status, used = os.wait4(child.pid, 0)
        except BaseException:
            os.killpg(child.pid, signal.SIGKILL)
            child.wait()
            raise
        wall_s = time.perf_counter() - started_s
        child.returncode = os.waitstatus_to_exitcode(status)
        said = stderr.read_text(errors="replace")[-2000:]
        require(child.returncode == 0, f"{command[0]} ended with {child.returncode}:\n{said}")
        peak_mb = int(peak.read_text()) * 1024 / 1e6
        return Usage(wall_s, used.ru_utime + used.ru_stime, peak_mb, stdout.read_text())
