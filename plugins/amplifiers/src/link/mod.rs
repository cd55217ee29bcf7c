//! What every amplifier source shares: it keeps a device connected, says when the device falls
//! silent or behind, and turns outages into gaps of the right length. It never reads a clock or a
//! socket itself, so tests drive it with a scripted device.

mod clock;
mod device;
mod host;
#[cfg(test)]
mod host_tests;
mod lead_in;
mod shortfall;
#[cfg(test)]
mod tests;
mod timeline;

use serde::{Deserialize, Serialize};

pub use device::{Delivery, Device, Lost, READ_WAIT, Reading};
pub use host::{Host, SystemHost};
pub use lead_in::Expectation;
use lead_in::LeadIn;
use shortfall::Shortfall;
use timeline::Timeline;

/// Silence for this long is a fault.
const SILENCE_S: f64 = 1.5;
/// A connection that is silent for this long is replaced: a pulled cable closes nothing.
const GIVE_UP_S: f64 = 5.0;
const RETRY_S: f64 = 0.25;
/// During an outage the gap goes out this far behind the clock, so that it cannot overtake
/// samples that are on their way.
const OUTAGE_LAG_S: f64 = 2.0;
/// Beyond this share, the stated rate is wrong: 256 Hz for 250 Hz is 2.4%.
const RATE_TOLERANCE: f64 = 0.02;
/// A longer time between two looks at the clock is a stall: the host was not listening.
const STALL_S: f64 = 0.25;
/// A run that is stopped just after a stall reads what was buffered for this long.
const DRAIN_S: f64 = 1.0;
/// A pipe that is ahead of the clock by this factor and this time carries stored samples.
const STORED_FACTOR: f64 = 1.25;
const STORED_AHEAD_S: f64 = 2.0;

/// Where a link's results go.
pub trait Output {
    fn samples(&mut self, values: &[f32]);
    fn gap(&mut self, count: u64);
    /// The patient is not being monitored. It takes the place of an earlier fault.
    fn fault(&mut self, message: String);
    fn recovered(&mut self);
    fn warn(&mut self, message: String);
}

/// The whole of a link's memory, which a reload carries over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Link {
    /// Takes the deliveries until it is known where the first one belongs.
    #[serde(default)]
    lead_in: Option<LeadIn>,
    timeline: Timeline,
    rate_hz: f64,
    connected: bool,
    /// When samples last came; before any have, when the link began. Stalls move it on.
    heard_s: f64,
    /// When the last attempt to connect ended. Stalls move it on.
    tried_s: f64,
    /// Whether an outage is being reported.
    faulted: bool,
    samples_at_fault: u64,
    rate_doubted: bool,
    last_refusal: String,
    #[serde(default)]
    shortfall: Shortfall,
    /// When the signal began.
    #[serde(default)]
    origin_s: f64,
    /// When the clock was last read.
    #[serde(default)]
    looked_s: Option<f64>,
    /// When the last stall ended.
    #[serde(default)]
    woke_s: Option<f64>,
}

impl Link {
    /// A link whose first sample gets the first index, whenever it comes.
    pub fn new(width: usize, rate_hz: f64, now_s: f64) -> Self {
        Self {
            lead_in: None,
            timeline: Timeline::new(width, rate_hz),
            rate_hz,
            connected: false,
            heard_s: now_s,
            tried_s: now_s - RETRY_S,
            faulted: false,
            samples_at_fault: 0,
            rate_doubted: false,
            last_refusal: String::new(),
            shortfall: Shortfall::default(),
            origin_s: now_s,
            looked_s: Some(now_s),
            woke_s: None,
        }
    }

    /// Makes the time before a late first sample a gap.
    pub fn expecting(self, expectation: Expectation) -> Self {
        let lead_in = LeadIn::new(expectation, self.timeline.width(), self.rate_hz);
        Self { lead_in: Some(lead_in), origin_s: expectation.origin_s, ..self }
    }

    /// Takes over a connection that the device has just made.
    pub fn adopt(&mut self, now_s: f64) {
        self.connected = true;
        self.tried_s = now_s;
    }

    /// The device has refused the first connection. It is tried again, as in any outage.
    pub fn begin_in_outage(
        &mut self,
        device: &impl Device,
        refusal: String,
        out: &mut impl Output,
    ) {
        self.raise_outage(&format!("cannot connect to {}: {refusal}", device.name()), out);
        self.last_refusal = refusal;
    }

    /// Forgets the connection, which went with the node that made it.
    pub fn release(&mut self) {
        self.connected = false;
    }

    /// When the end of the output so far was due.
    pub fn reached_s(&self) -> f64 {
        match &self.lead_in {
            Some(lead_in) => lead_in.reached_s(),
            None => self.timeline.reached_s().unwrap_or(self.origin_s),
        }
    }

    /// Does a short piece of work. Returns false once the stream is over.
    pub fn poll(
        &mut self,
        device: &mut impl Device,
        host: &impl Host,
        out: &mut impl Output,
    ) -> bool {
        if self.connected {
            return self.read(device, host, out);
        }
        let now_s = self.look(host);
        self.interrupt(now_s, out);
        self.declare_outage(now_s - OUTAGE_LAG_S, out);
        if now_s - self.tried_s < RETRY_S {
            host.sleep(READ_WAIT);
            return true;
        }
        match device.connect() {
            Ok(()) => self.connected = true,
            Err(refusal) if refusal != self.last_refusal => {
                let message = format!("cannot reconnect to {}: {refusal}", device.name());
                if !self.faulted || device.met_a_stranger() {
                    self.raise_outage(&message, out);
                } else {
                    out.warn(message);
                }
                self.last_refusal = refusal;
            }
            Err(_) => {}
        }
        self.tried_s = self.look(host);
        true
    }

    /// Before the end of a run, reads what the device has buffered if the host has just stalled.
    pub fn drain(&mut self, device: &mut impl Device, host: &impl Host, out: &mut impl Output) {
        self.look(host);
        let Some(woke_s) = self.woke_s else { return };
        while self.connected && host.now_s() - woke_s < DRAIN_S && self.read(device, host, out) {}
    }

    /// Puts out what is held back and, if the device is silent, the gap up to now.
    pub fn finish(&mut self, now_s: f64, out: &mut impl Output) {
        self.interrupt(now_s, out);
        if self.faulted {
            self.declare_outage(now_s, out);
        }
    }

    /// Reads the clock. Time in which the host was not listening is not held against the device.
    fn look(&mut self, host: &impl Host) -> f64 {
        let now_s = host.now_s();
        let then_s = self.looked_s.replace(now_s).unwrap_or(now_s);
        let stalled_s = now_s - then_s - STALL_S;
        if stalled_s > 0.0 {
            self.heard_s += stalled_s;
            self.tried_s += stalled_s;
            self.woke_s = Some(now_s);
            self.shortfall.pause();
            self.timeline.stalled(then_s, now_s);
            if let Some(lead_in) = &mut self.lead_in {
                lead_in.stalled(stalled_s);
            }
        }
        now_s
    }

    fn read(&mut self, device: &mut impl Device, host: &impl Host, out: &mut impl Output) -> bool {
        let is_pipe = !device.reconnects();
        self.timeline.set_stamped(device.stamps_samples());
        let mut rows = 0;
        let reading = device.read(&mut |mut delivery| {
            rows += delivery.values.len() / self.timeline.width();
            let now_s = self.look(host);
            if is_pipe && delivery.lost == Lost::Unknown && self.outruns_the_clock(now_s) {
                delivery.lost = Lost::Exactly(0);
            }
            self.deliver(delivery, now_s, out);
        });
        let now_s = self.look(host);
        self.timeline.tick(now_s, out);
        if rows > 0 {
            self.heard_s = now_s;
            self.last_refusal.clear();
            self.check_rate(rows, now_s, device, out);
        }
        // The fault ends where the gap does, and that is not known while samples are held back.
        if self.faulted && self.timeline.samples() > self.samples_at_fault {
            self.faulted = false;
            self.tell_shortfall(device, out);
        }
        if let Some(warning) = device.take_warning() {
            out.warn(warning);
        }
        match reading {
            Reading::Ended => {
                self.waive_lead_in();
                return false;
            }
            Reading::Broken(cause) => {
                self.interrupt(now_s, out);
                self.outage(&format!("lost the connection to {}: {cause}", device.name()), out);
                self.disconnect(device);
            }
            Reading::Open => self.check_silence(now_s, device, out),
        }
        true
    }

    fn outruns_the_clock(&self, now_s: f64) -> bool {
        let sent_s = self.timeline.samples() as f64 / self.rate_hz;
        sent_s > STORED_FACTOR * (now_s - self.origin_s) + STORED_AHEAD_S
    }

    fn deliver(&mut self, delivery: Delivery, now_s: f64, out: &mut impl Output) {
        let Some(lead_in) = &mut self.lead_in else {
            return self.timeline.deliver(delivery, now_s, out);
        };
        if lead_in.hold(delivery, now_s) {
            self.end_lead_in(out);
        }
    }

    /// Puts out the first samples, if there are any, after their gap.
    fn end_lead_in(&mut self, out: &mut impl Output) {
        if let Some(lead_in) = self.lead_in.take_if(|lead_in| lead_in.has_samples()) {
            lead_in.release(&mut self.timeline, out);
        }
    }

    /// Samples that came all at once and then ceased were stored, and were never late.
    fn waive_lead_in(&mut self) {
        if let Some(lead_in) = &mut self.lead_in {
            lead_in.waive();
        }
    }

    fn check_silence(&mut self, now_s: f64, device: &mut impl Device, out: &mut impl Output) {
        let awaited = self.lead_in.as_ref().filter(|lead_in| !lead_in.has_samples());
        let expectation = awaited.map(LeadIn::expectation).unwrap_or_default();
        let silence_s = SILENCE_S.max(expectation.fault_after_s);
        if now_s - self.heard_s < silence_s {
            return;
        }
        if !device.reconnects() {
            self.waive_lead_in();
        }
        self.end_lead_in(out);
        self.timeline.flush(now_s, out);
        self.outage(&format!("{} has sent nothing for {silence_s:.1} s", device.name()), out);
        let silent_s = now_s - self.heard_s.max(self.tried_s);
        if !device.reconnects() || silent_s < GIVE_UP_S {
            return;
        }
        if silent_s < expectation.reconnect_after_s {
            self.declare_outage(now_s - OUTAGE_LAG_S, out);
        } else {
            self.disconnect(device);
        }
    }

    fn interrupt(&mut self, now_s: f64, out: &mut impl Output) {
        self.end_lead_in(out);
        self.timeline.interrupt(now_s, out);
    }

    fn declare_outage(&mut self, until_s: f64, out: &mut impl Output) {
        match &mut self.lead_in {
            Some(lead_in) => lead_in.declare(until_s, out),
            None => self.timeline.declare_outage(until_s, out),
        }
    }

    fn disconnect(&mut self, device: &mut impl Device) {
        device.disconnect();
        self.connected = false;
    }

    /// Reports an outage once, by its first cause.
    fn outage(&mut self, cause: &str, out: &mut impl Output) {
        if !self.faulted {
            self.raise_outage(cause, out);
        }
        self.samples_at_fault = self.timeline.samples();
    }

    fn raise_outage(&mut self, cause: &str, out: &mut impl Output) {
        out.fault(format!("no EEG is coming in: {cause}"));
        self.faulted = true;
        self.samples_at_fault = self.timeline.samples();
        self.shortfall.pause();
    }

    fn check_rate(&mut self, rows: usize, now_s: f64, device: &impl Device, out: &mut impl Output) {
        if self.shortfall.count(rows, now_s, self.rate_hz) && !self.faulted {
            self.tell_shortfall(device, out);
        }
        let measured_hz = self.timeline.measured_rate_hz();
        if !self.rate_doubted && (measured_hz / self.rate_hz - 1.0).abs() > RATE_TOLERANCE {
            self.rate_doubted = true;
            out.warn(format!(
                "{} sends {measured_hz:.1} samples a second, but its rate is given as {} Hz; {}",
                device.name(),
                self.rate_hz,
                device.rate_advice()
            ));
        }
    }

    /// Samples are coming: says that they are too few, or that all is well.
    fn tell_shortfall(&self, device: &impl Device, out: &mut impl Output) {
        let Some(sent_hz) = self.shortfall.sent_hz() else { return out.recovered() };
        out.fault(format!(
            "{} sends about {sent_hz:.0} samples a second, but its rate is given as {} Hz, so the \
             EEG is distorted and seizures may be missed; {}",
            device.name(),
            self.rate_hz,
            device.rate_advice()
        ));
    }
}
