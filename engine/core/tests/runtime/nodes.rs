//! Simulated devices, and nodes that do what a test tells them.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use saltus_sdk::prelude::*;

pub const RATE_HZ: u32 = 100;

/// What a test and the nodes of its run tell each other.
#[derive(Default)]
pub struct Stage {
    pub devices: BTreeMap<String, Device>,
    /// Nodes that return an error from their next call.
    pub failing: Vec<String>,
    /// Nodes that do not return from `start`, or from `process`, for as long as they are in here.
    pub stuck_in_start: Vec<String>,
    pub stuck_in_process: Vec<String>,
    /// Nodes that are in such a call now.
    pub stuck: Vec<String>,
    /// For each detector, the samples that it has been given.
    pub seen: BTreeMap<String, u64>,
}

#[derive(Default)]
pub struct Device {
    /// Rows that wait to be read; `None` for one that was lost.
    pub buffer: VecDeque<Option<Vec<f32>>>,
    pub is_open: bool,
    /// Whether it refuses to be opened.
    pub is_away: bool,
    /// The rows that have been read, or were sent while a failed source was down.
    pub gone: u64,
    /// Rows that the source has told of as lost before they were made.
    overdrawn: u64,
    pub fault: Option<String>,
}

static STAGES: Mutex<BTreeMap<u64, Arc<Mutex<Stage>>>> = Mutex::new(BTreeMap::new());

pub fn stage_of(run: &Run) -> Arc<Mutex<Stage>> {
    STAGES.lock().unwrap().entry(run.id).or_default().clone()
}

struct Actor {
    id: String,
    stage: Arc<Mutex<Stage>>,
}

impl Actor {
    fn new(setup: &Setup) -> Self {
        Self { id: setup.id().into(), stage: stage_of(setup.run()) }
    }

    fn stage(&self) -> MutexGuard<'_, Stage> {
        self.stage.lock().unwrap()
    }

    fn stay_while_in(&self, list: impl Fn(&Stage) -> &Vec<String>) {
        if list(&self.stage()).contains(&self.id) {
            self.stage().stuck.push(self.id.clone());
            while list(&self.stage()).contains(&self.id) {
                std::thread::sleep(Duration::from_millis(1));
            }
            self.stage().stuck.retain(|id| *id != self.id);
        }
    }

    fn act(&self) -> Result<()> {
        self.stay_while_in(|stage| &stage.stuck_in_process);
        let must_fail = self.stage().failing.extract_if(.., |id| *id == self.id).count() > 0;
        if must_fail { Err(Error::new("failed, as asked")) } else { Ok(()) }
    }
}

params! {
    pub struct AmplifierParams {
        /// The device's name.
        device: String,
        /// The values in a row.
        #[param(default = 1)]
        channels: usize,
        /// Changes nothing.
        #[param(default = 0, tunable)]
        knob: u32,
    }
}

pub struct Amplifier {
    actor: Actor,
    params: AmplifierParams,
    fault: Option<String>,
}

impl Node for Amplifier {
    type Params = AmplifierParams;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("amplifier", "Reads a simulated device.")
            .output("out", Kind::Signal, "Its rows.")
            .source(Pace::Device)
            .timeout_s(1e5)
    }

    fn new(params: AmplifierParams, setup: &mut Setup) -> Result<(Self, ())> {
        let channels = (0..params.channels).map(|number| {
            let mut channel = Channel::new(format!("C{number}"), "uV");
            let (physical_min, physical_max) = (-32768.0, 32767.0);
            let (digital_min, digital_max) = (-32768, 32767);
            channel.calibration =
                Some(Calibration { physical_min, physical_max, digital_min, digital_max });
            channel
        });
        setup.output("out", Spec::signal(Rate::whole(RATE_HZ), channels));
        setup.device(&params.device);
        Ok((Self { actor: Actor::new(setup), params, fault: None }, ()))
    }

    fn start(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        let (name, mut stage) = (&self.params.device, self.actor.stage());
        let missing = || Error::new(format!("cannot connect to {name}"));
        let device =
            stage.devices.get_mut(name).filter(|device| !device.is_away).ok_or_else(missing)?;
        // A source that has failed was not there to get what was sent meanwhile.
        if std::mem::replace(&mut device.is_open, true) {
            device.overdrawn = io.output("out").index().saturating_sub(device.gone);
        }
        Ok(())
    }

    /// Waits for data here, since the engine's pause after an empty call is on the test's clock.
    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        for _ in 0..20 {
            self.actor.act()?;
            if self.read(io) {
                break;
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        self.read(io);
        self.suspend(&mut ())
    }

    fn suspend(&mut self, _: &mut ()) -> Result<()> {
        self.actor.stage().devices.get_mut(&self.params.device).unwrap().is_open = false;
        Ok(())
    }
}

impl Amplifier {
    fn read(&mut self, io: &mut Io) -> bool {
        let mut stage = self.actor.stage();
        let device = stage.devices.get_mut(&self.params.device).unwrap();
        if self.fault != device.fault {
            self.fault.clone_from(&device.fault);
            match &self.fault {
                Some(text) => io.fault(text, io.until()),
                None => io.recovered(io.until()),
            }
        }
        let has_rows = !device.buffer.is_empty();
        for row in device.buffer.drain(..) {
            device.gone += 1;
            match row {
                _ if device.overdrawn > 0 => device.overdrawn -= 1,
                Some(row) => drop(io.output("out").copy_values(&row)),
                None => io.output("out").skip(1, Gap::Lost),
            }
        }
        has_rows
    }
}

params! {
    pub struct PassParams {
        /// Changes nothing, and keeps the state.
        #[param(default = 0, tunable)]
        knob: u32,
        /// Changes nothing, and loses the state.
        #[param(default = 0)]
        switch: u32,
    }
}

pub struct Pass(Actor);

impl Node for Pass {
    type Params = PassParams;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("pass", "Passes a signal on.")
            .input("in", Kind::Signal, "A signal.")
            .output("out", Kind::Signal, "The same.")
            .timeout_s(1e5)
    }

    fn new(params: PassParams, setup: &mut Setup) -> Result<(Self, ())> {
        let PassParams { knob: _unused, switch: _also_unused } = params;
        setup.output("out", setup.input("in")?.clone());
        Ok((Self(Actor::new(setup)), ()))
    }

    fn start(&mut self, _: &mut (), _: &mut Io) -> Result<()> {
        self.0.stay_while_in(|stage| &stage.stuck_in_start);
        Ok(())
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        self.0.act()?;
        let values = io.input("in").values();
        io.output("out").copy_values(values);
        Ok(())
    }
}

/// Gives each channel of a shared amplifier to one patient.
pub struct Split(usize);

impl Node for Split {
    type Params = ();
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("split", "Splits.").input("in", Kind::Signal, "All.").output(
            "patient_N",
            Kind::Signal,
            "One.",
        )
    }

    fn new(_: (), setup: &mut Setup) -> Result<(Self, ())> {
        let shared = setup.input("in")?;
        for number in 1..=shared.width() {
            let mut own = shared.clone();
            own.channels.truncate(1);
            own.tags.insert("patient".into(), number.into());
            setup.output(&format!("patient_{number}"), own);
        }
        Ok((Self(shared.width()), ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        for (position, value) in io.input("in").values().iter().enumerate() {
            io.output_at(position % self.0).copy_values(&[*value]);
        }
        Ok(())
    }
}

params! {
    pub struct DetectorParams {
        /// The kind of its events.
        #[param(default = "absence")]
        kind: String,
    }
}

/// Takes a negative sample for a seizure, and gives its magnitude as the event's text.
pub struct Detector(Actor, String);

impl Node for Detector {
    type Params = DetectorParams;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("detector", "Detects.")
            .input("in", Kind::Signal, "One channel.")
            .output("events", Kind::Events, "Seizures.")
            .timeout_s(1e5)
    }

    fn new(DetectorParams { kind }: DetectorParams, setup: &mut Setup) -> Result<(Self, ())> {
        setup.output("events", setup.input("in")?.to_events());
        setup.purpose(Purpose::Detector);
        let plain = EventKind::new(&kind);
        setup.emits([if kind == "absence" { plain.alarm().seizure() } else { plain }]);
        Ok((Self(Actor::new(setup), kind), ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        self.0.act()?;
        let input = io.input("in");
        *self.0.stage().seen.entry(self.0.id.clone()).or_default() += input.len() as u64;
        for (row, value) in input.values().iter().enumerate().filter(|(_, value)| **value < 0.0) {
            let event = Event::new(&self.1, input.start_of(row)).with("text", (-value).to_string());
            io.output("events").emit(event, input.known_at(row));
        }
        Ok(())
    }
}

export!(Amplifier, Pass, Split, Detector);
