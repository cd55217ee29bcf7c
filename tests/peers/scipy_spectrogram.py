"""Compares a spectrogram picture with SciPy's spectrogram of the same text file.

Arguments: the text file, its rate, the picture, and the window, hop and transform in samples.
"""

import json
import sys

import numpy as np
from scipy import signal

text, rate, picture = sys.argv[1], float(sys.argv[2]), sys.argv[3]
length, hop, fft_length = map(int, sys.argv[4:])

with open(picture, "rb") as file:
    header = json.loads(file.readline())
    ours = np.frombuffer(file.read(), "<f4").reshape(-1, *header["shape"])

# Our windows end on multiples of the hop, and SciPy's start at its first sample.
skipped = -length % hop
samples = np.loadtxt(text, delimiter=",", dtype=np.float32).astype(float)[skipped:]
hz, times, theirs = signal.spectrogram(samples.T, rate, "hann", length, length - hop, fft_length)
theirs = theirs.transpose(2, 0, 1)
warm_up = len(ours) - len(theirs)
our_times = header["first_s"] + np.arange(warm_up, len(ours)) / header["rate_hz"]

result = {
    "warm_up_is_nan": bool(np.isnan(ours[:warm_up]).all()),
    "density": float(np.max(abs(ours[warm_up:] - theirs) / theirs.max(axis=2, keepdims=True))),
    "hz": float(np.max(abs(hz - header["axes"][0]["values"]))),
    "time_s": float(np.max(abs(our_times - times - skipped / rate))),
}
print(json.dumps(result))
