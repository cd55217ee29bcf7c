//! The `morlet` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::frames;
use crate::chewing::wavelet::Wavelet;
use crate::history::History;

/// Bounds the memory that one kernel and one channel's history take.
const LONGEST_REACH_S: f64 = 120.0;

params! {
    pub struct Params {
        /// The frequencies of the rows, ascending.
        #[param(default = [1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0], min = 0.01, unit = "Hz")]
        rows_hz: Vec<f64>,
        /// The wavelet's bandwidth parameter: its envelope is exp(-u²/bandwidth).
        #[param(default = 1.0, min = 0.1, max = 100)]
        bandwidth: f64,
        /// The wavelet's centre frequency: its carrier is exp(2πi·centre·u).
        #[param(default = 1.0, min = 0.1, max = 100)]
        centre: f64,
        /// The time between frames, rounded to whole samples; at least one.
        #[param(default = 0.03125, min = 0, max = 60, unit = "s")]
        hop_s: f64,
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    histories: Vec<History>,
    /// The index after the newest sample.
    end: u64,
    /// The step that is written next; none before the first sample.
    next_step: Option<u64>,
}

pub struct Morlet {
    rows: Vec<Wavelet>,
    reach: usize,
    hop: u64,
}

impl Morlet {
    fn span(&self) -> usize {
        2 * self.reach + 1
    }

    /// Writes each step whose last sample has `future` samples after it.
    fn write(&self, state: &mut State, io: &mut Io, future: usize) {
        let Some(step) = &mut state.next_step else { return };
        while let Some(after) = state.end.checked_sub((*step + 1) * self.hop)
            && after >= future as u64
        {
            let frame = io.output("out").write_values(1);
            for (history, powers) in state.histories.iter().zip(frame.chunks_mut(self.rows.len())) {
                let samples = history.last(self.span());
                for (power, row) in powers.iter_mut().zip(&self.rows) {
                    *power = row.power(samples, samples.len() - 1 - after as usize);
                }
            }
            *step += 1;
        }
    }
}

impl Node for Morlet {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "morlet",
            "Takes the power of the complex Morlet wavelet transform. A frame is centred on the \
             last sample of its step. Near an end or a gap the integral runs over the samples that \
             there are, and within a kernel's reach of a NaN it is NaN.",
        )
        .input("in", Kind::Signal, "A signal without an offset, such as a band-pass gives.")
        .output("out", Kind::Frames, "Power, of shape [channels, rows].")
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let input = frames::expect(setup, "in", "a signal with channels", |_| true)?;
        let Params { rows_hz, bandwidth, centre, hop_s } = params;
        let rate_hz = input.rate.hz();
        let refuse = |message: String| Err(Error::new(message).at_param("rows_hz"));
        let (Some(&lowest_hz), Some(&highest_hz), true) =
            (rows_hz.first(), rows_hz.last(), rows_hz.is_sorted_by(|a, b| a < b))
        else {
            return refuse("needs one row or more, in ascending order".into());
        };
        if highest_hz >= rate_hz / 2.0 {
            return refuse(format!("has a row at {highest_hz} Hz, too high for {}", input.rate));
        }
        if Wavelet::reach_s(lowest_hz, bandwidth, centre) > LONGEST_REACH_S {
            return refuse(format!(
                "has a row at {lowest_hz} Hz that reaches over {LONGEST_REACH_S} s"
            ));
        }
        let rows: Vec<_> =
            rows_hz.iter().map(|&hz| Wavelet::new(hz, bandwidth, centre, rate_hz)).collect();
        let (reach, hop) = (rows[0].reach(), input.rate.steps_in(hop_s).max(1));
        let axis = Axis::new("frequency", "Hz", rows_hz);
        let spec = frames::derive(input, "wavelet", hop, 1.0 / rate_hz, vec![axis])?;
        setup.output("out", frames::with_unit(spec, |unit| format!("{unit}^2/Hz")));
        setup.lag(input.rate.time_of(reach as u64));
        let histories = vec![History::default(); input.channels.len()];
        Ok((Self { rows, reach, hop: hop as u64 }, State { histories, end: 0, next_step: None }))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        if state.next_step.is_none() && !input.is_empty() {
            let first_step = input.index() / self.hop;
            io.output("out").skip_to(first_step, Gap::WarmUp);
            (state.next_step, state.end) = (Some(first_step), input.index());
        }
        for samples in input.values().chunks(state.histories.len()) {
            for (history, &sample) in state.histories.iter_mut().zip(samples) {
                history.push(sample, self.span());
            }
            state.end += 1;
            self.write(state, io, self.reach);
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.write(state, io, 0);
        Ok(AfterGap::Restart)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.write(state, io, 0);
        Ok(())
    }
}
