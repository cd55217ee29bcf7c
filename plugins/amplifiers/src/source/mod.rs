//! The part of a source node that is the same for every amplifier: a [`Link`] behind the SDK.

mod port;
mod run_start;

use std::sync::Arc;
use std::time::Duration;

use port::{Mender, Port};
use run_start::RunStart;
use saltus_sdk::KEEP_DEVICE_OPEN;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::link::{Device, Expectation, Host, Link, SystemHost};

pub const MOST_CHANNELS: usize = 4096;
/// Above the longest `wait_s` and two attempts to connect.
const TIMEOUT_S: f64 = 90.0;
const RETRY: Duration = Duration::from_millis(100);
/// A late sender that is still catching up after this long is placed where it has got to.
const LONGEST_HOLD_S: f64 = 3.0;
/// Clock times that are off by more than this get a warning.
const CLOCK_TOLERANCE_S: f64 = 2.0;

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

/// Tries until an attempt fails that began after `wait_s`. A stall of the host can spoil the
/// attempt that it falls into, so that one is never the last.
pub fn keep_trying<T>(
    wait_s: f64,
    host: &impl Host,
    mut attempt: impl FnMut() -> Result<T, String>,
) -> Result<T, String> {
    let deadline_s = host.now_s() + wait_s;
    loop {
        let is_last = host.now_s() >= deadline_s;
        match attempt() {
            Err(_) if !is_last => host.sleep(RETRY),
            outcome => return outcome,
        }
    }
}

/// What one kind of amplifier adds to make a source node.
pub trait Amplifier: Device + Sized + Send + 'static {
    type Params: saltus_sdk::Params;
    /// What the device carries over any reload.
    type Memory: Clone + Default + Serialize + DeserializeOwned + Send;
    /// How a successor reaches the open device, and how far its bytes have been read.
    type Loan: Clone + Serialize + DeserializeOwned + Send;

    fn describe() -> NodeInfo;
    /// Names the device, and gives it unconnected, with its signal and how long to wait for it at
    /// the start.
    fn new(params: Self::Params, setup: &mut Setup) -> Result<(Self, Spec, f64)>;

    fn memory(&mut self) -> Option<&mut Self::Memory> {
        None
    }

    /// Offers the connection, if there is one. Until the next `read`, dropping the device must
    /// not disturb it.
    fn lend(&mut self) -> Option<Self::Loan>;
    /// Goes on with a predecessor's connection, or with its own after it has lent it. Until the
    /// first `read`, dropping the device must not disturb it.
    fn take_over(&mut self, loan: Self::Loan) -> std::io::Result<()>;
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Progress<M, L> {
    link: Option<Link>,
    memory: M,
    #[serde(default = "Option::default")]
    loan: Option<L>,
}

pub struct Source<A> {
    device: A,
    wait_s: f64,
    rate: Rate,
    mender: Mender,
    run_start: Arc<RunStart>,
    /// The end of the output so far.
    reached: Option<Time>,
    /// Whether the first sample has yet to be compared with the stated start.
    checks_clock: bool,
    /// Whether the next `suspend` leaves the device open.
    keeps_open: bool,
}

impl<A: Amplifier> Node for Source<A> {
    type Params = A::Params;
    type State = Progress<A::Memory, A::Loan>;

    fn describe() -> NodeInfo {
        A::describe().source(Pace::Device).timeout_s(TIMEOUT_S).output(
            "signal",
            Kind::Signal,
            "The samples as they come. An outage is a gap, and a `fault` while it lasts.",
        )
    }

    fn new(params: A::Params, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let began_s = SystemHost.now_s();
        let (device, mut spec, wait_s) = A::new(params, setup)?;
        let run_start = RunStart::of(setup.run());
        run_start.note_wait(began_s);
        spec.start = Some(run_start.time_of_day);
        let source = Self {
            device,
            wait_s,
            rate: spec.rate,
            mender: Mender::new(&spec),
            reached: None,
            run_start,
            checks_clock: false,
            keeps_open: false,
        };
        setup.output("signal", spec);
        setup.emits::<&str>([]);
        Ok((source, Progress { link: None, memory: A::Memory::default(), loan: None }))
    }

    /// A device that is missing at the start of a run is an error. Later it is an outage.
    fn start(&mut self, progress: &mut Self::State, io: &mut Io) -> Result<()> {
        if let Some(memory) = self.device.memory() {
            memory.clone_from(&progress.memory);
        }
        let Some(link) = &mut progress.link else {
            progress.link = Some(self.connect(io)?);
            return Ok(());
        };
        match progress.loan.take().map(|loan| self.device.take_over(loan)) {
            Some(Ok(())) => {}
            Some(Err(error)) => {
                io.warn(format!("{} must be opened again: {error}", self.device.name()));
                link.release();
            }
            None => link.release(),
        }
        Ok(())
    }

    fn process(&mut self, progress: &mut Self::State, io: &mut Io) -> Result<()> {
        let link = progress.link.as_mut().ok_or_else(|| Error::new("was not started"))?;
        let out = &mut Port::new(io, self.rate, &mut self.mender);
        let is_over = !link.poll(&mut self.device, &SystemHost, out);
        if is_over {
            link.finish(SystemHost.now_s(), out);
        }
        if out.has_samples() && std::mem::take(&mut self.checks_clock) {
            self.check_clock(io);
        }
        self.reached = Some(self.rate.time_of(io.output("signal").index()));
        if is_over {
            link.release();
            io.end();
        }
        Ok(())
    }

    fn finish(&mut self, progress: &mut Self::State, io: &mut Io) -> Result<()> {
        if let Some(link) = &mut progress.link {
            let out = &mut Port::new(io, self.rate, &mut self.mender);
            link.drain(&mut self.device, &SystemHost, out);
            link.finish(SystemHost.now_s(), out);
        }
        self.reached = Some(self.rate.time_of(io.output("signal").index()));
        self.keeps_open = false;
        self.suspend(progress)
    }

    fn suspend(&mut self, progress: &mut Self::State) -> Result<()> {
        if let (Some(link), Some(reached)) = (&progress.link, self.reached) {
            self.run_start.note_end(self.device.name(), reached, link.reached_s());
        }
        progress.loan = std::mem::take(&mut self.keeps_open).then(|| self.device.lend()).flatten();
        if progress.loan.is_none() {
            self.device.disconnect();
        }
        if let Some(memory) = self.device.memory() {
            progress.memory.clone_from(memory);
        }
        Ok(())
    }

    fn ability(&mut self, name: &str, _: Value) -> Option<Result<Value>> {
        (name == KEEP_DEVICE_OPEN).then(|| {
            self.keeps_open = true;
            Ok(Value::Bool(true))
        })
    }
}

impl<A: Amplifier> Source<A> {
    fn connect(&mut self, io: &mut Io) -> Result<Link> {
        let started_s = SystemHost.now_s();
        let connected = keep_trying(self.wait_s, &SystemHost, || self.device.connect());
        self.run_start.note_wait(started_s);
        let now_s = SystemHost.now_s();
        let left_s = self.wait_s - (now_s - started_s);
        let joined = self.rate.time_of(io.output("signal").index());
        self.checks_clock = joined == Time::ZERO;
        let expectation = if self.checks_clock {
            Expectation {
                origin_s: self.run_start.host_s,
                prompt_until_s: self.run_start.prompt_until_s(started_s),
                longest_hold_s: LONGEST_HOLD_S,
                fault_after_s: 0.0,
                reconnect_after_s: left_s,
            }
        } else {
            // The recording's time has gone on since a predecessor's last sample. This node may
            // also be on trial, where a fault refuses it, and held samples would be placed late.
            let due_s = self.run_start.due_s(&self.device.name(), joined);
            let origin_s = due_s.map_or(started_s, |due_s| due_s.min(started_s));
            Expectation {
                origin_s,
                prompt_until_s: origin_s,
                longest_hold_s: 0.0,
                fault_after_s: left_s,
                reconnect_after_s: left_s,
            }
        };
        let mut link = Link::new(self.mender.width(), self.rate.hz(), now_s).expecting(expectation);
        match connected {
            Ok(()) => link.adopt(now_s),
            Err(cause) if joined == Time::ZERO => {
                let name = self.device.name();
                return Err(Error::new(format!("cannot connect to {name}: {cause}")));
            }
            Err(cause) => {
                link.begin_in_outage(
                    &self.device,
                    cause,
                    &mut Port::new(io, self.rate, &mut self.mender),
                );
            }
        }
        Ok(link)
    }

    /// Tells by how much the stated start plus signal time falls short of the time of day.
    fn check_clock(&self, io: &mut Io) {
        let made = self.rate.time_of(io.output("signal").index());
        let late_s = SystemHost.now_s() - self.run_start.host_s - made.seconds();
        io.report("first_sample_after_start_s", (late_s * 1e3).round() / 1e3);
        if late_s > CLOCK_TOLERANCE_S {
            io.warn(format!(
                "the first sample came {late_s:.1} s after the time that the recording gives it; \
                 add that to its clock times"
            ));
        }
    }
}
