"""What Zenoh adds: two processes in network namespaces, joined by a virtual cable."""

import json
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..bench import PROJECT, Bench, Json, in_series
from ..figures import Figure, Row
from ..process import Command, require
from .chain import checked, percentile_us, run_chain, sink_report

WARD = PROJECT / "examples/distributed-ward"
LIBRARY = "libsaltus_zenoh.so"
ADDRESS = "10.0.1.1"
BEDS = 8
# The detector's windows are full by then.
SETTLE_S = 10
SAFE_TLS = {"ZENOH_RUNTIME": "(rx: (handover: tx))"}
CERTIFY = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1"


@dataclass(frozen=True)
class Machine:
    """A network namespace, named by the process that holds it."""

    holder: int

    def inside(self, command: Command) -> Command:
        enter = ["nsenter", "--user", "--net", "--preserve-credentials", f"--target={self.holder}"]
        return [*enter, *command]

    def shell(self, script: str) -> str:
        return subprocess.check_output(self.inside(["sh", "-ec", script]), text=True)

    def wait_until_listening(self) -> None:
        self.shell("timeout 60 sh -c 'until ss -Hltn | grep -q :7447; do sleep 0.1; done'")

    def bytes_received_and_sent(self) -> tuple[int, int]:
        """On the cable, with all headers."""
        counts = json.loads(self.shell("ip -json -statistics link show cable"))[0]["stats64"]
        return counts["rx"]["bytes"], counts["tx"]["bytes"]


@contextmanager
def two_machines() -> Iterator[tuple[Machine, Machine]]:
    with ExitStack() as stack:

        def hold(unshare: Command) -> Machine:
            command = [*unshare, "--net", "sh", "-c", "echo; exec cat"]
            holder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            stack.enter_context(holder)
            require(holder.stdout and holder.stdout.readline(), "cannot make a network namespace")
            return Machine(holder.pid)

        server = hold(["unshare", "--map-root-user"])
        bed = hold(server.inside(["unshare"]))
        server.shell(f"ip link add cable type veth peer name cable netns {bed.holder}")
        for machine, address in ((server, ADDRESS), (bed, "10.0.1.2")):
            machine.shell(f"ip address add {address}/24 dev cable; ip link set cable up")
        yield server, bed


@contextmanager
def running(
    bench: Bench, machine: Machine, graph: Path, out: str, **values: object
) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a graph, and stops it at the end of the block if it has not ended."""
    shutil.rmtree(bench.folder / out, ignore_errors=True)
    options = [f"--set={name}={value}" for name, value in values.items()]
    options += [f"--plugins={bench.plugins}", f"--plugins={bench.build / LIBRARY}", f"--out={out}"]
    command = machine.inside([bench.build / "saltus", "run", graph, *options])
    log = bench.folder / f"{out}.log"
    with log.open("w") as said:
        process = subprocess.Popen(
            command, cwd=bench.folder, env=os.environ | SAFE_TLS, stdout=said, stderr=said
        )
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        require(process.wait() == 0, f"{graph.name} failed:\n{log.read_text()[-2000:]}")


def make_certificates(folder: Path) -> None:
    machine = "-CA ward-ca.pem -CAkey ward-ca.key -addext basicConstraints=CA:FALSE"
    machine += f" -addext subjectAltName=IP:{ADDRESS}"
    for name, options in (("ward-ca", ""), ("machine", machine)):
        command = f"{CERTIFY} -subj /CN={name} -keyout {name}.key -out {name}.pem {options}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def one_hop(bench: Bench, server: Machine, bed: Machine, blocks: int) -> Json:
    link = {"key": "blocks", "config": str(WARD / "zenoh.json5")}
    endpoints = [f"tls/{ADDRESS}:7447"]
    receive = {"listen": endpoints, "wait_s": 25, "ends_with_publisher": True}
    source = {"type": "zenoh_subscribe", "params": link | receive}
    far = bench.graph(in_series(source, [], {"type": "block_sink"})).rename(bench.folder / "far")
    source = {"type": "paced_blocks", "params": {"blocks": blocks}}
    sink = {"type": "zenoh_publish", "params": link | {"connect": endpoints}}
    with running(bench, server, far, "receiver") as receiver:
        server.wait_until_listening()
        with running(bench, bed, bench.graph(in_series(source, [], sink)), "sender") as sender:
            sender.wait()
            receiver.wait(timeout=60)
    stats = json.loads((bench.folder / "receiver/stats.json").read_text())
    return checked("Zenoh", sink_report(stats), blocks)


def cpu_s(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def ward_per_bed(bench: Bench, server: Machine, bed: Machine) -> list[float]:
    """In the steady state: kbit/s to and from the server, and % of a core there and at a bed."""
    link = {"config": WARD / "zenoh.json5"}
    endpoint = f"tls/{ADDRESS}:7447"
    with ExitStack() as stack:
        graph = WARD / "server.yaml"
        hub = running(bench, server, graph, "server", beds=BEDS, listen=endpoint, **link)
        processes = [stack.enter_context(hub)]
        server.wait_until_listening()
        for number in range(1, BEDS + 1):
            graph = WARD / "bedside.yaml"
            box = running(bench, bed, graph, f"bed{number}", bed=number, server=endpoint, **link)
            processes.append(stack.enter_context(box))

        def totals() -> list[float]:
            kilobits = [8e-3 * count for count in server.bytes_received_and_sent()]
            at_beds_s = sum(map(cpu_s, processes[1:]))
            return [*kilobits, 100 * cpu_s(processes[0]), 100 * at_beds_s, time.monotonic()]

        time.sleep(SETTLE_S)
        before = totals()
        time.sleep(bench.size(30))
        *used, elapsed_s = (last - first for first, last in zip(before, totals(), strict=True))
    for number in range(1, BEDS + 1):
        events = (bench.folder / f"bed{number}/events.jsonl").read_text().splitlines()
        kinds = {json.loads(event)["kind"] for event in events}
        require(bench.quick or "prompt" in kinds, f"bed {number} got no decision")
    return [amount / elapsed_s / BEDS for amount in used]


def measure(bench: Bench) -> Iterator[Row]:
    if not (bench.build / LIBRARY).exists():
        subprocess.run(["cargo", "build", "--release"], cwd=PROJECT / "plugins/zenoh", check=True)
    require((bench.build / LIBRARY).exists(), f"there is no {LIBRARY} in {bench.build}")
    make_certificates(bench.folder)
    blocks = bench.size(5000)
    with two_machines() as machines:
        hops = [
            (
                one_hop(bench, *machines, blocks),
                sink_report(run_chain(bench, [], blocks, "paced")),
            )
            for _ in range(bench.runs)
        ]
        for percent in (50, 99):
            apart, within = (percentile_us(list(s), percent) for s in zip(*hops, strict=True))
            added = (a - b for a, b in zip(apart.values, within.values, strict=True))
            work = f"One hop over Zenoh with mutual TLS, latency at p{percent}"
            yield Row(work, apart, f"one process: {within}", Figure(added, "µs more"))
        wards = [ward_per_bed(bench, *machines) for _ in range(bench.runs)]
    quantities = (
        ("to the server", "kbit/s"),
        ("from the server", "kbit/s"),
        ("on the server, with its detector", "% of a core"),
        ("at the bedside, with its simulator and recorder", "% of a core"),
    )
    for (what, unit), values in zip(quantities, zip(*wards, strict=True), strict=True):
        yield Row(f"A bed of {BEDS} over Zenoh, {what}", Figure(values, unit))
