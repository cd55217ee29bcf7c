//! The `chewing_decision` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::frames::{self, Clock, figure};
use crate::centred::median;
use crate::chewing::modulation::Peak;
use crate::chewing::verdict::{Label, Row, Thresholds};

const LABELS: [Label; 2] = [Label::Epileptiform, Label::Chewing];
const FIELDS: usize = Peak::FIELDS.len();

params! {
    pub struct Params {
        /// The slowest rate that can be epileptiform.
        #[param(default = 1.7, min = 0.5, max = 6, unit = "Hz", tunable)]
        slowest_discharge_hz: f32,
        /// The widest peak that can be epileptiform, as its half-width at half height.
        #[param(default = 0.8, min = 0.1, unit = "Hz", tunable)]
        half_width_hz: f32,
        /// How long muscle bursts must go on to be chewing. Without muscle it takes twice as long.
        #[param(default = 5.0, min = 1, max = 60, unit = "s", tunable)]
        chewing_s: f32,
        /// The share of the live channels that must agree.
        #[param(default = 0.2, min = 0, max = 1, tunable)]
        share: f32,
        /// A pause up to this long does not end an event.
        #[param(default = 2.0, min = 0, max = 60, unit = "s", tunable)]
        bridge_s: f64,
    }
}

/// The events of one label.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Episodes {
    /// The event that is going on, as far as it is known.
    open: Option<Event>,
    /// No event starts before the end of the last one.
    last_end: Time,
}

impl Episodes {
    fn close(&mut self, io: &mut Io, at: Time) {
        if let Some(event) = self.open.take() {
            self.last_end = event.end();
            io.output("events").emit(event.ended(self.last_end), at);
        }
    }
}

pub struct ChewingDecision {
    thresholds: Thresholds,
    share: f32,
    bridge: Time,
    clock: Clock,
    hop: Time,
    labels: Vec<String>,
    rows_hz: Vec<f64>,
    muscle_hz: Option<f32>,
    rows: Vec<Row>,
    verdicts: Vec<Option<(Label, Peak)>>,
    scratch: Vec<f32>,
    liveness: frames::Liveness,
}

impl ChewingDecision {
    /// Judges every channel of a step, and gives the number of live ones.
    fn judge(&mut self, peaks: &[[f32; FIELDS]], muscle: &[[f32; FIELDS]]) -> usize {
        let mut live = 0;
        self.verdicts.clear();
        for (channel, peaks) in peaks.chunks(self.rows_hz.len()).enumerate() {
            let row = |row_hz, peak: &[f32; FIELDS]| Row { row_hz, peak: Peak::from_array(*peak) };
            self.rows.clear();
            self.rows
                .extend(self.rows_hz.iter().zip(peaks).map(|(&hz, peak)| row(hz as f32, peak)));
            let muscle = self.muscle_hz.map(|hz| row(hz, &muscle[channel]));
            live += usize::from(self.rows.iter().any(|row| row.peak.power > 0.0));
            self.verdicts.push(self.thresholds.judge(&self.rows, muscle.as_ref()));
        }
        live
    }

    /// What this step says of `label`, if enough channels say it.
    fn event(
        &mut self,
        label: Label,
        live: usize,
        now: Time,
        peaks: &[[f32; FIELDS]],
    ) -> Option<Event> {
        let voters = self.verdicts.iter().enumerate().filter_map(|(channel, verdict)| {
            verdict.filter(|verdict| verdict.0 == label).map(|(_, peak)| (channel, peak))
        });
        let share = voters.clone().count() as f32 / live as f32;
        let (clearest, _) = voters.clone().max_by(|a, b| a.1.depth.total_cmp(&b.1.depth))?;
        if share < self.share {
            return None;
        }
        let mut typical = |field: fn(Peak) -> f32| {
            median(voters.clone().map(|(_, peak)| field(peak)), &mut self.scratch)
        };
        let table = &peaks[clearest * self.rows_hz.len()..][..self.rows_hz.len()];
        let column = |field: fn(Peak) -> f32| -> Vec<f64> {
            table.iter().map(|&peak| figure(field(Peak::from_array(peak)))).collect()
        };
        let onset = now - Time::from_seconds(typical(|peak| peak.run_s).into());
        let event = Event::new(label.kind(), onset)
            .confidence(figure(share))
            .channels(voters.clone().map(|(channel, _)| &self.labels[channel]))
            .with("rate_hz", figure(typical(|peak| peak.peak_hz)))
            .with("table_channel", self.labels[clearest].as_str())
            .with("rows_hz", self.rows_hz.as_slice())
            .with("peaks_hz", column(|peak| peak.peak_hz))
            .with("half_widths_hz", column(|peak| peak.half_width_hz));
        Some(event)
    }
}

fn is_row_peaks(spec: &Spec) -> bool {
    matches!(spec.shape()[..], [_, _, FIELDS]) && frames::fields(spec) == Peak::FIELDS
}

impl Node for ChewingDecision {
    type Params = Params;
    type State = [Episodes; LABELS.len()];

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "chewing_decision",
            "Tells spike-and-wave from chewing by the peaks of the wavelet rows' spectra. What is \
             neither gives no event. Flat and NaN channels have no vote.",
        )
        .input("in", Kind::Frames, "The `row_spectra` of wavelet rows from 1 to at least 6 Hz.")
        .optional_input("muscle", Kind::Frames, "The `row_spectra` of one row above 30 Hz.")
        .output(
            "events",
            Kind::Events,
            "`epileptiform` and `chewing`, with `rate_hz` and one channel's `peaks_hz` and \
             `half_widths_hz` for `rows_hz`.",
        )
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, Self::State)> {
        let input = frames::expect(setup, "in", "`row_spectra`", is_row_peaks)?;
        let muscle = setup.optional_input("muscle").map(|_| {
            let wanted = "the `row_spectra` of one row, with the channels and rate of `in`";
            frames::expect(setup, "muscle", wanted, |spec| {
                is_row_peaks(spec)
                    && spec.shape()[1] == 1
                    && spec.rate == input.rate
                    && spec.labels().eq(input.labels())
            })
        });
        let muscle_hz = muscle.transpose()?.map(|spec| spec.axes[0].values[0] as f32);
        let Params { slowest_discharge_hz, half_width_hz, chewing_s, share, bridge_s } = params;
        setup.output("events", input.to_events());
        let node = Self {
            thresholds: Thresholds { slowest_discharge_hz, half_width_hz, chewing_s },
            share,
            bridge: Time::from_seconds(bridge_s),
            clock: Clock::of(input),
            hop: input.rate.time_of(1),
            labels: input.labels().map(String::from).collect(),
            rows_hz: input.axes[0].values.clone(),
            muscle_hz,
            rows: Vec::new(),
            verdicts: Vec::new(),
            scratch: Vec::new(),
            liveness: Default::default(),
        };
        Ok((node, Default::default()))
    }

    fn process(&mut self, state: &mut Self::State, io: &mut Io) -> Result<()> {
        let (input, muscle) = (io.input("in"), io.input("muscle"));
        let channels = self.labels.len();
        let mut muscle_steps = muscle.values().as_chunks().0.chunks(channels);
        let steps = input.values().as_chunks().0.chunks(channels * self.rows_hz.len());
        for (row, peaks) in steps.enumerate() {
            let at = io.inputs("muscle").fold(input.known_at(row), |at, m| at.max(m.known_at(row)));
            let now = self.clock.centre_of(input.index() + row as u64);
            let live = self.judge(peaks, muscle_steps.next().unwrap_or_default());
            self.liveness.note(live > 0);
            for (label, episodes) in LABELS.into_iter().zip(state.iter_mut()) {
                let end = now + self.hop;
                match (self.event(label, live, now, peaks), &mut episodes.open) {
                    // An event keeps the description of the step on which most channels agreed.
                    (Some(mut news), Some(open)) => {
                        news.onset = open.onset;
                        let better = news.confidence >= open.confidence;
                        *open = if better { news } else { std::mem::take(open) }.until(end);
                    }
                    (Some(mut news), open @ None) => {
                        news.onset = news.onset.max(episodes.last_end);
                        let event = open.insert(news.until(end));
                        io.output("events").emit(event.clone().began(), at);
                    }
                    (None, Some(open)) if now - open.end() >= self.bridge => episodes.close(io, at),
                    (None, _) => {}
                }
            }
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut Self::State, io: &mut Io) -> Result<AfterGap> {
        let known = io.inputs("muscle").map(|muscle| muscle.gap_known_at());
        let at = known.fold(io.input("in").gap_known_at(), Time::max);
        state.iter_mut().for_each(|episodes| episodes.close(io, at));
        Ok(AfterGap::Restart)
    }

    fn finish(&mut self, state: &mut Self::State, io: &mut Io) -> Result<()> {
        state.iter_mut().for_each(|episodes| episodes.close(io, io.now()));
        self.liveness.warn_if_never(io);
        Ok(())
    }
}
