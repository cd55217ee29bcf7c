//! Gives every delivered sample its index, and every loss its length.
//!
//! The index is the device's own count: no sample is added or removed to follow a clock. The
//! clock only measures losses that the device does not count. Late samples look like lost ones
//! until the sender has had time to catch up, so they are held back until that is clear.

use serde::{Deserialize, Serialize};

use super::Output;
use super::clock::{DeviceClock, Mark};

/// On an unbroken connection, a shorter slip is taken for a change in the transport's delay.
const TOLERANCE_S: f64 = 0.25;
/// Held samples are placed once the sender has not gained on the clock for this long.
const SETTLE_S: f64 = 0.5;
/// A bad network can keep a few deliveries in a row late by less than `PLAIN_LOSS_S`. A false gap
/// blinds a detector for a whole window, so such a slip has to last longer.
const SLOW_SETTLE_S: f64 = 3.0;
const PLAIN_LOSS_S: f64 = 0.8;
/// A smaller gain is jitter.
const GAIN_S: f64 = 0.05;

/// What the device itself tells of the samples lost just before a delivery.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lost {
    Unknown,
    Exactly(u64),
    /// `count`, plus any number of turns of a counter that wraps at `turn`.
    Wrapped {
        count: u64,
        turn: u64,
    },
}

impl Lost {
    fn at_least(self) -> u64 {
        match self {
            Self::Unknown => 0,
            Self::Exactly(count) | Self::Wrapped { count, .. } => count,
        }
    }

    /// The lateness above which more may be missing than the device tells.
    fn doubt_s(self, period_s: f64) -> f64 {
        match self {
            Self::Unknown => TOLERANCE_S,
            Self::Exactly(_) => f64::INFINITY,
            Self::Wrapped { turn, .. } => turn as f64 * period_s / 2.0,
        }
    }
}

/// Consecutive samples, a row for each instant.
#[derive(Clone, Copy, Debug)]
pub struct Delivery<'a> {
    pub values: &'a [f32],
    /// When the last row was made or, failing that, received. Any clock will do that has no steps.
    pub time_s: f64,
    pub lost: Lost,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Held {
    values: Vec<f32>,
    time_s: f64,
    lost: Lost,
    lateness_s: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Timeline {
    width: usize,
    clock: DeviceClock,
    /// Samples and gaps put out so far.
    count: u64,
    samples: u64,
    /// The end of the last delivery that was put out, and the host's time then.
    last: Option<(Mark, f64)>,
    interrupted: bool,
    held: Vec<Held>,
    held_count: u64,
    /// The lateness at the sender's last gain, and the host's time then.
    gain: (f64, f64),
}

impl Timeline {
    pub fn new(width: usize, rate_hz: f64) -> Self {
        Self {
            width,
            clock: DeviceClock::new(rate_hz),
            count: 0,
            samples: 0,
            last: None,
            interrupted: false,
            held: Vec::new(),
            held_count: 0,
            gain: (0.0, 0.0),
        }
    }

    /// The samples put out so far, without the gaps.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    pub fn measured_rate_hz(&self) -> f64 {
        self.clock.measured_rate_hz()
    }

    pub fn deliver(&mut self, delivery: Delivery, now_s: f64, out: &mut impl Output) {
        let Delivery { values, time_s, lost } = delivery;
        let Some((last, _)) = self.last else {
            return self.put(Delivery { lost: Lost::Exactly(0), ..delivery }, now_s, out);
        };
        let period_s = self.clock.period_s();
        let steps = (values.len() / self.width) as u64 + self.yet_to_declare(lost);
        let mark = Mark { count: self.count + self.held_count + steps, time_s };
        let lateness_s = self.clock.lateness_s(mark);
        if self.held.is_empty() {
            let slip_s = time_s - last.time_s - steps as f64 * period_s;
            let broken = self.interrupted && lost == Lost::Unknown;
            if !broken && lateness_s.min(slip_s) <= lost.doubt_s(period_s) {
                return self.put(delivery, now_s, out);
            }
            self.gain = (lateness_s, now_s);
        } else if lateness_s < self.gain.0 - GAIN_S {
            self.gain = (lateness_s, now_s);
        }
        self.held.push(Held { values: values.to_vec(), time_s, lost, lateness_s });
        self.held_count += steps;
        let doubt_s = if self.interrupted { 0.0 } else { self.held[0].lost.doubt_s(period_s) };
        if lateness_s <= doubt_s {
            self.place_held(now_s, out);
        }
    }

    /// Lets time pass on an open connection.
    pub fn tick(&mut self, now_s: f64, out: &mut impl Output) {
        let (lateness_s, gained_s) = self.gain;
        let plain = self.interrupted || lateness_s >= PLAIN_LOSS_S;
        if now_s - gained_s >= if plain { SETTLE_S } else { SLOW_SETTLE_S } {
            self.place_held(now_s, out);
        }
    }

    /// Places everything that is held back, on the evidence so far.
    pub fn flush(&mut self, now_s: f64, out: &mut impl Output) {
        while !self.held.is_empty() {
            self.place_held(now_s, out);
        }
    }

    /// The connection has ended: nothing more of it can arrive.
    pub fn interrupt(&mut self, now_s: f64, out: &mut impl Output) {
        self.flush(now_s, out);
        self.interrupted = true;
    }

    /// Puts out the gap of an outage as far as the host's time `until_s`.
    pub fn declare_outage(&mut self, until_s: f64, out: &mut impl Output) {
        if let Some((last, then_s)) = self.last
            && self.held.is_empty()
        {
            let count = self.clock.count_at(last.time_s + until_s - then_s).unwrap_or(0.0);
            self.gap((count as u64).saturating_sub(self.count), out);
        }
    }

    /// The part of a counted loss that has not already gone out as an outage.
    fn yet_to_declare(&self, lost: Lost) -> u64 {
        let declared = self.last.filter(|_| self.held.is_empty()).map(|(last, _)| last.count);
        lost.at_least().saturating_sub(declared.map_or(0, |count| self.count - count))
    }

    fn place_held(&mut self, now_s: f64, out: &mut impl Output) {
        let by_lateness =
            |a: &(usize, &Held), b: &(usize, &Held)| a.1.lateness_s.total_cmp(&b.1.lateness_s);
        let Some((soonest, _)) = self.held.iter().enumerate().min_by(by_lateness) else { return };
        let held = std::mem::take(&mut self.held);
        self.held_count = 0;
        let (lateness_s, period_s) = (held[soonest].lateness_s, self.clock.period_s());
        let late = (lateness_s / period_s).max(0.0);
        let uncounted = match held[0].lost {
            Lost::Wrapped { turn, .. } => (late / turn as f64).round() as u64 * turn,
            _ if self.interrupted || lateness_s > TOLERANCE_S => late.round() as u64,
            _ => 0,
        };
        let first_lost = self.yet_to_declare(held[0].lost);
        self.gap(first_lost + uncounted, out);
        for (n, Held { values, time_s, lost, .. }) in held.iter().enumerate() {
            let lost = if n == 0 { Lost::Unknown } else { *lost };
            let delivery = Delivery { values, time_s: *time_s, lost };
            if n > soonest {
                // These may hide a second loss.
                self.deliver(delivery, now_s, out);
                continue;
            }
            let mark = self.append(delivery, now_s, out);
            if n == soonest && uncounted > 0 && held[0].lost == Lost::Unknown {
                self.clock.restart(mark);
            }
        }
    }

    fn put(&mut self, delivery: Delivery, now_s: f64, out: &mut impl Output) {
        let mark = self.append(delivery, now_s, out);
        self.clock.observe(mark);
    }

    fn append(&mut self, delivery: Delivery, now_s: f64, out: &mut impl Output) -> Mark {
        self.gap(self.yet_to_declare(delivery.lost), out);
        out.samples(delivery.values);
        let rows = (delivery.values.len() / self.width) as u64;
        (self.count, self.samples) = (self.count + rows, self.samples + rows);
        let mark = Mark { count: self.count, time_s: delivery.time_s };
        self.last = Some((mark, now_s));
        self.interrupted = false;
        mark
    }

    fn gap(&mut self, count: u64, out: &mut impl Output) {
        if count > 0 {
            self.count += count;
            out.gap(count);
        }
    }
}
