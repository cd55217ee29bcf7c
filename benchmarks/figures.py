"""Repeated measurements, and the rows of the table."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

HEADING = "| Work | Saltus | Against | Result | Target | Met |\n|---|---|---|---|---|---|"


def digits(value: float) -> str:
    """Three significant digits, without an exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


class Figure:
    """One quantity, with a value from each run."""

    def __init__(self, values: Iterable[float], unit: str) -> None:
        self.values, self.unit = list(values), unit
        self.median = median(self.values)

    def __truediv__(self, other: "Figure") -> "Figure":
        """Run by run, since the sides take turns and so share the machine's moods."""
        return Figure((a / b for a, b in zip(self.values, other.values, strict=True)), "times")

    def __str__(self) -> str:
        least, most = digits(min(self.values)), digits(max(self.values))
        spread = "" if least == most else f" ({least} to {most})"
        return f"{digits(self.median)} {self.unit}{spread}"


@dataclass(frozen=True)
class Row:
    work: str
    saltus: Figure | str
    against: str = ""
    result: Figure | str = ""
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "yes", False: "**no**", None: ""}[self.met]
        cells = (self.work, self.saltus, self.against, self.result, self.target, verdict)
        return f"| {' | '.join(map(str, cells))} |"


def faster(work: str, ours: Figure, peer: str, theirs: Figure, target: float) -> Row:
    """A row for two times, of which ours should be `target` times smaller."""
    ratio = theirs / ours
    return Row(work, ours, f"{peer}: {theirs}", ratio, f"{target:g} times", ratio.median >= target)


def under(work: str, ours: Figure, limit: float) -> Row:
    return Row(work, ours, target=f"under {limit:g} {ours.unit}", met=ours.median < limit)
