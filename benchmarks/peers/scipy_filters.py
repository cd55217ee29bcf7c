"""The filters as one call to SciPy's sosfilt for each channel.

Usage: scipy_filters.py RECORDING.edf KEPT.f32 SETTINGS_JSON
Prints the wall and CPU seconds of the work, without Python's start and imports.
"""

import json
import sys
import time

import edfio
import numpy as np
from scipy import signal


def main() -> None:
    settings = json.loads(sys.argv[3])
    order, rate_hz, every = settings["order"], settings["rate_hz"], settings["every"]
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    sections = np.vstack(
        [signal.butter(order, hz, "band", fs=rate_hz, output="sos") for hz in settings["bands_hz"]]
    )
    kept = [
        signal.sosfilt(sections, channel.data)[every - 1 :: every].astype(np.float32)
        for channel in edfio.read_edf(sys.argv[1]).signals
    ]
    np.stack(kept, axis=1).tofile(sys.argv[2])
    print(time.perf_counter() - wall_s, time.process_time() - cpu_s)


if __name__ == "__main__":
    main()
