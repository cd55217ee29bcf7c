//! The time before a device's first sample.
//!
//! A recording states its start before any sample has come. If the first comes late, the time
//! between is a gap, so that the start plus signal time is the time of day. A sender that has a
//! backlog, or replays stored samples, only looks late, so the first samples are held back until
//! the sender has caught up or has shown that it keeps the clock's pace.

use serde::{Deserialize, Serialize};

use super::timeline::{GAIN_S, SETTLE_S, Timeline};
use super::{Delivery, Lost, Output};

/// When a first sample is due, on the host's clock, and how long to wait for it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Expectation {
    /// The time of the output's next index.
    pub origin_s: f64,
    /// A first sample that is made by then gets that index, with no gap before it.
    pub prompt_until_s: f64,
    /// For how long late samples may be held back.
    pub longest_hold_s: f64,
    /// A longer silence than the usual one that is still no fault.
    pub fault_after_s: f64,
    /// A longer silence than the usual one for which the connection is still kept.
    pub reconnect_after_s: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LeadIn {
    expectation: Expectation,
    width: usize,
    rate_hz: f64,
    /// The steps of the gap that have gone out.
    declared: u64,
    held: Vec<Held>,
    /// From the first held sample to the end of the last.
    held_steps: u64,
    /// The first sample was made no later than this.
    made_s: f64,
    /// When the first delivery came, and when `made_s` last moved by more than jitter.
    first_s: f64,
    gained_s: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Held {
    values: Vec<f32>,
    time_s: f64,
    lost: Lost,
    arrived_s: f64,
}

impl LeadIn {
    pub fn new(expectation: Expectation, width: usize, rate_hz: f64) -> Self {
        Self {
            expectation,
            width,
            rate_hz,
            declared: 0,
            held: Vec::new(),
            held_steps: 0,
            made_s: f64::MAX,
            first_s: 0.0,
            gained_s: 0.0,
        }
    }

    pub fn expectation(&self) -> Expectation {
        self.expectation
    }

    /// When the end of the gap so far was due.
    pub fn reached_s(&self) -> f64 {
        self.expectation.origin_s + self.declared as f64 / self.rate_hz
    }

    pub fn has_samples(&self) -> bool {
        !self.held.is_empty()
    }

    /// Takes a delivery. Returns whether the length of the gap is now known.
    pub fn hold(&mut self, delivery: Delivery, now_s: f64) -> bool {
        let Delivery { values, time_s, lost } = delivery;
        if self.has_samples() {
            self.held_steps += lost.at_least();
        } else {
            self.first_s = now_s;
        }
        self.held.push(Held { values: values.to_vec(), time_s, lost, arrived_s: now_s });
        self.held_steps += (values.len() / self.width) as u64;
        let made_s = now_s - self.held_steps as f64 / self.rate_hz;
        if made_s < self.made_s - GAIN_S {
            self.gained_s = now_s;
        }
        self.made_s = self.made_s.min(made_s);
        self.owed(self.made_s) == 0
            || now_s - self.gained_s >= SETTLE_S
            || now_s - self.first_s >= self.expectation.longest_hold_s
    }

    /// The host was not listening for this long, so the sender could not gain meanwhile.
    pub fn stalled(&mut self, seconds: f64) {
        self.first_s += seconds;
        self.gained_s += seconds;
    }

    /// Takes the samples that are held, if any, for prompt ones.
    pub fn waive(&mut self) {
        if self.has_samples() {
            self.made_s = self.expectation.origin_s;
        }
    }

    /// Puts out the gap as far as `until_s`.
    pub fn declare(&mut self, until_s: f64, out: &mut impl Output) {
        let steps = self.owed(until_s);
        if steps > 0 {
            self.declared += steps;
            out.gap(steps);
        }
    }

    /// Puts out the rest of the gap, and hands the samples on.
    pub fn release(mut self, timeline: &mut Timeline, out: &mut impl Output) {
        self.declare(self.made_s, out);
        for Held { values, time_s, lost, arrived_s } in self.held {
            timeline.deliver(Delivery { values: &values, time_s, lost }, arrived_s, out);
        }
    }

    /// The steps of gap that have yet to go out before a sample made at `made_s`.
    fn owed(&self, made_s: f64) -> u64 {
        if self.declared == 0 && made_s <= self.expectation.prompt_until_s {
            return 0;
        }
        let steps = ((made_s - self.expectation.origin_s) * self.rate_hz).round() as u64;
        steps.saturating_sub(self.declared)
    }
}
