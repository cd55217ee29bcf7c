//! The part of a source node that is the same for every amplifier: a [`Link`] behind the SDK.

use std::time::Duration;

use saltus_sdk::jiff::ZonedDateTime;
use saltus_sdk::prelude::*;

use crate::link::{self, Device, Host, Link, SystemHost};

pub const MOST_CHANNELS: usize = 4096;
/// Above the longest `wait_s` and one attempt to connect.
const TIMEOUT_S: f64 = 90.0;

/// Declares a source node.
pub fn describe(name: &str, help: &str) -> NodeInfo {
    NodeInfo::new(name, help).source(Pace::Device).timeout_s(TIMEOUT_S).output(
        "signal",
        Kind::Signal,
        "The samples as they come. An outage is a gap, and a `fault` while it lasts.",
    )
}

/// Checks the user's labels against the count of channels, or numbers the channels.
pub fn labels(given: &[String], channels: usize) -> Result<Vec<String>> {
    match given.len() {
        0 => Ok((1..=channels).map(|number| format!("Ch{number}")).collect()),
        count if count == channels => Ok(given.to_vec()),
        count => {
            Err(Error::new(format!("needs {channels} labels, one a channel, but has {count}"))
                .at_param("labels"))
        }
    }
}

/// The calibration of a converter of `bits` whose count is worth `step`.
pub fn calibration(bits: u32, step: f64) -> Calibration {
    let (digital_min, digital_max) = (-1 << (bits - 1), (1 << (bits - 1)) - 1);
    let [physical_min, physical_max] = [digital_min, digital_max].map(|n| f64::from(n) * step);
    Calibration { physical_min, physical_max, digital_min, digital_max }
}

pub struct Source<D> {
    pub device: D,
    wait_s: f64,
    rate: Rate,
    /// The host's time for the start that the stream's description states, until a sample comes.
    stated_start_s: Option<f64>,
    mender: Mender,
}

impl<D: Device> Source<D> {
    /// Creates the node's output, which starts now.
    pub fn new(device: D, mut spec: Spec, wait_s: f64, setup: &mut Setup) -> Self {
        spec.start = Some(ZonedDateTime::now().datetime());
        let (rate, mender) = (spec.rate, Mender::new(&spec));
        setup.output("signal", spec);
        Self { device, wait_s, rate, stated_start_s: Some(SystemHost.now_s()), mender }
    }

    /// A device that is missing at the start of a run is an error. Later it is an outage.
    pub fn start(&mut self, link: &mut Option<Link>, io: &mut Io) -> Result<()> {
        if let Some(link) = link {
            self.stated_start_s = None;
            link.release();
            return Ok(());
        }
        let give_up_s = SystemHost.now_s() + self.wait_s;
        while let Err(cause) = self.device.connect() {
            if SystemHost.now_s() >= give_up_s {
                return Err(Error::new(format!(
                    "cannot connect to {}: {cause}",
                    self.device.name()
                )));
            }
            SystemHost.sleep(Duration::from_millis(100));
        }
        if io.output("signal").index() > 0 {
            self.stated_start_s = None;
        }
        let now_s = SystemHost.now_s();
        link.insert(Link::new(self.mender.last.len(), self.rate.hz(), now_s)).adopt(now_s);
        Ok(())
    }

    pub fn process(&mut self, link: &mut Option<Link>, io: &mut Io) -> Result<()> {
        let link = link.as_mut().ok_or_else(|| Error::new("was not started"))?;
        let out = &mut Port { io, rate: self.rate, mender: &mut self.mender };
        if !link.poll(&mut self.device, &SystemHost, out) {
            link.finish(SystemHost.now_s(), out);
            io.end();
        }
        let made = self.rate.time_of(io.output("signal").index());
        if let Some(stated_s) = self.stated_start_s.take_if(|_| made > Time::ZERO) {
            let late_s = SystemHost.now_s() - stated_s - made.seconds();
            io.report("first_sample_after_start_s", (late_s * 1e3).round() / 1e3);
            if late_s > 2.0 {
                io.warn(format!(
                    "the first sample came {late_s:.1} s after the recording's stated start; \
                     add that to its clock times"
                ));
            }
        }
        Ok(())
    }

    pub fn finish(&mut self, link: &mut Option<Link>, io: &mut Io) -> Result<()> {
        if let Some(link) = link {
            let out = &mut Port { io, rate: self.rate, mender: &mut self.mender };
            link.finish(SystemHost.now_s(), out);
        }
        self.device.disconnect();
        Ok(())
    }
}

/// Stands in for values that are no numbers, which would spoil a filter for good.
struct Mender {
    labels: Vec<String>,
    last: Vec<f32>,
    reported: Vec<bool>,
}

impl Mender {
    fn new(spec: &Spec) -> Self {
        let (labels, width) = (spec.labels().map(String::from).collect(), spec.width());
        Self { labels, last: vec![0.0; width], reported: vec![false; width] }
    }

    /// A row without any number is a gap. Otherwise a channel keeps its last value.
    fn write(&mut self, row: &[f32], io: &mut Io) {
        if !row.iter().any(|value| value.is_finite()) {
            return io.output("signal").skip(1, Gap::Lost);
        }
        for (channel, &value) in row.iter().enumerate() {
            if value.is_finite() {
                self.last[channel] = value;
            } else if !std::mem::replace(&mut self.reported[channel], true) {
                let label = &self.labels[channel];
                io.warn(format!("channel {label:?} sends {value}; its last number is repeated"));
            }
        }
        io.output("signal").copy_values(&self.last);
    }
}

struct Port<'a, 'io, 'call> {
    io: &'a mut Io<'io, 'call>,
    rate: Rate,
    mender: &'a mut Mender,
}

impl Port<'_, '_, '_> {
    fn reached(&mut self) -> Time {
        self.rate.time_of(self.io.output("signal").index())
    }
}

impl link::Output for Port<'_, '_, '_> {
    fn samples(&mut self, values: &[f32]) {
        let mut rows = values.chunks_exact(self.mender.last.len());
        if !values.iter().all(|value| value.is_finite()) {
            rows.for_each(|row| self.mender.write(row, self.io));
        } else if let Some(last) = rows.next_back() {
            self.mender.last.copy_from_slice(last);
            self.io.output("signal").copy_values(values);
        }
    }

    fn gap(&mut self, count: u64) {
        self.io.output("signal").skip(count, Gap::Lost);
    }

    fn fault(&mut self, message: String) {
        let at = self.reached();
        self.io.fault(format!("no EEG is coming in: {message}"), at);
    }

    fn recovered(&mut self) {
        let at = self.reached();
        self.io.recovered(at);
    }

    fn warn(&mut self, message: String) {
        self.io.warn(message);
    }
}
