//! The `bandpass` and `notch` nodes.

use saltus_dsp::design::{self, Biquad, DesignError};
use saltus_dsp::{Cascade, CascadeState};
use saltus_sdk::prelude::*;

params! {
    pub struct BandpassParams {
        /// The lower corner, 3 dB down. Without it the filter is a low-pass.
        #[param(example = 1, min = 0.001, unit = "Hz")]
        low_hz: Option<f64>,
        /// The upper corner, 3 dB down. Without it the filter is a high-pass.
        #[param(example = 25, min = 0.001, unit = "Hz")]
        high_hz: Option<f64>,
        /// The order of each edge, as in SciPy's `butter`. A higher one is steeper and slower.
        #[param(default = 4, min = 1, max = 32)]
        order: usize,
    }
}

pub struct Bandpass(Cascade);

impl Node for Bandpass {
    type Params = BandpassParams;
    type State = CascadeState;

    fn describe() -> NodeInfo {
        let help = "Keeps a band of frequencies with a causal Butterworth filter. It starts as if \
            the first sample had always been there, so an electrode's offset does not ring. A \
            sample that is not a number stays so and does not spoil the ones after it.";
        NodeInfo::new("bandpass", help).input("in", Kind::Signal, "Any signal.").output(
            "out",
            Kind::Signal,
            "The filtered signal.",
        )
    }

    fn new(params: BandpassParams, setup: &mut Setup) -> Result<(Self, CascadeState)> {
        let BandpassParams { low_hz, high_hz, order } = params;
        let rate_hz = setup.input("in")?.rate.hz();
        let (sections, note) = match (low_hz, high_hz) {
            (Some(low), Some(high)) => {
                (design::bandpass(order, low, high, rate_hz), format!("HP:{low}Hz LP:{high}Hz"))
            }
            (Some(low), None) => (design::highpass(order, low, rate_hz), format!("HP:{low}Hz")),
            (None, Some(high)) => (design::lowpass(order, high, rate_hz), format!("LP:{high}Hz")),
            (None, None) => return Err(Error::new("needs `low_hz`, `high_hz` or both")),
        };
        let sections = sections.map_err(|error| match error {
            DesignError::Frequency { frequency_hz, .. } => Error::new(error)
                .help("move the corner, or put a `resample` node before the filter")
                .at_param(if low_hz == Some(frequency_hz) { "low_hz" } else { "high_hz" }),
            _ => Error::new(error).at_param("low_hz"),
        })?;
        let centre_hz = (low_hz.unwrap_or(0.0) * high_hz.unwrap_or(rate_hz / 2.0)).sqrt();
        Ok((Self(declare(setup, &sections, centre_hz, &note)?), CascadeState::default()))
    }

    fn process(&mut self, state: &mut CascadeState, io: &mut Io) -> Result<()> {
        filter(&self.0, state, io)
    }
}

params! {
    pub struct NotchParams {
        /// The mains frequency.
        #[param(default = 50, min = 1, unit = "Hz")]
        mains_hz: f64,
        /// How many multiples of it to remove, counting itself. Those at or above half the rate
        /// are left out.
        #[param(default = 10, min = 1, max = 100)]
        harmonics: usize,
        /// The distance between the 3 dB points of each notch.
        #[param(default = 2, min = 0.01, unit = "Hz")]
        width_hz: f64,
    }
}

pub struct Notch(Cascade);

impl Node for Notch {
    type Params = NotchParams;
    type State = CascadeState;

    fn describe() -> NodeInfo {
        NodeInfo::new("notch", "Removes mains hum and its harmonics.")
            .input("in", Kind::Signal, "Any signal.")
            .output("out", Kind::Signal, "The signal without hum.")
    }

    fn new(params: NotchParams, setup: &mut Setup) -> Result<(Self, CascadeState)> {
        let NotchParams { mains_hz, harmonics, width_hz } = params;
        let rate = setup.input("in")?.rate;
        if width_hz >= mains_hz {
            let message = format!("needs notches narrower than their spacing of {mains_hz} Hz");
            return Err(Error::new(message).at_param("width_hz"));
        }
        let sections = design::notches(mains_hz, harmonics, width_hz, rate.hz())?;
        let mut note = format!("N:{mains_hz}Hz");
        if sections.is_empty() {
            setup.warn(format!(
                "a signal at {rate} cannot hold {mains_hz} Hz, so nothing is removed"
            ));
            note.clear();
        }
        Ok((Self(declare(setup, &sections, 0.0, &note)?), CascadeState::default()))
    }

    fn process(&mut self, state: &mut CascadeState, io: &mut Io) -> Result<()> {
        filter(&self.0, state, io)
    }
}

/// Declares the output and the delay at `passed_hz`. `note` goes into a recording's header.
fn declare(setup: &mut Setup, sections: &[Biquad], passed_hz: f64, note: &str) -> Result<Cascade> {
    let mut spec = setup.input("in")?.uncalibrated();
    for channel in &mut spec.channels {
        channel.prefilter = format!("{} {note}", channel.prefilter).trim().into();
    }
    let cascade = Cascade::new(sections, spec.width());
    setup.delay_s(design::group_delay_s(sections, passed_hz, spec.rate.hz()));
    setup.output("out", spec);
    Ok(cascade)
}

fn filter(cascade: &Cascade, state: &mut CascadeState, io: &mut Io) -> Result<()> {
    let input = io.input("in");
    io.output("out").write_with(input.len(), |room| cascade.fill(state, input.values(), room));
    Ok(())
}
