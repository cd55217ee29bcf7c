//! The part of a source node that is the same for every amplifier: a [`Link`] behind the SDK.

use std::time::Duration;

use saltus_sdk::jiff::ZonedDateTime;
use saltus_sdk::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::link::{self, Device, Host, Link, SystemHost};

pub const MOST_CHANNELS: usize = 4096;
/// Above the longest `wait_s` and one attempt to connect.
const TIMEOUT_S: f64 = 90.0;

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

/// What one kind of amplifier adds to make a source node.
pub trait Amplifier: Device + Sized + Send + 'static {
    type Params: saltus_sdk::Params;
    /// What the device carries over a reload.
    type Memory: Clone + Default + Serialize + DeserializeOwned + Send;

    fn describe() -> NodeInfo;
    /// Gives the device, unconnected, with its signal and how long to wait for it at the start.
    fn new(params: Self::Params, setup: &mut Setup) -> Result<(Self, Spec, f64)>;

    fn memory(&mut self) -> Option<&mut Self::Memory> {
        None
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress<M> {
    link: Option<Link>,
    memory: M,
}

pub struct Source<A> {
    device: A,
    wait_s: f64,
    rate: Rate,
    /// The host's time for the start that the stream's description states, until a sample comes.
    stated_start_s: Option<f64>,
    mender: Mender,
}

impl<A: Amplifier> Node for Source<A> {
    type Params = A::Params;
    type State = Progress<A::Memory>;

    fn describe() -> NodeInfo {
        A::describe().source(Pace::Device).timeout_s(TIMEOUT_S).output(
            "signal",
            Kind::Signal,
            "The samples as they come. An outage is a gap, and a `fault` while it lasts.",
        )
    }

    fn new(params: A::Params, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let (device, mut spec, wait_s) = A::new(params, setup)?;
        spec.start = Some(ZonedDateTime::now().datetime());
        let (rate, mender) = (spec.rate, Mender::new(&spec));
        setup.output("signal", spec);
        let stated_start_s = Some(SystemHost.now_s());
        Ok((Self { device, wait_s, rate, stated_start_s, mender }, Progress::default()))
    }

    /// A device that is missing at the start of a run is an error. Later it is an outage.
    fn start(&mut self, progress: &mut Self::State, io: &mut Io) -> Result<()> {
        if let Some(memory) = self.device.memory() {
            memory.clone_from(&progress.memory);
        }
        if let Some(link) = &mut progress.link {
            self.stated_start_s = None;
            link.release();
            return Ok(());
        }
        let began_s = SystemHost.now_s();
        while let Err(cause) = self.device.connect() {
            if SystemHost.now_s() - began_s >= self.wait_s {
                let name = self.device.name();
                return Err(Error::new(format!("cannot connect to {name}: {cause}")));
            }
            SystemHost.sleep(Duration::from_millis(100));
        }
        let now_s = SystemHost.now_s();
        if io.output("signal").index() > 0 {
            // This node replaces another in mid-run, and the recording's time went on meanwhile.
            io.output("signal").skip(self.rate.steps_in(now_s - began_s) as u64, Gap::Lost);
            self.stated_start_s = None;
        }
        progress.link.insert(Link::new(self.mender.last.len(), self.rate.hz(), now_s)).adopt(now_s);
        Ok(())
    }

    fn process(&mut self, progress: &mut Self::State, io: &mut Io) -> Result<()> {
        let link = progress.link.as_mut().ok_or_else(|| Error::new("was not started"))?;
        let out = &mut Port { io, rate: self.rate, mender: &mut self.mender, first_sample: None };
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

    fn finish(&mut self, progress: &mut Self::State, io: &mut Io) -> Result<()> {
        if let Some(link) = &mut progress.link {
            let out =
                &mut Port { io, rate: self.rate, mender: &mut self.mender, first_sample: None };
            link.finish(SystemHost.now_s(), out);
        }
        self.suspend(progress)
    }

    fn suspend(&mut self, progress: &mut Self::State) -> Result<()> {
        if let Some(memory) = self.device.memory() {
            progress.memory.clone_from(memory);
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
    /// When this call's first sample starts, which is where an outage ends.
    first_sample: Option<Time>,
}

impl Port<'_, '_, '_> {
    fn reached(&mut self) -> Time {
        self.rate.time_of(self.io.output("signal").index())
    }
}

impl link::Output for Port<'_, '_, '_> {
    fn samples(&mut self, values: &[f32]) {
        self.first_sample = self.first_sample.or(Some(self.reached()));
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
        let at = self.first_sample.unwrap_or(self.reached());
        self.io.recovered(at);
    }

    fn warn(&mut self, message: String) {
        self.io.warn(message);
    }
}
