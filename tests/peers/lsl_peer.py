"""The other end of an LSL connection, through pylsl. The first argument names the role."""

import ctypes
import itertools
import json
import os
import select
import socket
import sys
import time

import numpy as np
import pylsl

RATE_HZ = 250
CLONE_NEWUTS = 0x04000000


def say(message):
    print(json.dumps(message), flush=True)


def publish(name, channels, rate_hz=RATE_HZ, source_id="peer", form="float32", factor=None):
    info = pylsl.StreamInfo(name, "EEG", len(channels), rate_hz, form, source_id)
    listed = info.desc().append_child("channels")
    for channel in channels:
        entry = listed.append_child("channel")
        for field, value in zip(["label", "unit", "type"], channel, strict=True):
            entry.append_child_value(field, value)
        if factor:
            entry.append_child_value("scaling_factor", factor)
    return pylsl.StreamOutlet(info)


def publish_markers(name):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))


def wait_for_reader(outlet):
    assert outlet.wait_for_consumers(120), "no reader came"


def push_when_due(outlet, row, stamp):
    time.sleep(max(0, stamp - pylsl.local_clock()))
    outlet.push_sample(row, stamp)


def ramp(name):
    """Each sample is its own number. Three are lost, and later the sender restarts."""
    channels = [("Fp1", "microvolts", "EEG"), ("Chest", "millivolts", "ECG")]
    outlet = publish(name, channels)
    say("ready")
    wait_for_reader(outlet)
    began = pylsl.local_clock()
    for number in [*range(300), *range(303, 500)]:
        push_when_due(outlet, [number, -number], began + number / RATE_HZ)
    time.sleep(1)
    del outlet
    time.sleep(2)
    outlet = publish(name, channels)
    wait_for_reader(outlet)
    resumed_at = int((pylsl.local_clock() - began) * RATE_HZ)
    say({"resumed_at": resumed_at})
    for number in range(resumed_at, 120 * RATE_HZ):
        push_when_due(outlet, [number, -number], began + number / RATE_HZ)


def become_another_host():
    """Takes a host name that only this process has."""
    if ctypes.CDLL(None).unshare(CLONE_NEWUTS) != 0:
        sys.exit("cannot have a host name of its own")
    socket.sethostname("next-door")


def count(name):
    """Counts upwards. On `jump` the stamps step 15 s ahead. On `move` the stream ends, and its
    twin on another host counts downwards."""
    channels = [("Cz", "microvolts", "EEG")]
    outlet = publish(name, channels)
    say("ready")
    wait_for_reader(outlet)
    began, ahead_s, sign = pylsl.local_clock(), 0, 1
    for number in itertools.count():
        due = began + number / RATE_HZ
        if select.select([sys.stdin], [], [], max(0, due - pylsl.local_clock()))[0]:
            command = input()
            if command == "jump":
                ahead_s += 15
            else:
                del outlet
                become_another_host()
                outlet, sign = publish(name, channels), -1
            say(command)
        outlet.push_sample([sign * number], due + ahead_s)


def dialects():
    """A square wave of 50 uV, as BrainAmp's connector and MNE-LSL describe theirs."""
    spelled = [("Cz", "microvolts", "EEG")]
    outlets = [
        (publish("brainamp-raw", spelled, form="int16", factor="0.500000"), 100),
        (publish("scaled-floats", spelled, factor="0.500000"), 50),
        (publish("mne-volts", [("Cz", "0", "eeg")]), 50e-6),
        (publish("mne-microvolts", [("Cz", "-6", "eeg")]), 50),
        (publish("mne-mistaken", [("Cz", "0", "eeg")]), 50),
    ]
    say("ready")
    began = pylsl.local_clock()
    for number in itertools.count(step=10):
        due = began + number / RATE_HZ
        time.sleep(max(0, due - pylsl.local_clock()))
        for outlet, value in outlets:
            outlet.push_chunk([[value]] * 5 + [[-value]] * 5, due)


def replay(name, path):
    """Sends a recording in real time, on electrode offsets such as a DC amplifier has."""
    import edfio

    signals = edfio.read_edf(path).signals
    rate_hz = signals[0].sampling_frequency
    rows = np.array([signal.data for signal in signals]).T
    rows = (rows + np.linspace(-40_000, 40_000, len(signals))).astype("<f4", order="C")
    rows.tofile("sent.f32")
    outlet = publish(name, [(signal.label, "microvolts", "EEG") for signal in signals], rate_hz)
    say("ready")
    wait_for_reader(outlet)
    began = pylsl.local_clock()
    for number, row in enumerate(rows):
        push_when_due(outlet, row.tolist(), began + number / rate_hz)
    sys.stdin.read()


def read(name, last_marker):
    """Tells 700 samples, and the markers up to one, timed from the first sample."""
    say("ready")
    inlets = []
    for wanted in [f"{name}-markers", name]:
        inlets.append(pylsl.StreamInlet(pylsl.resolve_byprop("name", wanted, timeout=120)[0]))
        inlets[-1].open_stream(60)
    marker_inlet, inlet = inlets
    info = inlet.info(60)
    samples = [inlet.pull_sample(60) for _ in range(700)]
    began = samples[0][1]
    markers = {}
    while last_marker not in markers:
        (text,), stamp = marker_inlet.pull_sample(60)
        markers[text] = stamp - began
    channels = zip(info.get_channel_labels(), info.get_channel_units(), strict=True)
    rows = [[stamp - began, *row] for row, stamp in samples]
    say(
        {
            "channels": list(channels),
            "rate_hz": info.nominal_srate(),
            "rows": rows,
            "markers": markers,
        }
    )


def buttons(name):
    """Sends each line of standard input as a marker."""
    outlet = publish_markers(name)
    say("ready")
    for line in sys.stdin:
        wait_for_reader(outlet)
        outlet.push_sample([line.strip()])


def idle():
    outlets = [publish("Twin", [("Cz", "uV", "EEG")], source_id=side) for side in ["left", "right"]]
    outlets.append(publish_markers("Buttons"))
    say("ready")
    sys.stdin.read()


if __name__ == "__main__":
    assert os.path.isfile(os.environ["LSLAPICFG"]), "LSL needs its settings for loopback"
    roles = {role.__name__: role for role in [ramp, count, dialects, replay, read, buttons, idle]}
    roles[sys.argv[1]](*sys.argv[2:])
