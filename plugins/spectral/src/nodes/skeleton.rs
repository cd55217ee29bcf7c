//! The `skeleton` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::frames;
use crate::restarts::comb::{Bins, Comb, Point};
use crate::restarts::ridge::{Path, Ridge};

/// Spectra that come faster are averaged down to about this rate: a window of a second cannot
/// change more quickly.
const STEPS_PER_S: f64 = 32.0;
/// Harmonics are told apart from this many cycles in a window.
const RESOLVED_CYCLES: f64 = 2.5;

params! {
    pub struct Params {
        /// The band's lower edge. A fundamental down to half of this is still followed when the
        /// band holds its harmonic.
        #[param(default = 7.0, min = 0.1, unit = "Hz")]
        low_hz: f64,
        /// The band's upper edge.
        #[param(default = 12.0, min = 0.1, unit = "Hz")]
        high_hz: f64,
        /// The length of the running median that removes brief jumps.
        #[param(default = 0.25, min = 0, max = 5, unit = "s")]
        smoothing_s: f64,
        /// How long a frequency e times higher or lower must be the only one there to repay the
        /// move. At 0 the best of each spectrum is taken.
        #[param(default = 0.35, min = 0, max = 5, unit = "s", tunable)]
        jump_cost_s: f64,
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    paths: Vec<Path>,
    sums: Vec<f32>,
    summed: u64,
    /// Whether a step has gone into the paths, so that the output's next step is one of theirs.
    started: bool,
}

pub struct Skeleton {
    ridge: Ridge,
    group: u64,
    bins: usize,
    frame: Vec<f32>,
}

impl Skeleton {
    fn write(&mut self, state: &mut State, io: &mut Io, ending: bool) {
        loop {
            let points = state.paths.iter_mut().filter_map(|path| self.ridge.pop(path, ending));
            self.frame.clear();
            self.frame.extend(points.flat_map(Point::to_array));
            if self.frame.is_empty() {
                return;
            }
            io.output("out").copy_values(&self.frame);
        }
    }
}

fn check_band(&Params { low_hz, high_hz, .. }: &Params, hz: &[f64], window_s: f64) -> Result<()> {
    let (first_hz, last_hz) = (hz[0], hz[hz.len() - 1]);
    if low_hz >= high_hz {
        let message = format!("needs `low_hz` below `high_hz`, but has {low_hz} and {high_hz}");
        Err(Error::new(message).at_param("low_hz"))
    } else if low_hz < first_hz || high_hz >= last_hz {
        let spectra = format!("the spectra cover {first_hz} to {last_hz} Hz");
        Err(Error::new(format!("needs {low_hz} to {high_hz} Hz, but {spectra}"))
            .help("widen the spectrogram; it cannot pass half the sampling rate")
            .at_param("high_hz"))
    } else if high_hz * window_s < RESOLVED_CYCLES {
        Err(Error::new(format!("cannot resolve {high_hz} Hz in a window of {window_s} s"))
            .help("lengthen the spectrogram's window")
            .at_param("high_hz"))
    } else {
        Ok(())
    }
}

impl Node for Skeleton {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "skeleton",
            "Follows the fundamental of the strongest rhythm in a band, between the bins. Its \
             harmonics sharpen the estimate instead of being mistaken for it. A flat or NaN \
             channel gives NaN.",
        )
        .input("in", Kind::Frames, "A spectrogram, with `oversampling: 2` and room for harmonics.")
        .output(
            "out",
            Kind::Frames,
            "For each channel `frequency_hz`, `power`, `contrast_db` and `harmonic_db`, about 32 \
             times a second.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let input = frames::expect(setup, "in", "a `spectrogram` of three bins or more", |spec| {
            spec.role == "spectrogram" && matches!(&spec.axes[..], [axis] if axis.values.len() >= 3)
        })?;
        let hz = &input.axes[0].values;
        let step_hz = hz[1] - hz[0];
        let window_s = input.extra.get(frames::WINDOW).and_then(|seconds| seconds.as_f64());
        let window_s = window_s.unwrap_or(1.0 / step_hz);
        check_band(&params, hz, window_s)?;
        let Params { low_hz, high_hz, smoothing_s, jump_cost_s } = params;
        let lowest_hz = (low_hz / 2.0).max(RESOLVED_CYCLES / window_s).max(hz[0]).min(low_hz);
        let bins = Bins { first_hz: hz[0] as f32, step_hz: step_hz as f32, count: hz.len() };
        let comb = Comb::new(bins, lowest_hz as f32, low_hz as f32, high_hz as f32);

        let group = ((input.rate.hz() / STEPS_PER_S).round() as usize).max(1);
        let older_s = (group - 1) as f64 / 2.0 / input.rate.hz();
        let spec = frames::derive(input, "skeleton", group, older_s, Vec::new())?;
        let ridge = Ridge::new(comb, spec.rate.hz(), jump_cost_s, smoothing_s);
        setup.lag(spec.rate.time_of(ridge.delay() as u64));
        let spec = frames::with_unit(spec, |_| String::new());
        setup.output("out", frames::with_fields(spec, &Point::FIELDS));
        let state = State {
            paths: vec![Path::default(); input.channels.len()],
            sums: vec![0.0; input.width()],
            summed: 0,
            started: false,
        };
        Ok((Self { ridge, group: group as u64, bins: hz.len(), frame: Vec::new() }, state))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        let weight = 1.0 / self.group as f32;
        for (end, spectra) in (input.index() + 1..).zip(input.values().chunks(state.sums.len())) {
            state.sums.iter_mut().zip(spectra).for_each(|(sum, power)| *sum += power * weight);
            state.summed += 1;
            if !end.is_multiple_of(self.group) {
                continue;
            }
            let whole = state.summed == self.group;
            if !state.started {
                io.output("out").skip_to(end / self.group - u64::from(whole), Gap::WarmUp);
                state.started = whole;
            }
            if whole {
                for (path, spectrum) in state.paths.iter_mut().zip(state.sums.chunks(self.bins)) {
                    self.ridge.push(path, spectrum);
                }
                self.write(state, io, false);
            }
            state.sums.fill(0.0);
            state.summed = 0;
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.write(state, io, true);
        Ok(AfterGap::Restart)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.write(state, io, true);
        Ok(())
    }
}
