//! Holds the recent past, and gives the recorder only the stretches around events.

use std::collections::VecDeque;
use std::ops::Range;

use saltus_sdk::{Event, Phase, Time};
use serde::{Deserialize, Serialize};

use super::Note;
use super::recorder::Recorder;
use super::settings::Settings;

/// How long after its onset an event may be decided and still get all of `before_s`.
const LATEST_DECISION_S: f64 = 60.0;

/// Consecutive steps; a gap if it has no values.
#[derive(Clone, Serialize, Deserialize)]
struct Block {
    steps: Range<u64>,
    values: Vec<f32>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Excerpts {
    held: VecDeque<Block>,
    /// Notes that a stretch may yet cover.
    notes: Vec<Note>,
    /// The steps to keep, in the order of their events.
    wanted: VecDeque<Range<u64>>,
    /// How many of the events to keep are going on.
    open: usize,
    /// The stretch that the recorder has been given last.
    given: Range<u64>,
}

impl Excerpts {
    fn hold_steps(settings: &Settings) -> u64 {
        settings.steps_in(settings.params.before_s + LATEST_DECISION_S)
    }

    /// Takes a notice of an event of one of the kinds to keep.
    pub fn want(&mut self, settings: &Settings, event: &Event) {
        let rate = settings.spec.rate;
        let decided = rate.steps_by(event.at);
        let start = rate.steps_by(event.onset - Time::from_seconds(settings.params.before_s));
        let start = start.max(decided.saturating_sub(Self::hold_steps(settings)));
        let end = rate.steps_by(event.end() + Time::from_seconds(settings.params.after_s)) + 1;
        // While an event goes on, everything is kept, up to the notice of its end.
        self.keep_ongoing_until(decided);
        match event.phase {
            Phase::Began => self.open += 1,
            Phase::Ended => self.open = self.open.saturating_sub(1),
            Phase::Complete => {}
        }
        let mut steps = start..end;
        while let Some(last) = self.wanted.back().filter(|last| last.end >= steps.start) {
            steps = steps.start.min(last.start)..steps.end.max(last.end);
            self.wanted.pop_back();
        }
        self.wanted.push_back(steps);
    }

    fn keep_ongoing_until(&mut self, step: u64) {
        if let Some(last) = self.wanted.back_mut().filter(|_| self.open > 0) {
            last.end = last.end.max(step);
        }
    }

    pub fn annotate(&mut self, note: Note) {
        self.notes.push(note);
    }

    /// Takes the next steps, and passes on what is wanted of them and of those held.
    pub fn push(
        &mut self,
        settings: &Settings,
        recorder: &mut Recorder,
        steps: Range<u64>,
        values: &[f32],
    ) {
        let now = steps.end;
        if !steps.is_empty() {
            self.held.push_back(Block { steps, values: values.into() });
        }
        self.keep_ongoing_until(now);
        while let Some(wanted) = self.wanted.front().cloned() {
            let end = self.give(settings, recorder, wanted);
            self.give_notes(settings, recorder);
            if end > now || self.open > 0 && self.wanted.len() == 1 {
                break;
            }
            self.wanted.pop_front();
        }
        self.give_notes(settings, recorder);
        let oldest = now.saturating_sub(Self::hold_steps(settings));
        self.held.drain(..self.held.partition_point(|block| block.steps.end <= oldest));
        self.notes.retain(|note| note.end >= settings.spec.rate.time_of(oldest));
    }

    /// Gives the recorder what there is of `wanted`, and returns where the stretch will end. That
    /// is on a whole record, so that nothing waits in memory for the next event.
    fn give(&mut self, settings: &Settings, recorder: &mut Recorder, wanted: Range<u64>) -> u64 {
        let oldest = self.held.front().map_or(wanted.start, |block| block.steps.start);
        let start = wanted.start.max(oldest);
        if start > self.given.end || self.given.is_empty() {
            self.given = start..start;
        }
        let length = wanted.end.saturating_sub(self.given.start);
        let end = self.given.start + length.next_multiple_of(settings.shape.samples as u64);
        let width = settings.spec.width();
        let skipped = self.held.partition_point(|block| block.steps.end <= self.given.end);
        for block in self.held.range(skipped..) {
            let steps = block.steps.start.max(self.given.end)..block.steps.end.min(end);
            if steps.is_empty() {
                break;
            }
            self.given.end = steps.end;
            let place = |step: u64| (step - block.steps.start) as usize * width;
            match block.values.get(place(steps.start)..place(steps.end)) {
                Some(values) => recorder.push(settings, steps.start, values),
                None => recorder.skip(settings, steps),
            }
        }
        end
    }

    fn give_notes(&mut self, settings: &Settings, recorder: &mut Recorder) {
        let [start, end] =
            [self.given.start, self.given.end].map(|s| settings.spec.rate.time_of(s));
        let is_covered = |note: &mut Note| start < end && note.onset < end && note.end >= start;
        self.notes.extract_if(.., is_covered).for_each(|note| recorder.annotate(settings, note));
    }
}
