"""The description of a stream, settled before any data flows."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from .error import Error
from .values import NANOS, Json, plain

# What a port may be declared to carry, and the engine's kinds for each.
KINDS = {
    "signal": ["signal"],
    "windows": ["frames"],
    "scores": ["frames"],
    "spectra": ["frames"],
    "frames": ["frames"],
    "values": ["signal", "frames"],
    "events": ["events"],
}
AXIS_UNITS = {"time": "s", "frequency": "Hz"}
Axes = Mapping[str, Any]


class Stream:
    """What a port carries. A step has the shape `(channels, *axes)`."""

    def __init__(self, spec: Json) -> None:
        self.spec = spec
        self.kind: str = spec["kind"]
        self.role: str = spec.get("role", "")
        self.is_dense = self.kind != "events"
        self.rate: tuple[int, int] = tuple(spec.get("rate", (1, 1)))
        self.rate_hz = self.rate[0] / self.rate[1]
        steps, seconds = spec.get("sample_rate") or self.rate
        # For frames, the rate of the signal that they were made from.
        self.sample_rate_hz: float = steps / seconds
        self.channels: list[str] = [channel["label"] for channel in spec.get("channels", [])]
        self.units: list[str] = [channel["unit"] for channel in spec.get("channels", [])]
        self.axes: Json = {axis["name"]: axis["values"] for axis in spec.get("axes", [])}
        self.shape = (len(self.channels), *(len(axis["values"]) for axis in spec.get("axes", [])))
        self.width = math.prod(self.shape)
        self.tags: Json = spec.get("tags", {})

    @staticmethod
    def of(
        kind: str, rate_hz: float = 1, channels: Sequence[str] = (), axes: Axes | None = None
    ) -> "Stream":
        """A stream for a test, such as `Stream.of("signal", 250, ["Fz", "Cz"])`."""
        return derive(Stream({"kind": "events"}), kind, rate_hz, channels, "uV", axes)

    def time_of(self, index: int) -> int:
        """When a step starts, in nanoseconds."""
        return index * self.rate[1] * NANOS // self.rate[0]

    def steps_by(self, time: int) -> int:
        """How many steps have ended by a time in nanoseconds."""
        return max(0, ((time + 1) * self.rate[0] - 1) // (NANOS * self.rate[1]))


def derive(
    origin: Stream,
    kind: str,
    rate_hz: float | None = None,
    channels: Sequence[str] | None = None,
    unit: str | None = None,
    axes: Axes | None = None,
) -> Stream:
    """A stream that is made from `origin`, and like it in all that is not given."""
    if kind == "events":
        return Stream({"kind": kind, "start": origin.spec.get("start"), "tags": origin.tags})
    if not origin.is_dense and (rate_hz is None or not channels):
        advice = "call `setup.output(rate_hz=..., channels=[...])` in `setup`"
        raise Error("its output needs a rate and channels", help=advice)
    spec = dict(origin.spec)
    if kind == "values":
        spec["kind"] = "frames" if axes or origin.kind == "frames" else "signal"
    elif kind == "signal":
        spec.update(kind=kind, role="", axes=[], sample_rate=None)
    else:
        spec.update(kind="frames", role="values" if kind == "frames" else kind)
        if spec["role"] != origin.role:
            spec["axes"] = []
    if spec["kind"] == "frames" and origin.kind == "signal":
        spec["sample_rate"] = origin.rate
    if rate_hz is not None:
        spec["rate"] = exact_rate(rate_hz)
    if axes is not None:
        spec["axes"] = [
            {"name": name, "unit": AXIS_UNITS.get(name, ""), "values": plain(list(values))}
            for name, values in axes.items()
        ]
    spec["channels"] = derive_channels(origin, channels, "" if kind == "scores" else unit)
    stream = Stream(spec)
    if 0 in stream.shape or (stream.kind == "signal" and stream.axes):
        raise Error(f"a step of its {stream.kind} cannot have the shape {stream.shape}")
    return stream


def derive_channels(origin: Stream, labels: Sequence[str] | None, unit: str | None) -> list[Json]:
    channels = origin.spec.get("channels", [])
    if labels is not None:
        known = {channel["label"]: channel for channel in channels}
        usual = {"unit": origin.units[0] if len(set(origin.units)) == 1 else ""}
        labels = [labels] if isinstance(labels, str) else labels
        channels = [known.get(label, usual) | {"label": str(label)} for label in labels]
    changes = {"calibration": None} if unit is None else {"calibration": None, "unit": unit}
    return [channel | changes for channel in channels]


def exact_rate(hz: float) -> tuple[int, int]:
    if not (math.isfinite(hz) and 1e-6 <= hz <= 1e8):
        raise Error(f"{hz} Hz is not a usable rate")
    return Fraction(float(hz)).limit_denominator(1_000_000).as_integer_ratio()
