"""Events, and what their kinds mean."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .values import NANOS, Json, nanos, plain

TIMES = ("onset", "duration", "at", "decided_at")


@dataclass(frozen=True)
class EventKind:
    """A kind of event. An alarm calls for attention now; a seizure counts in totals and scores."""

    name: str
    alarm: bool = False
    seizure: bool = False


@dataclass
class Event:
    """A notice of something that happened. Times are seconds from the first sample.

    A lasting event is told twice, with the `phase` "began" and then "ended". `key` tells apart
    those of one kind that overlap. `phase`, `at`, `decided_at` and `node` are set on sending.
    """

    kind: str
    onset: float
    duration: float = 0.0
    confidence: float | None = None
    channels: Sequence[str] = ()
    fields: dict[str, Any] = field(default_factory=dict)
    key: str = ""
    phase: str = "complete"
    at: float = 0.0
    decided_at: float = 0.0
    node: str = ""


def encode(event: Event) -> Json:
    notice = plain(vars(event)) | {name: nanos(getattr(event, name)) for name in TIMES}
    channels = [event.channels] if isinstance(event.channels, str) else event.channels
    return notice | {"channels": [str(label) for label in channels], "key": str(event.key)}


def decode(notice: Json) -> Event:
    known = {name: notice[name] for name in Event.__dataclass_fields__}
    return Event(**known | {name: notice[name] / NANOS for name in TIMES})
