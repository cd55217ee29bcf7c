//! The relation between a device's count of samples and a clock.
//!
//! Transport only ever delays, so the deliveries that come soonest show the device's clock best.
//! The line is drawn through the soonest of each short window, and so follows any drift.

use serde::{Deserialize, Serialize};

const WINDOW_S: f64 = 2.0;
/// Over a shorter time, jitter would make the measured rate worse than a crystal's nominal one.
const BASELINE_S: f64 = 60.0;
/// A departure from the nominal rate that has added up to this much is no jitter.
const PLAIN_DEPARTURE_S: f64 = 0.5;
/// A sender that outruns its nominal rate by more than this factor is replaying stored samples.
const FASTEST_DEVICE: f64 = 1.25;

/// By `time_s` the device had made `count` samples.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Mark {
    pub count: u64,
    pub time_s: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DeviceClock {
    nominal_period_s: f64,
    period_s: f64,
    anchor: Option<Mark>,
    /// Where the present measurement of the rate began.
    origin: Option<Mark>,
    /// When the window began, and its soonest delivery.
    window: Option<(f64, Mark)>,
}

impl DeviceClock {
    pub fn new(rate_hz: f64) -> Self {
        let period_s = 1.0 / rate_hz;
        Self { nominal_period_s: period_s, period_s, anchor: None, origin: None, window: None }
    }

    /// The measured rate, or the nominal one until it is known better.
    pub fn measured_rate_hz(&self) -> f64 {
        1.0 / self.period_s
    }

    /// The time between samples to reckon with.
    pub fn period_s(&self) -> f64 {
        let replay = self.period_s * FASTEST_DEVICE < self.nominal_period_s;
        if replay { self.nominal_period_s } else { self.period_s }
    }

    /// How many samples the device had made by `time_s`.
    pub fn count_at(&self, time_s: f64) -> Option<f64> {
        self.anchor.map(|anchor| anchor.count as f64 + (time_s - anchor.time_s) / self.period_s())
    }

    /// How much later than expected a delivery came.
    pub fn lateness_s(&self, mark: Mark) -> f64 {
        self.count_at(mark.time_s)
            .map_or(0.0, |count| (count - mark.count as f64) * self.period_s())
    }

    pub fn observe(&mut self, mark: Mark) {
        if self.lateness_s(mark) <= 0.0 {
            self.anchor = Some(mark);
        }
        let (began_s, mut soonest) = self.window.unwrap_or((mark.time_s, mark));
        if self.lateness_s(mark) <= self.lateness_s(soonest) {
            soonest = mark;
        }
        self.window = Some((began_s, soonest));
        if mark.time_s - began_s >= WINDOW_S {
            self.window = None;
            self.anchor = Some(soonest);
            self.measure_rate(soonest);
        }
    }

    /// Begins a new line at `mark`, after a gap whose length was itself read from this clock.
    pub fn restart(&mut self, mark: Mark) {
        (self.anchor, self.origin, self.window) = (Some(mark), None, None);
    }

    fn measure_rate(&mut self, mark: Mark) {
        let origin = *self.origin.get_or_insert(mark);
        let count = mark.count.saturating_sub(origin.count) as f64;
        let (elapsed_s, nominal_s) = (mark.time_s - origin.time_s, count * self.nominal_period_s);
        let telling = elapsed_s >= BASELINE_S || (elapsed_s - nominal_s).abs() >= PLAIN_DEPARTURE_S;
        if telling && count > 0.0 && elapsed_s > 0.0 {
            self.period_s = elapsed_s / count;
        }
    }
}
