//! The `lsl_source` node.

use std::sync::{Mutex, PoisonError};

use saltus_sdk::prelude::*;

use super::channels::Declared;
use super::discovery::{self, Wanted};
use super::inlet::{Found, Memory, Stream, StreamLoan};
use crate::link::SystemHost;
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
        /// The unit, such as `uV`, of channels that state none or only a power of ten.
        #[param(default = "")]
        unit: String,
        /// The rate that the stream must have.
        #[param(min = 1, max = 1_000_000, unit = "Hz")]
        rate_hz: Option<f64>,
        /// Whether `saltus check` looks for the stream. If not, it stays off the network and
        /// goes by `labels` and `rate_hz`, or else assumes 19 channels at 250 Hz.
        #[param(default = false)]
        check_online: bool,
        /// Whether a stream that has ended may come back from another computer, with the same
        /// `source_id`. It could be another patient's.
        #[param(default = false, tunable)]
        any_host: bool,
        /// How long to wait for the stream at the start, or after a change to another stream.
        #[param(default = 10, min = 0, max = 60, unit = "s", tunable)]
        wait_s: f64,
    }
}

pub type LslSource = Source<Stream>;

impl Amplifier for Stream {
    type Params = Settings;
    type Memory = Memory;
    type Loan = StreamLoan;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "lsl_source",
            "Reads a Lab Streaming Layer stream, with its labels and units. It finds the stream \
             again when its sender restarts.",
        )
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, Spec, f64)> {
        let wanted = Wanted { name: settings.name.clone(), source_id: settings.source_id.clone() };
        setup.device(match &wanted.source_id {
            Some(source_id) => format!("lsl:{}/{source_id}", wanted.name),
            None => format!("lsl:{}", wanted.name),
        });
        let (spec, found, factors) = if setup.run().checking && !settings.check_online {
            let spec = settings.assumed()?;
            setup.warn(format!("the LSL stream was not looked up; checked as if it were a {spec}"));
            (spec, None, Vec::new())
        } else {
            let found = look_up(&wanted, settings.wait_s)?;
            let (spec, factors) = settings.describe(&found, setup)?;
            (spec, Some(found), factors)
        };
        Ok((Self::unconnected(wanted, settings.any_host, found, factors), spec, settings.wait_s))
    }

    fn memory(&mut self) -> Option<&mut Memory> {
        Some(&mut self.memory)
    }

    fn lend(&mut self) -> Option<StreamLoan> {
        self.loan()
    }

    fn take_over(&mut self, loan: StreamLoan) -> std::io::Result<()> {
        self.resume(loan)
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

    /// The signal, and what one of the sender's values is worth on each channel.
    fn describe(&self, found: &Found, setup: &mut Setup) -> Result<(Spec, Vec<f64>)> {
        let (rate_hz, format) = (found.answer.nominal_srate, found.answer.format);
        if let Some(needed_hz) = self.rate_hz.filter(|hz| (hz / rate_hz - 1.0).abs() > 1e-6) {
            let message = format!("needs a stream at {needed_hz} Hz, but it has {rate_hz} Hz");
            return Err(Error::new(message).at_param("rate_hz"));
        }
        let labels = match &self.labels[..] {
            [] => found.channels.iter().map(Declared::label).collect(),
            given => source::labels(given, found.channels.len())?,
        };
        let described = labels.into_iter().zip(&found.channels);
        let described = described.map(|(label, theirs)| theirs.describe(label, format, &self.unit));
        let (channels, factors): (Vec<_>, _) = described
            .collect::<Result<_, String>>()
            .map_err(|cause| unreadable(&self.name, &cause))?;
        if let Some(doubt) = found.channels.iter().find_map(|one| one.doubt(format, &self.unit)) {
            setup.warn(doubt);
        }
        if !self.unit.is_empty() && channels.iter().all(|channel| channel.unit != self.unit) {
            setup.warn("`unit` has no effect, since the stream names the unit of every channel");
        }
        Ok((Spec::signal(Rate::from_hz(rate_hz)?, channels), factors))
    }
}

fn unreadable(name: &str, cause: &str) -> Error {
    Error::new(format!("cannot read the LSL stream {name:?}: {cause}")).at_param("name")
}

/// The graph is planned again at each reload, and that must work during an outage too. So what
/// was found once is remembered.
fn look_up(wanted: &Wanted, wait_s: f64) -> Result<Found> {
    static KNOWN: Mutex<Vec<(Wanted, Found)>> = Mutex::new(Vec::new());
    let known = || KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((_, found)) = known().iter().find(|(other, _)| other == wanted) {
        return Ok(found.clone());
    }
    let found = source::keep_trying(wait_s, &SystemHost, || Found::look_up(wanted))
        .map_err(|cause| unreadable(&wanted.name, &cause).help(discovery::what_there_is()))?;
    known().push((wanted.clone(), found.clone()));
    Ok(found)
}
