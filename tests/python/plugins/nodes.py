"""Nodes of every sort, and one that goes wrong on request."""

import ctypes
import os
import subprocess
import sys
from typing import Literal

import numpy as np
import saltus

print("printed on import")


class Count(saltus.Source):
    """Gives each sample's index."""

    pace = "simulated"
    samples: int | None = None
    lose_at: int = -1

    def setup(self, setup):
        setup.output(rate_hz=250, channels=["n"])

    def process(self):
        if self.io.index == self.lose_at:
            self.io.skip(20, "lost")
        if self.io.index + 10 == self.samples:
            self.io.stop()
        return np.arange(self.io.index, self.io.index + 10)


class Tally(saltus.Node):
    """Counts the samples that it has seen."""

    step: float = saltus.param(1.0, help="What a sample counts.", min=0, max=9, tunable=True)

    def setup(self, setup):
        self.state.seen = 0

    def process(self, x):
        counts = self.state.seen + np.arange(len(x))
        self.state.seen += len(x)
        return counts * self.step


class Store(saltus.Sink):
    """Writes little-endian floats."""

    path: saltus.OutputFile

    def start(self):
        self.file = self.path.open("ab", buffering=0)

    def process(self, x):
        self.file.write(x.tobytes())


class Echo(saltus.Node):
    """Answers each event with one of its own."""

    takes = {"events": "events", "eeg": "signal"}
    gives = "events"

    def process(self, events, eeg):
        for event in events:
            if event.phase == "began":
                fields = {"of": event.kind, "channels_seen": np.int64(eeg.shape[1])}
                self.io.emit(saltus.Event("echo", event.onset, fields=fields))


class Trouble(saltus.Node):
    """Goes wrong at sample 100."""

    how: Literal["raise", "exit", "crash", "loop", "print", "drop"]

    def process(self, x):
        if 100 not in x:
            return x
        if self.how == "raise":
            raise ValueError("bad sample")
        if self.how == "exit":
            sys.exit(3)
        if self.how == "crash":
            ctypes.string_at(0)
        if self.how == "loop":
            sleeper = subprocess.Popen(["sleep", "600"])
            with open("pids", "w") as file:
                print(os.getpid(), sleeper.pid, file=file)
            # It loops in C, and lets no other thread run.
            sum(range(10**18))
        if self.how == "print":
            os.write(1, b"printed in process\n")
            return x
        return x[1:]
