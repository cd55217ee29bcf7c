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

/// A state may also be stored as a list of the first two fields, so their order is fixed.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    epileptiform: Episodes,
    chewing: Episodes,
    #[serde(default)]
    sight: frames::Sight,
}

impl State {
    /// In the order of `LABELS`.
    fn episodes(&mut self) -> impl Iterator<Item = &mut Episodes> {
        [&mut self.epileptiform, &mut self.chewing].into_iter()
    }
}

/// The step of an open event on which most channels agreed. The event is described by it, but only
/// when it leaves the node, since that allocates.
struct BestStep {
    /// Whether the open event has yet to be described by this step.
    is_news: bool,
    verdicts: Vec<Option<(Label, Peak)>>,
    peaks: Vec<[f32; FIELDS]>,
}

impl BestStep {
    fn new(channels: usize, rows: usize) -> Self {
        let peaks = vec![[0.0; FIELDS]; channels * rows];
        Self { is_news: false, verdicts: vec![None; channels], peaks }
    }

    fn keep(&mut self, verdicts: &[Option<(Label, Peak)>], peaks: &[[f32; FIELDS]]) {
        self.is_news = true;
        self.verdicts.copy_from_slice(verdicts);
        self.peaks.copy_from_slice(peaks);
    }
}

/// The channels that say `label`, each with its peak.
fn voters(
    verdicts: &[Option<(Label, Peak)>],
    label: Label,
) -> impl Iterator<Item = (usize, Peak)> + Clone {
    verdicts.iter().enumerate().filter_map(move |(channel, verdict)| {
        verdict.filter(|verdict| verdict.0 == label).map(|(_, peak)| (channel, peak))
    })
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
    /// For each of `LABELS`.
    best: [BestStep; LABELS.len()],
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

    /// Begins, prolongs or ends the event of `LABELS[which]`.
    fn follow(&mut self, which: usize, episodes: &mut Episodes, step: &Step, io: &mut Io) {
        let (label, end) = (LABELS[which], step.centre + self.hop);
        let votes = voters(&self.verdicts, label).count();
        let share = votes as f32 / step.live as f32;
        if votes == 0 || share < self.share {
            if episodes.open.as_ref().is_some_and(|open| step.centre - open.end() >= self.bridge) {
                self.close(which, episodes, io, step.known_at);
            }
            return;
        }
        let is_first = episodes.open.is_none();
        let mut event = episodes.open.take().unwrap_or_else(|| {
            let runs_s = voters(&self.verdicts, label).map(|(_, peak)| peak.run_s);
            let onset = step.centre - Time::from_seconds(median(runs_s, &mut self.scratch).into());
            Event::new(label.kind(), onset.max(episodes.last_end))
        });
        let confidence = share.is_finite().then(|| figure(share));
        if confidence >= event.confidence {
            event.confidence = confidence;
            self.best[which].keep(&self.verdicts, step.peaks);
        }
        if is_first {
            event = self.describe_by_best(which, event);
            io.output("events").emit(event.clone().until(end).began(), step.known_at);
        }
        episodes.open = Some(event.until(end));
    }

    fn close(&mut self, which: usize, episodes: &mut Episodes, io: &mut Io, at: Time) {
        if let Some(event) = episodes.open.take() {
            episodes.last_end = event.end();
            let event = self.describe_by_best(which, event);
            io.output("events").emit(event.ended(episodes.last_end), at);
        }
    }

    fn close_all(&mut self, state: &mut State, io: &mut Io, at: Time) {
        for (which, episodes) in state.episodes().enumerate() {
            self.close(which, episodes, io, at);
        }
    }

    fn describe_by_best(&mut self, which: usize, mut event: Event) -> Event {
        let best = &mut self.best[which];
        let is_news = std::mem::take(&mut best.is_news);
        let voters = voters(&best.verdicts, LABELS[which]);
        let clearest = voters.clone().max_by(|a, b| a.1.depth.total_cmp(&b.1.depth));
        let Some((clearest, _)) = clearest.filter(|_| is_news) else { return event };
        let rate_hz = median(voters.clone().map(|(_, peak)| peak.peak_hz), &mut self.scratch);
        let table = &best.peaks[clearest * self.rows_hz.len()..][..self.rows_hz.len()];
        let column = |field: fn(Peak) -> f32| -> Vec<f64> {
            table.iter().map(|&peak| figure(field(Peak::from_array(peak)))).collect()
        };
        event.channels = voters.map(|(channel, _)| self.labels[channel].clone()).collect();
        event
            .with("rate_hz", figure(rate_hz))
            .with("table_channel", self.labels[clearest].as_str())
            .with("rows_hz", self.rows_hz.as_slice())
            .with("peaks_hz", column(|peak| peak.peak_hz))
            .with("half_widths_hz", column(|peak| peak.half_width_hz))
    }
}

/// One step of the input, once its channels are judged.
struct Step<'a> {
    peaks: &'a [[f32; FIELDS]],
    live: usize,
    centre: Time,
    known_at: Time,
}

fn is_row_peaks(spec: &Spec) -> bool {
    matches!(spec.shape()[..], [_, _, FIELDS]) && frames::fields(spec) == Peak::FIELDS
}

impl Node for ChewingDecision {
    type Params = Params;
    type State = State;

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
        setup.purpose(Purpose::Detector);
        setup.emits([
            EventKind::new(Label::Epileptiform.kind()).alarm(),
            Label::Chewing.kind().into(),
        ]);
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
            best: LABELS.map(|_| BestStep::new(input.channels.len(), input.axes[0].values.len())),
            scratch: Vec::with_capacity(input.channels.len()),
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
            let centre = self.clock.centre_of(input.index() + row as u64);
            let live = self.judge(peaks, muscle_steps.next().unwrap_or_default());
            self.liveness.note(live > 0);
            state.sight.note(live > 0, input.start_of(row), io);
            let step = Step { peaks, live, centre, known_at: at };
            for (which, episodes) in state.episodes().enumerate() {
                self.follow(which, episodes, &step, io);
            }
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut Self::State, io: &mut Io) -> Result<AfterGap> {
        let known = io.inputs("muscle").map(|muscle| muscle.gap_known_at());
        let at = known.fold(io.input("in").gap_known_at(), Time::max);
        self.close_all(state, io, at);
        state.sight.end_blindness(io.input("in").start_of(0), io);
        Ok(AfterGap::Restart)
    }

    fn finish(&mut self, state: &mut Self::State, io: &mut Io) -> Result<()> {
        self.close_all(state, io, io.now());
        self.liveness.warn_if_never(io);
        Ok(())
    }

    fn suspend(&mut self, state: &mut State) -> Result<()> {
        for (which, episodes) in state.episodes().enumerate() {
            episodes.open = episodes.open.take().map(|open| self.describe_by_best(which, open));
        }
        Ok(())
    }
}
