//! What every amplifier source shares: it keeps a device connected, says when the device falls
//! silent, and turns outages into gaps of the right length. It never reads a clock or a socket
//! itself, so tests drive it with a scripted device.

mod clock;
#[cfg(test)]
mod tests;
mod timeline;

use std::time::Duration;

use serde::{Deserialize, Serialize};

use timeline::Timeline;
pub use timeline::{Delivery, Lost};

/// The longest that a device may wait in one `read`.
pub const READ_WAIT: Duration = Duration::from_millis(50);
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

/// Where a link's results go.
pub trait Output {
    fn samples(&mut self, values: &[f32]);
    fn gap(&mut self, count: u64);
    /// No samples are coming. Called once for each outage.
    fn fault(&mut self, message: String);
    fn recovered(&mut self);
    fn warn(&mut self, message: String);
}

pub enum Reading {
    Open,
    /// The connection broke, for the reason given.
    Broken(String),
    /// The stream is over for good.
    Ended,
}

/// One kind of amplifier.
pub trait Device {
    /// Names the device in messages.
    fn name(&self) -> String;
    fn connect(&mut self) -> Result<(), String>;
    /// Waits at most [`READ_WAIT`], and hands on whatever has come.
    fn read(&mut self, deliver: &mut dyn FnMut(Delivery)) -> Reading;
    fn disconnect(&mut self);

    /// Whether a new connection can bring back a silent device.
    fn reconnects(&self) -> bool {
        true
    }

    /// Something that the user should know of the last call.
    fn take_warning(&mut self) -> Option<String> {
        None
    }
}

/// The host's time: seconds on a clock that never steps and that all plugins share.
pub trait Host {
    fn now_s(&self) -> f64;
    fn sleep(&self, duration: Duration);
}

pub struct SystemHost;

impl Host for SystemHost {
    /// Goes on while the computer is suspended, so that the gap covers that time too.
    #[cfg(target_os = "linux")]
    fn now_s(&self) -> f64 {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the call only writes `time`.
        unsafe { libc::clock_gettime(libc::CLOCK_BOOTTIME, &mut time) };
        time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
    }

    #[cfg(not(target_os = "linux"))]
    fn now_s(&self) -> f64 {
        labstream::clock()
    }

    fn sleep(&self, duration: Duration) {
        std::thread::sleep(duration);
    }
}

/// The whole of a link's memory. A reload carries it over, and so counts as a short outage.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Link {
    timeline: Timeline,
    rate_hz: f64,
    connected: bool,
    /// When samples last came; before any have, when the link began.
    heard_s: f64,
    /// When the last attempt to connect ended.
    tried_s: f64,
    faulted: bool,
    samples_at_fault: u64,
    rate_doubted: bool,
    last_refusal: String,
}

impl Link {
    pub fn new(width: usize, rate_hz: f64, now_s: f64) -> Self {
        Self {
            timeline: Timeline::new(width, rate_hz),
            rate_hz,
            connected: false,
            heard_s: now_s,
            tried_s: now_s - RETRY_S,
            faulted: false,
            samples_at_fault: 0,
            rate_doubted: false,
            last_refusal: String::new(),
        }
    }

    /// Takes over a connection that the device has just made.
    pub fn adopt(&mut self, now_s: f64) {
        (self.connected, self.tried_s) = (true, now_s);
    }

    /// Forgets the connection, which went with the node that made it.
    pub fn release(&mut self) {
        self.connected = false;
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
        let now_s = host.now_s();
        self.timeline.interrupt(now_s, out);
        self.timeline.declare_outage(now_s - OUTAGE_LAG_S, out);
        if now_s - self.tried_s < RETRY_S {
            host.sleep(READ_WAIT);
            return true;
        }
        match device.connect() {
            Ok(()) => self.connected = true,
            Err(refusal) if refusal != self.last_refusal => {
                let message = format!("cannot reconnect to {}: {refusal}", device.name());
                if self.faulted {
                    out.warn(message)
                } else {
                    self.fault(message, out)
                }
                self.last_refusal = refusal;
            }
            Err(_) => {}
        }
        self.tried_s = host.now_s();
        true
    }

    /// Puts out what is held back and, if the device is silent, the gap up to now.
    pub fn finish(&mut self, now_s: f64, out: &mut impl Output) {
        self.timeline.interrupt(now_s, out);
        if self.faulted {
            self.timeline.declare_outage(now_s, out);
        }
    }

    fn read(&mut self, device: &mut impl Device, host: &impl Host, out: &mut impl Output) -> bool {
        let mut heard = false;
        let reading = device.read(&mut |delivery| {
            heard = true;
            self.timeline.deliver(delivery, host.now_s(), out);
        });
        let now_s = host.now_s();
        self.timeline.tick(now_s, out);
        if heard {
            self.heard_s = now_s;
            self.last_refusal.clear();
            self.check_rate(device, out);
        }
        // The fault ends where the gap does, and that is not known while samples are held back.
        if self.faulted && self.timeline.samples() > self.samples_at_fault {
            self.faulted = false;
            out.recovered();
        }
        if let Some(warning) = device.take_warning() {
            out.warn(warning);
        }
        match reading {
            Reading::Ended => return false,
            Reading::Broken(cause) => {
                self.timeline.interrupt(now_s, out);
                self.fault(format!("lost the connection to {}: {cause}", device.name()), out);
                self.disconnect(device);
            }
            Reading::Open if now_s - self.heard_s >= SILENCE_S => {
                self.timeline.flush(now_s, out);
                self.fault(format!("{} has sent nothing for {SILENCE_S} s", device.name()), out);
                if device.reconnects() && now_s - self.heard_s.max(self.tried_s) >= GIVE_UP_S {
                    self.disconnect(device);
                }
            }
            Reading::Open => {}
        }
        true
    }

    fn disconnect(&mut self, device: &mut impl Device) {
        device.disconnect();
        self.connected = false;
    }

    fn fault(&mut self, message: String, out: &mut impl Output) {
        if !std::mem::replace(&mut self.faulted, true) {
            out.fault(message);
        }
        self.samples_at_fault = self.timeline.samples();
    }

    fn check_rate(&mut self, device: &impl Device, out: &mut impl Output) {
        let measured_hz = self.timeline.measured_rate_hz();
        if !self.rate_doubted && (measured_hz / self.rate_hz - 1.0).abs() > RATE_TOLERANCE {
            self.rate_doubted = true;
            out.warn(format!(
                "{} sends {measured_hz:.1} samples a second, but its rate is given as {} Hz; \
                 check the rate and the count of channels",
                device.name(),
                self.rate_hz
            ));
        }
    }
}
