"""A detector of sustained 3 Hz activity. It shows the interface, and is not validated."""

import numpy as np
import saltus
from numpy.typing import NDArray


class BandShare(saltus.Node):
    """Scores each channel's window by the share of its power that lies in a band."""

    takes = "windows"
    gives = "scores"

    low_hz: float = saltus.param(2.5, help="The band's lower edge.", min=0, unit="Hz")
    high_hz: float = saltus.param(4.0, help="The band's upper edge.", min=0, unit="Hz")

    def setup(self, setup: saltus.Setup) -> None:
        samples = setup.input.shape[1]
        hz = np.fft.rfftfreq(samples, 1 / setup.input.sample_rate_hz)
        self.band = (hz >= self.low_hz) & (hz <= self.high_hz)
        if not self.band.any():
            raise saltus.Error("no frequency lies in the band", help="widen it", param="low_hz")

    def process(self, windows: NDArray[np.float32]) -> NDArray[np.float32]:
        # A flat channel, or one with a sample that is not finite, scores NaN.
        with np.errstate(invalid="ignore"):
            power = np.abs(np.fft.rfft(windows - windows.mean(axis=2, keepdims=True))) ** 2
            return np.where(self.band, power, 0).sum(axis=2) / power.sum(axis=2)


class Rhythm(saltus.Node):
    """Raises an alarm while the median channel scores high."""

    takes = "scores"
    gives = "events"
    purpose = "detector"
    emits = [saltus.EventKind("rhythm", alarm=True, seizure=True)]
    # The engine accounts for the gap, but must still hear when a blind detector sees again.
    reset_at_gap = False

    threshold: float = saltus.param(0.35, help="The score to exceed.", min=0, max=1, tunable=True)

    def setup(self, setup: saltus.Setup) -> None:
        self.state.is_blind = False

    def process(self, scores: NDArray[np.float32]) -> None:
        for row, step in enumerate(scores):
            time = self.io.time(row)
            live = step[np.isfinite(step)]
            if self.state.is_blind and live.size:
                self.io.sees(time)
            elif not self.state.is_blind and not live.size:
                self.io.blind("no channel has a score", time)
            self.state.is_blind = not live.size
            score = np.median(live) if live.size else 0.0
            if score > self.threshold and not self.io.is_open("rhythm"):
                self.io.begin(saltus.Event("rhythm", time, confidence=float(score)), row)
            elif score <= self.threshold and self.io.is_open("rhythm"):
                self.io.end("rhythm", time, row)

    def gap(self) -> None:
        if self.io.is_open("rhythm"):
            self.io.end("rhythm", self.io.time(), 0)
