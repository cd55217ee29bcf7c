//! Gives every delivered sample its index, and every loss its length.
//!
//! The index is the device's own count: no sample is added or removed to follow a clock. The
//! clock only measures losses that the device does not count. Late samples look like lost ones
//! until the sender has had time to catch up, so they are held back until that is clear.
//!
//! A loss lies before the late samples, unless the host has stalled. Then buffers have kept the
//! samples from the stall's beginning until they were full, and the loss lies after those.

use serde::{Deserialize, Serialize};

use super::clock::{DeviceClock, Mark};
use super::{Delivery, Lost, Output};

/// On an unbroken connection, a shorter slip is taken for a change in the transport's delay.
const TOLERANCE_S: f64 = 0.25;
/// Held samples are placed once the sender has not gained on the clock for this long.
pub const SETTLE_S: f64 = 0.5;
/// A bad network can keep a few deliveries in a row late by less than `PLAIN_LOSS_S`. A false gap
/// blinds a detector for a whole window, so such a slip has to last longer.
const SLOW_SETTLE_S: f64 = 3.0;
const PLAIN_LOSS_S: f64 = 0.8;
/// A smaller gain is jitter.
pub const GAIN_S: f64 = 0.05;
/// The weight of the newest delivery in their usual length.
const SMOOTHING: f64 = 0.25;
/// A delivery may be longer than the usual one by this much.
const UNEVEN_S: f64 = 0.02;

/// The lateness above which more may be missing than the device tells.
fn doubt_s(lost: Lost, period_s: f64) -> f64 {
    match lost {
        Lost::Unknown => TOLERANCE_S,
        Lost::Exactly(_) => f64::INFINITY,
        Lost::Wrapped { turn, .. } => turn as f64 * period_s / 2.0,
    }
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
    /// Whether deliveries are timed by their making, and so show a loss in its true place.
    #[serde(default)]
    stamped: bool,
    /// The end of the last stall that began while samples were coming.
    #[serde(default)]
    woke_s: Option<f64>,
    /// The signal in a usual delivery.
    #[serde(default)]
    usual_s: f64,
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
            stamped: false,
            woke_s: None,
            usual_s: 0.0,
        }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn set_stamped(&mut self, stamped: bool) {
        self.stamped = stamped;
    }

    /// The samples put out so far, without the gaps.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// When the end of the output so far was due, on the host's clock.
    pub fn reached_s(&self) -> Option<f64> {
        let (last, then_s) = self.last?;
        let late_s = self.clock.lateness_s(Mark { count: self.count, time_s: last.time_s });
        Some(then_s - late_s)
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
            if !broken && lateness_s.min(slip_s) <= doubt_s(lost, period_s) {
                return self.put(delivery, now_s, out);
            }
            self.gain = (lateness_s, now_s);
        } else if lateness_s < self.gain.0 - GAIN_S {
            self.gain = (lateness_s, now_s);
        }
        self.held.push(Held { values: values.to_vec(), time_s, lost, lateness_s });
        self.held_count += steps;
        let doubt_s = if self.interrupted { 0.0 } else { doubt_s(self.held[0].lost, period_s) };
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

    /// The host was not listening between these times.
    pub fn stalled(&mut self, from_s: f64, until_s: f64) {
        self.gain.1 += until_s - from_s;
        let was_coming = |(_, then_s): (Mark, f64)| from_s - then_s <= self.usual_s + TOLERANCE_S;
        if self.held.is_empty() && !self.stamped && self.last.is_some_and(was_coming) {
            self.woke_s = Some(until_s);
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

    fn length_s(&self, values: &[f32]) -> f64 {
        (values.len() / self.width) as f64 * self.clock.period_s()
    }

    /// How many of the held deliveries waited in a buffer while the host stalled.
    fn buffered(&self) -> usize {
        let Some(woke_s) = self.woke_s.filter(|_| !self.interrupted) else { return 0 };
        let loss_s = self.held.iter().map(|held| held.lateness_s).fold(f64::INFINITY, f64::min);
        // Even if the loss lay before it, such a delivery would have been due during the stall.
        let has_waited = |held: &&Held| {
            let began_s = held.time_s - (held.lateness_s - loss_s) - self.length_s(&held.values);
            began_s < woke_s - self.usual_s - UNEVEN_S
        };
        let by_clock = self.held.iter().take_while(has_waited).count();
        if by_clock == 0 || by_clock == self.held.len() {
            return by_clock;
        }
        // A break in a device's counter shows the very place.
        let breaks = (0..self.held.len()).filter(|&n| self.held[n].lost.at_least() > 0);
        breaks.min_by_key(|n| n.abs_diff(by_clock)).unwrap_or(by_clock)
    }

    /// Puts out the buffered deliveries, as if they had come on time.
    fn place_buffered(&mut self, out: &mut impl Output) {
        let rest = self.held.split_off(self.buffered());
        for Held { values, time_s, lost, lateness_s } in std::mem::take(&mut self.held) {
            let due_s = time_s - lateness_s;
            self.append(Delivery { values: &values, time_s: due_s, lost }, due_s, out);
        }
        self.held = rest;
    }

    fn place_held(&mut self, now_s: f64, out: &mut impl Output) {
        self.place_buffered(out);
        self.held_count = 0;
        let by_lateness =
            |a: &(usize, &Held), b: &(usize, &Held)| a.1.lateness_s.total_cmp(&b.1.lateness_s);
        let Some((soonest, _)) = self.held.iter().enumerate().min_by(by_lateness) else { return };
        let held = std::mem::take(&mut self.held);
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
        // What follows a stall is a backlog, and no usual delivery.
        if self.woke_s.is_none_or(|woke_s| now_s - woke_s > TOLERANCE_S) {
            self.usual_s += SMOOTHING * (self.length_s(delivery.values) - self.usual_s);
        }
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
