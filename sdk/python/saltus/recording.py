"""Hands samples in memory to the program, as a BrainVision file of 32-bit floats."""

import math
from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

# MNE's code for volts.
VOLTS = 107
CHUNK_SAMPLES = 1 << 16


def write_array(
    folder: Path, values: Any, rate_hz: float | None, labels: Sequence[str] | None
) -> Path:
    array = np.asarray(values)
    if array.ndim != 2 or array.dtype.kind not in "fiu" or not array.size:
        raise ValueError(f"the input must be real numbers as (samples, channels): {array.shape}")
    if rate_hz is None or not (math.isfinite(rate_hz) and rate_hz > 0):
        raise ValueError("an array needs its sampling rate: give a positive `rate_hz`")
    samples, count = array.shape
    if count > samples if labels is None else len(labels) != count:
        raise ValueError(
            f"the input has {count} channels of {samples} samples: "
            "give a row per sample, and one of `labels` for each column"
        )
    labels = labels or [f"ch{number + 1}" for number in range(count)]
    return write(folder, [array], rate_hz, [(label, "uV") for label in labels], [])


def write_raw(folder: Path, raw: Any) -> Path:
    """Leaves out an MNE Raw's bad channels and its trigger channels."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    bad = raw.info["bads"]
    picks = [at for at, (name, kind) in enumerate(kinds) if kind != "stim" and name not in bad]
    if not picks:
        raise ValueError("the Raw has only bad channels and triggers")
    in_volts = [raw.info["chs"][at]["unit"] == VOLTS for at in picks]
    units = ["uV" if is_voltage else "n/a" for is_voltage in in_volts]
    scale = np.where(in_volts, 1e6, 1.0)
    starts = range(0, raw.n_times, CHUNK_SAMPLES)
    blocks = (raw.get_data(picks, start, start + CHUNK_SAMPLES).T * scale for start in starts)
    rate_hz = raw.info["sfreq"]
    markers = []
    if raw.info["meas_date"] is not None:
        start = raw.info["meas_date"] + timedelta(seconds=raw.first_time)
        markers.append(f"New Segment,,1,1,0,{start:%Y%m%d%H%M%S%f}")
    for note in raw.annotations:
        position = round((note["onset"] - raw.first_time) * rate_hz) + 1
        length = max(1, round(note["duration"] * rate_hz))
        markers.append(f"Comment,{escape(note['description'])},{position},{length},0")
    channels = [(raw.ch_names[at], unit) for at, unit in zip(picks, units, strict=True)]
    return write(folder, blocks, rate_hz, channels, markers)


def escape(text: str) -> str:
    return " ".join(str(text).splitlines()).replace(",", r"\1")


def write(
    folder: Path,
    blocks: Iterable[Any],
    rate_hz: float,
    channels: list[tuple[str, str]],
    markers: list[str],
) -> Path:
    with (folder / "input.eeg").open("wb") as file:
        for block in blocks:
            file.write(np.ascontiguousarray(block, "<f4").data)
    common = ["[Common Infos]", "Codepage=UTF-8", "DataFile=input.eeg"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        "MarkerFile=input.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(channels)}",
        f"SamplingInterval={1e6 / float(rate_hz)!r}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
        *(f"Ch{n}={escape(label)},,1,{unit}" for n, (label, unit) in enumerate(channels, 1)),
    ]
    notes = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "[Marker Infos]"]
    notes += [f"Mk{n}={marker}" for n, marker in enumerate(markers, 1)]
    (folder / "input.vmrk").write_text("\n".join(notes) + "\n", "utf-8")
    (folder / "input.vhdr").write_text("\n".join(header) + "\n", "utf-8")
    return folder / "input.vhdr"
