//! The `resample` node.

use saltus_dsp::{Resampler, ResamplerState};
use saltus_sdk::prelude::*;

params! {
    pub struct ResampleParams {
        /// The new rate, at most 1000 times above or below the old one.
        #[param(example = 250, min = 0.001, max = 1e6, unit = "Hz")]
        rate_hz: f64,
        /// How far the filter reaches to either side, in samples of the lower rate. This is also
        /// the delay. A longer filter keeps more of the band just below half that rate.
        #[param(default = 10, min = 2, max = 100)]
        half_length: usize,
        /// A slower signal is refused, since it lacks what the nodes after this one look for.
        #[param(min = 0, unit = "Hz")]
        least_hz: Option<f64>,
    }
}

pub struct Resample {
    resampler: Resampler,
    width: usize,
    scratch: Vec<f32>,
}

impl Node for Resample {
    type Params = ResampleParams;
    type State = ResamplerState;

    fn describe() -> NodeInfo {
        let help = "Changes the sample rate by an exact ratio. The filter is that of SciPy's \
            `resample_poly`, run causally, so the signal comes out later by `half_length` samples \
            of the lower rate. A signal that has the rate already passes unchanged.";
        NodeInfo::new("resample", help).input("in", Kind::Signal, "Any signal.").output(
            "out",
            Kind::Signal,
            "The signal at the new rate.",
        )
    }

    fn new(params: ResampleParams, setup: &mut Setup) -> Result<(Self, ResamplerState)> {
        let input = setup.input("in")?;
        let (old, new, width) = (input.rate, Rate::from_hz(params.rate_hz)?, input.width());
        if let Some(least_hz) = params.least_hz.filter(|least_hz| old.hz() < *least_hz) {
            let source = setup.source_of("in");
            let message = format!("needs {least_hz} Hz or more, but `{source}` gives {old}");
            return Err(Error::new(message).at_input("in"));
        }
        let ratio = new.scaled(old.denominator(), old.numerator())?;
        let resampler =
            Resampler::new(ratio.numerator(), ratio.denominator(), params.half_length, width)
                .map_err(|cause| {
                    Error::new(format!("cannot go from {old} to {new}: {cause}"))
                        .at_param("rate_hz")
                })?;
        let mut output = if old == new { input.clone() } else { input.uncalibrated() };
        output.rate = new;
        setup.output("out", output);
        setup.delay_s((resampler.delay_inputs() + resampler.wait_inputs()) / old.hz());
        setup.lag(Time((resampler.wait_inputs() / old.hz() * 1e9).ceil() as i64));
        Ok((Self { resampler, width, scratch: Vec::new() }, ResamplerState::default()))
    }

    fn process(&mut self, state: &mut ResamplerState, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        let first = self.resampler.outputs_before(input.index());
        let due =
            (self.resampler.outputs_before(input.index() + input.len() as u64) - first) as usize;
        io.output("out").skip_to(first, Gap::WarmUp);
        let output = io.output("out");
        // A gap's end is known to the nanosecond only, so it can have taken in a step of ours.
        let skipped = due.min((output.index() - first) as usize);
        if skipped == 0 {
            self.resampler.process(state, input.index(), input.values(), output.write_values(due));
        } else {
            self.scratch.resize(due * self.width, 0.0);
            self.resampler.process(state, input.index(), input.values(), &mut self.scratch);
            output.copy_values(&self.scratch[skipped * self.width..]);
        }
        Ok(())
    }
}
