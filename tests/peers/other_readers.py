"""Opens a BrainVision recording in MNE or an XDF file in pyxdf, and prints it as JSON.

Values are in volts for BrainVision, and as stored for XDF. Times are from the first sample.
"""

import json
import sys

import mne
import numpy as np
import pyxdf


def by_mne(path):
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    start = raw.info["meas_date"]
    return {
        "start": start and start.replace(tzinfo=None).isoformat(),
        "rate_hz": raw.info["sfreq"],
        "labels": raw.ch_names,
        "values": raw.get_data().T.ravel().tolist(),
        "markers": [(note["onset"], note["description"]) for note in raw.annotations],
        "gaps_s": [],
    }


def by_pyxdf(path):
    """The one signal. A marker's time is that of the sample whose stamp it has."""
    streams = [stream for stream in pyxdf.load_xdf(path)[0] if len(stream["time_stamps"])]
    texts = [stream for stream in streams if stream["info"]["channel_format"] == ["string"]]
    (signal,) = [stream for stream in streams if stream["info"]["channel_format"] != ["string"]]
    stamps, rate_hz = signal["time_stamps"], float(signal["info"]["nominal_srate"][0])
    steps = np.full(len(stamps), 1 / rate_hz)
    starts = [first for first, _ in signal["info"]["segments"][1:]]
    for first in starts:
        steps[first] = stamps[first] - stamps[first - 1]
    times = np.cumsum(steps) - steps[0]

    def place(stamp):
        outside = stamp - np.clip(stamp, stamps[0], stamps[-1])
        return float(np.interp(stamp, stamps, times) + outside)

    markers = [
        (place(stamp), row[0])
        for stream in texts
        for stamp, row in zip(stream["time_stamps"], stream["time_series"], strict=True)
    ]
    return {
        "rate_hz": rate_hz,
        "values": signal["time_series"].astype(float).ravel().tolist(),
        "markers": sorted(markers),
        "gaps_s": [steps[first] - 1 / rate_hz for first in starts],
    }


if __name__ == "__main__":
    path = sys.argv[1]
    print(json.dumps(by_pyxdf(path) if path.endswith(".xdf") else by_mne(path)))
