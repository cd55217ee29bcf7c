//! The `lyapunov` node.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::params::{Rule, Settings};
use crate::row::{Cell, Merging, Row};
use crate::segmenter::{Method, Segment, Segmenter, Skip};
use crate::sight::Sight;
use crate::verdict::Criterion;

pub struct Lyapunov {
    method: Method,
    criterion: Criterion,
    merging: Merging,
    rule: Rule,
    stride: u64,
    rate: Rate,
    labels: Vec<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    channels: Vec<(Segmenter, Row)>,
    /// The stride that the channels count in.
    stride: u64,
    /// The first sample since the last gap, and the one after the latest.
    stretch: Option<(u64, u64)>,
    /// Steps of all channels that got a verdict, and those of them that were epileptiform.
    judged: u64,
    flagged: u64,
    #[serde(default)]
    sight: Sight,
}

impl State {
    /// When a step since the last gap starts, for a signal at `rate`.
    fn clock(&self, rate: Rate) -> impl Fn(u64) -> Time + use<> {
        let (first, reached) = self.stretch.unwrap_or_default();
        let stride = self.stride;
        move |step| rate.time_of((first + step * stride).min(reached))
    }
}

impl Node for Lyapunov {
    type Params = Settings;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "lyapunov",
            "Cuts each channel into segments and flags them by their largest Lyapunov exponent. \
             A small net is trained on the start of each segment, which lasts while that net \
             predicts it.",
        )
        .input("in", Kind::Signal, "EEG, or its independent components.")
        .output(
            "events",
            Kind::Events,
            "`lyapunov_segment` with `lambda`, `smoothed`, `threshold` and `epileptiform`; \
             `lyapunov_skipped` with a `reason` for stretches that have no exponent.",
        )
    }

    fn new(settings: Settings, setup: &mut Setup) -> Result<(Self, State)> {
        let input = setup.input("in")?;
        let stride = settings.stride(input.rate);
        let steps = input.rate.scaled(1, stride)?;
        setup.output("events", input.to_events());
        setup.purpose(Purpose::Detector);
        setup.emits(["lyapunov_segment", "lyapunov_skipped"]);
        setup.delay_s(2.0 * settings.training_steps as f64 / steps.hz());
        let node = Self {
            method: settings.method(),
            criterion: settings.criterion(steps),
            merging: settings.merging(steps),
            rule: settings.rule,
            stride,
            rate: input.rate,
            labels: input.labels().map(String::from).collect(),
        };
        let channels = vec![Default::default(); input.channels.len()];
        Ok((node, State { channels, stride, ..State::default() }))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let input = io.input("in");
        let longest = self.method.training_samples.max(self.method.longest_samples as usize);
        for (row, samples) in input.steps().outer_iter().enumerate() {
            let (index, at) = (input.index() + row as u64, input.known_at(row));
            // A reload that changes the stride takes effect on fresh segments.
            if state.stride != self.stride {
                self.flush(state, io, at);
                state.stride = self.stride;
            }
            let first = state.stretch.map_or(index, |(first, _)| first);
            state.stretch = Some((first, index + 1));
            if (index - first).is_multiple_of(self.stride) {
                state.sight.add((index - first) / self.stride, longest + 1);
                for (channel, &sample) in samples.iter().enumerate() {
                    let mut done = Done::default();
                    state.channels[channel].0.push(&self.method, sample.into(), done.keeper());
                    self.place(done, channel, state, io, at);
                }
                let passed = state.channels.iter().map(|(_, row)| row.end()).min();
                state.sight.settle(passed.unwrap_or(u64::MAX), state.clock(self.rate), io);
            }
        }
        Ok(())
    }

    fn gap(&mut self, state: &mut State, io: &mut Io) -> Result<AfterGap> {
        self.flush(state, io, io.input("in").gap_known_at());
        Ok(AfterGap::KeepState)
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        self.flush(state, io, io.now());
        if state.judged > 0 {
            io.report("epileptiform_share", state.flagged as f64 / state.judged as f64);
        } else if self.rule == Rule::Baseline {
            io.warn("nothing was judged: the signal ended before `baseline_s` of it was learnt");
        } else {
            let needed = self.method.training_samples as u64 * self.stride;
            io.warn(format!(
                "nothing was judged: no channel had {needed} finite samples in a row that vary"
            ));
        }
        Ok(())
    }
}

/// The segments that one sample completes: at most the one before it, and itself if not finite.
#[derive(Default)]
struct Done([Option<Segment>; 2]);

impl Done {
    fn keeper(&mut self) -> impl FnMut(Segment) {
        |segment| self.0[usize::from(self.0[0].is_some())] = Some(segment)
    }
}

impl Lyapunov {
    /// Reports all that is unfinished, and starts every channel afresh but for its baseline.
    fn flush(&self, state: &mut State, io: &mut Io, at: Time) {
        for channel in 0..state.channels.len() {
            let mut done = Done::default();
            std::mem::take(&mut state.channels[channel].0).finish(done.keeper());
            self.place(done, channel, state, io, at);
            if let Some(cell) = state.channels[channel].1.finish() {
                self.emit(cell, channel, state, io, at);
            }
        }
        state.sight.settle(u64::MAX, state.clock(self.rate), io);
        state.stretch = None;
    }

    fn place(&self, done: Done, channel: usize, state: &mut State, io: &mut Io, at: Time) {
        for segment in done.0.into_iter().flatten() {
            let row = &mut state.channels[channel].1;
            let start = row.end();
            let finished = row.add(segment, &self.criterion, &self.merging);
            state.sight.note(start..row.end(), row.outcome());
            if let Some(cell) = finished {
                self.emit(cell, channel, state, io, at);
            }
        }
    }

    fn emit(&self, cell: Cell, channel: usize, state: &mut State, io: &mut Io, at: Time) {
        let time_of = state.clock(self.rate);
        let (onset, end) = (time_of(cell.start), time_of(cell.start + cell.samples));
        let event = match cell.result {
            Ok((lambda, verdict)) => {
                state.judged += cell.samples * u64::from(verdict.threshold.is_some());
                state.flagged += cell.samples * u64::from(verdict.epileptiform);
                Event::new("lyapunov_segment", onset)
                    .with("row", channel)
                    .with("lambda", lambda)
                    .with("smoothed", verdict.smoothed)
                    .with("threshold", verdict.threshold)
                    .with("epileptiform", verdict.epileptiform)
            }
            Err(skip) => Event::new("lyapunov_skipped", onset).with(
                "reason",
                match skip {
                    Skip::Flat => "flat",
                    Skip::NotFinite => "not_finite",
                    Skip::TooShort => "too_short",
                },
            ),
        };
        io.output("events").emit(event.until(end).channels([&self.labels[channel]]), at);
    }
}
