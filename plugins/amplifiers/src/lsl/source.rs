//! The `lsl_source` node.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use labstream::Format;
use saltus_sdk::prelude::*;

use super::discovery::{self, Wanted};
use super::inlet::{Found, Stream};
use super::stamps::Stamps;
use crate::link::READ_WAIT;
use crate::source::{self, Amplifier, Source};

/// What `saltus check` assumes of a stream that it does not look up.
const ASSUMED_LABELS: &str = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2";
const ASSUMED_RATE_HZ: f64 = 250.0;

params! {
    pub struct Settings {
        /// The stream's name.
        #[param(example = "EEG")]
        name: String,
        /// Picks one among several streams of that name.
        source_id: Option<String>,
        /// The name of each channel, in place of the stream's own.
        labels: Vec<String>,
        /// The unit of channels that state none, such as `uV`.
        #[param(default = "")]
        unit: String,
        /// The rate that the stream must have.
        #[param(min = 1, max = 1_000_000, unit = "Hz")]
        rate_hz: Option<f64>,
        /// Whether `saltus check` looks for the stream. If not, it stays off the network and
        /// goes by `labels` and `rate_hz`, or else assumes 19 channels at 250 Hz.
        #[param(default = false)]
        check_online: bool,
        /// How long to look for the stream at the start of the run.
        #[param(default = 10, min = 0, max = 60, unit = "s", tunable)]
        wait_s: f64,
    }
}

pub type LslSource = Source<Stream>;

impl Amplifier for Stream {
    type Params = Settings;
    type Memory = Stamps;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "lsl_source",
            "Reads a Lab Streaming Layer stream, with its labels and units. It finds the stream \
             again when its sender restarts.",
        )
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Spec, f64)> {
        let wanted = Wanted { name: settings.name.clone(), source_id: settings.source_id.clone() };
        let (spec, found) = if setup.run().checking && !settings.check_online {
            let spec = settings.assumed()?;
            setup.warn(format!("the LSL stream was not looked up; checked as if it were a {spec}"));
            (spec, None)
        } else {
            let found = look_up(&wanted, settings.wait_s)?;
            (settings.describe(&found)?, Some(found))
        };
        Ok((Self::unconnected(wanted, found), spec, settings.wait_s))
    }

    fn memory(&mut self) -> Option<&mut Stamps> {
        Some(&mut self.stamps)
    }
}

impl Settings {
    fn assumed(&self) -> Result<Spec> {
        let mut labels = self.labels.clone();
        if labels.is_empty() {
            labels.extend(ASSUMED_LABELS.split(' ').map(String::from));
        }
        let channels = labels.into_iter().map(|label| Channel::new(label, &self.unit));
        Ok(Spec::signal(Rate::from_hz(self.rate_hz.unwrap_or(ASSUMED_RATE_HZ))?, channels))
    }

    fn describe(&self, found: &Found) -> Result<Spec> {
        let rate_hz = found.answer.rate();
        if let Some(needed_hz) = self.rate_hz.filter(|hz| (hz / rate_hz - 1.0).abs() > 1e-6) {
            let message = format!("needs a stream at {needed_hz} Hz, but it has {rate_hz} Hz");
            return Err(Error::new(message).at_param("rate_hz"));
        }
        let labels = match &self.labels[..] {
            [] => found.channels.iter().map(label).collect(),
            given => source::labels(given, found.channels.len())?,
        };
        let integer = matches!(found.answer.format(), Format::Int8 | Format::Int16);
        let channels = labels.into_iter().zip(&found.channels).map(|(label, theirs)| {
            let unit = if theirs.unit.is_empty() { &self.unit } else { symbol(&theirs.unit) };
            let mut channel = Channel::new(label, unit);
            channel.calibration = integer.then(|| source::calibration(16, 1.0));
            channel
        });
        Ok(Spec::signal(Rate::from_hz(rate_hz)?, channels))
    }
}

/// The graph is planned again at each reload, and that must work during an outage too. So what
/// was found once is remembered.
fn look_up(wanted: &Wanted, wait_s: f64) -> Result<Found> {
    static KNOWN: Mutex<Vec<(Wanted, Found)>> = Mutex::new(Vec::new());
    let known = || KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, found)) = known().iter().find(|(other, _)| other == wanted) {
        return Ok(found.clone());
    }
    let began = Instant::now();
    loop {
        match Found::look_up(wanted) {
            Ok(found) => {
                known().push((wanted.clone(), found.clone()));
                return Ok(found);
            }
            Err(_) if began.elapsed().as_secs_f64() < wait_s => std::thread::sleep(READ_WAIT),
            Err(cause) => {
                let message = format!("cannot read the LSL stream {:?}: {cause}", wanted.name);
                return Err(Error::new(message).help(discovery::what_there_is()).at_param("name"));
            }
        }
    }
}

/// A channel that is declared as something other than EEG says so in its label, as in EDF+, so
/// that it is kept out of the detectors.
fn label(channel: &labstream::Channel) -> String {
    let kind = match channel.kind.to_ascii_uppercase().as_str() {
        "ECG" | "EKG" => "ECG",
        "EOG" => "EOG",
        "EMG" => "EMG",
        "STIM" | "TRIGGER" | "MARKER" | "MARKERS" => "Event",
        _ => "",
    };
    let label = &channel.label;
    let said = label.to_uppercase().contains(&kind.to_uppercase());
    if said { label.clone() } else { format!("{kind} {label}") }
}

/// LSL spells units out, and EDF has eight characters for them.
fn symbol(unit: &str) -> &str {
    match unit.to_lowercase().trim_end_matches('s') {
        "microvolt" | "µv" | "μv" | "uv" => "uV",
        "millivolt" => "mV",
        "volt" => "V",
        _ => unit,
    }
}
