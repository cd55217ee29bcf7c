"""Reads a recording's physical values with pyedflib, and writes them again.

Usage: pyedflib_copy.py RECORDING.edf COPY.edf
Prints the wall and CPU seconds of the work, without Python's start and imports.
"""

import sys
import time

from pyedflib import highlevel


def main() -> None:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    highlevel.write_edf(sys.argv[2], *highlevel.read_edf(sys.argv[1]))
    print(time.perf_counter() - wall_s, time.process_time() - cpu_s)


if __name__ == "__main__":
    main()
