//! Turns a stream into records and notes, and divides them among files.

use std::ops::Range;

use saltus_sdk::Time;
use serde::{Deserialize, Serialize};

use super::notes::Notes;
use super::part::Part;
use super::ranges::{Change, Ranges};
use super::series::Series;
use super::settings::Settings;
use super::{CLIPPED_TEXT, GAP_TEXT, INVALID_TEXT, News, Note, PADDING_TEXT};

/// A recording in progress.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Recorder {
    /// The events that have begun and not ended; their `end` means nothing.
    pub ongoing: Vec<Note>,
    #[serde(flatten)]
    pub series: Series,
    #[serde(flatten)]
    ranges: Ranges,
    /// The step after the last one taken.
    next: u64,
    /// The steps of the record that is filling, with NaN for missing values.
    filling: Vec<f32>,
    /// The record before that, if it waits for this one to show whether its last samples are wild.
    doubtful: Vec<f32>,
    #[serde(flatten)]
    notes: Notes,
    gap: Option<Range<u64>>,
    /// Steps in which some value is NaN or infinite.
    invalid: Option<Range<u64>>,
    /// Steps that came while nothing more could be held. They are filled once the disk is back.
    refused: Option<Range<u64>>,
    /// How many steps with values are in no file.
    lost_steps: u64,
    has_news: bool,
}

impl Recorder {
    pub fn lost_steps(&self) -> u64 {
        self.lost_steps
    }

    /// Takes whole steps from the step `first` on.
    pub fn push(&mut self, settings: &Settings, mut first: u64, mut values: &[f32]) {
        let width = settings.spec.width();
        let end = first + (values.len() / width.max(1)) as u64;
        while first < end {
            if self.refuses(settings, first..end) {
                self.lost_steps += end - first;
                return;
            }
            self.move_to(settings, first);
            self.end_gap(settings);
            let taken;
            (taken, values) = values.split_at(values.len().min(self.room(settings) * width));
            self.filling.extend_from_slice(taken);
            // Without a branch for each value, so that it vectorises.
            if !taken.iter().fold(true, |all, value| all & value.is_finite()) {
                self.mark_invalid(settings, taken.len());
            }
            self.next += (taken.len() / width) as u64;
            first = self.next;
            self.store_if_whole(settings);
        }
    }

    /// Takes steps without values.
    pub fn skip(&mut self, settings: &Settings, steps: Range<u64>) {
        let began = self.gap.as_ref().filter(|gap| gap.end == steps.start).map(|gap| gap.start);
        let began = began.unwrap_or(steps.start);
        let end = steps.end.min(began + settings.steps_in(settings.params.longest_fill_s));
        let mut first = steps.start;
        while first < end {
            if self.refuses(settings, first..steps.end) {
                return;
            }
            self.move_to(settings, first);
            let count = (end - first).min(self.room(settings) as u64);
            self.filling
                .resize(self.filling.len() + count as usize * settings.spec.width(), f32::NAN);
            self.next += count;
            first = self.next;
            self.gap = Some(began..self.next);
            self.store_if_whole(settings);
        }
        if end < steps.end && !self.refuses(settings, first..steps.end) {
            self.complete_records(settings);
            // There may be no file after this one.
            self.release_notes(settings, Time(i64::MAX));
            self.close(settings);
            self.gap = Some(began..steps.end);
        }
    }

    /// Tells whether there is no room for these steps, and notes them if so.
    fn refuses(&mut self, settings: &Settings, steps: Range<u64>) -> bool {
        if let Some(refused) = &mut self.refused {
            refused.end = steps.end;
        } else if self.filling.is_empty() && self.series.is_full(settings) {
            let from_s = settings.spec.rate.time_of(steps.start).seconds();
            self.series.news.push(News::Failure(format!(
                "the recording has stopped: the disk still fails and no more can be held, so the \
                 samples from {from_s} s on are being lost"
            )));
            self.refused = Some(steps);
        }
        self.refused.is_some()
    }

    pub fn annotate(&mut self, settings: &Settings, note: Note) {
        self.has_news = true;
        let part = self.series.part.as_mut().filter(|_| self.refused.is_none());
        self.notes.add(settings, part, note);
    }

    pub fn start(&mut self, settings: &Settings, now: Time) {
        self.series.advance(now);
        self.series.start(settings, &self.unfinished(settings));
    }

    /// Tries a disk that has failed again, when that is due.
    pub fn retry(&mut self, settings: &Settings, now: Time) {
        if self.series.advance(now) {
            self.series.store(settings, &self.unfinished(settings));
        }
        self.fill_refused(settings);
    }

    fn fill_refused(&mut self, settings: &Settings) {
        if let Some(steps) = self.refused.take_if(|_| !self.series.is_failing()) {
            self.skip(settings, steps);
        }
    }

    /// Puts what is new in the file.
    pub fn flush(&mut self, settings: &Settings) {
        if !self.series.is_failing() && std::mem::take(&mut self.has_news) {
            self.series.store(settings, &self.unfinished(settings));
        }
    }

    pub fn suspend(&mut self, settings: &Settings) {
        self.series.suspend(settings, &self.unfinished(settings));
    }

    /// Pads the last record, and passes on all that wait.
    fn complete_records(&mut self, settings: &Settings) {
        let padding = self.next..self.next + self.room(settings) as u64;
        let is_padded = !self.filling.is_empty();
        if is_padded {
            self.store(settings);
        }
        self.store_doubtful(settings);
        if is_padded {
            self.annotate_part(settings, &span(settings, padding, PADDING_TEXT));
        }
    }

    /// Ends the files that were begun with these settings. The record that is filling, and those
    /// that the disk refuses, go into the next.
    pub fn leave_files(&mut self, settings: &Settings) {
        self.end_part(settings);
        self.ranges.clear();
        self.series.leave_files(settings);
    }

    /// Ends the file. The next step starts another.
    pub fn close(&mut self, settings: &Settings) {
        self.complete_records(settings);
        self.end_part(settings);
        (self.gap, self.invalid) = (None, None);
        self.ranges.clear();
        self.flush(settings);
    }

    /// Closes the file. A run without samples leaves one record of padding, since other readers
    /// refuse a file that has none.
    pub fn finish(&mut self, settings: &Settings) {
        if self.series.is_failing() {
            self.series.store_last(settings, &self.unfinished(settings));
            self.fill_refused(settings);
        }
        let has_samples = !(self.filling.is_empty() && self.doubtful.is_empty());
        if self.series.is_empty() && !has_samples && settings.params.around.is_empty() {
            self.ranges.measure(settings, None, &[], &[]);
            self.open_part(settings, self.next);
            if settings.spec.width() > 0 {
                let padding = span(settings, 0..settings.shape.samples as u64, PADDING_TEXT);
                self.annotate_part(settings, &padding);
            }
        }
        self.complete_records(settings);
        self.release_notes(settings, Time(i64::MAX));
        self.close(settings);
        self.series.store_last(settings, &[]);
        self.give_up_held(settings);
    }

    /// Counts what the disk has refused to the last, and tells which stretch that is.
    fn give_up_held(&mut self, settings: &Settings) {
        let unpadded = |steps: Range<u64>| steps.start..steps.end.min(self.next);
        let held = self.series.unstored_steps(settings).map(unpadded);
        let held: Vec<_> = held.filter(|steps| !steps.is_empty()).collect();
        self.lost_steps += held.iter().map(|steps| steps.end - steps.start).sum::<u64>();
        let stretches = held.into_iter().chain(self.refused.clone());
        if let Some(lost) = stretches.reduce(|first, last| first.start..last.end) {
            let [from_s, to_s] =
                [lost.start, lost.end].map(|step| settings.spec.rate.time_of(step).seconds());
            self.series.news.push(News::Failure(format!(
                "the signal from {from_s} s to {to_s} s is in no file: the disk still failed when \
                 the recorder was closed"
            )));
        }
    }

    /// The steps that the filling record lacks.
    fn room(&self, settings: &Settings) -> usize {
        settings.shape.samples - self.filling.len() / settings.spec.width().max(1)
    }

    fn move_to(&mut self, settings: &Settings, step: u64) {
        if step != self.next {
            self.close(settings);
            self.next = step;
        }
    }

    fn end_gap(&mut self, settings: &Settings) {
        let is_filled =
            self.series.part.is_some() || !self.filling.is_empty() || !self.doubtful.is_empty();
        if let Some(gap) = self.gap.take().filter(|_| is_filled) {
            self.annotate(settings, span(settings, gap, GAP_TEXT));
        }
    }

    /// Looks through the last `count` values. Invalid steps less than a record apart are one note.
    fn mark_invalid(&mut self, settings: &Settings, count: usize) {
        let (width, begin) = (settings.spec.width(), self.filling.len() - count);
        for offset in 0..count {
            if self.filling[begin + offset].is_finite() {
                continue;
            }
            self.filling[begin + offset] = f32::NAN;
            let step = self.next + (offset / width) as u64;
            self.end_invalid_before(settings, step);
            self.invalid.get_or_insert(step..step).end = step + 1;
        }
    }

    fn end_invalid_before(&mut self, settings: &Settings, step: u64) {
        let is_over = |steps: &mut Range<u64>| steps.end + (settings.shape.samples as u64) < step;
        if let Some(steps) = self.invalid.take_if(is_over) {
            self.annotate(settings, span(settings, steps, INVALID_TEXT));
        }
    }

    /// The notes that have no end yet, as far as the open part has records.
    fn unfinished(&self, settings: &Settings) -> Vec<Note> {
        let Some(part) = &self.series.part else { return Vec::new() };
        let end = part.step_of(settings, part.records()).min(self.next);
        let spans = [(&self.gap, GAP_TEXT), (&self.invalid, INVALID_TEXT)].into_iter();
        let spans = spans.filter_map(|(steps, text)| Some(span(settings, steps.clone()?, text)));
        let end = settings.spec.rate.time_of(end);
        let events = self.ongoing.iter().map(|note| Note { end, ..note.clone() });
        let begun = spans.chain(events).filter(|note| note.onset < end);
        begun.map(|note| Note { end: note.end.min(end), ..note }).collect()
    }

    fn store_if_whole(&mut self, settings: &Settings) {
        if self.room(settings) == 0 {
            self.store(settings);
            if self.series.has_batch() {
                self.flush(settings);
            }
        }
    }

    /// Passes on the record that is filling.
    fn store(&mut self, settings: &Settings) {
        self.store_doubtful(settings);
        let first = self.next - (settings.shape.samples - self.room(settings)) as u64;
        let mut rows = std::mem::take(&mut self.filling);
        let record_s = settings.shape.duration_ns as f64 / 1e9;
        let most = settings.params.split_s.map(|seconds| (seconds / record_s).round().max(1.0));
        if self.series.part.as_ref().zip(most).is_some_and(|(p, most)| p.records() >= most as u64) {
            self.end_part(settings);
            self.ranges.clear();
        }
        if self.ranges.measure(settings, self.series.part.as_ref(), &rows, &[]) {
            self.doubtful.clone_from(&rows);
        } else {
            self.add_record(settings, first, &mut rows);
        }
        rows.clear();
        self.filling = rows;
    }

    fn store_doubtful(&mut self, settings: &Settings) {
        let mut rows = std::mem::take(&mut self.doubtful);
        if !rows.is_empty() {
            let steps = (rows.len() + self.filling.len()) / settings.spec.width();
            self.ranges.measure(settings, self.series.part.as_ref(), &rows, &self.filling);
            self.add_record(settings, self.next - steps as u64, &mut rows);
        }
    }

    /// Adds the record that was measured last to a file whose ranges suit it.
    fn add_record(&mut self, settings: &Settings, first: u64, rows: &mut [f32]) {
        self.ranges.observe();
        let goes_on = match self.series.part.as_ref().map(|p| self.ranges.change(settings, p)) {
            Some(Change::None) => true,
            Some(Change::Rewrite(rewrite)) => {
                let ongoing = self.unfinished(settings);
                self.series.rewrite(settings, &rewrite, &ongoing) || rewrite.is_optional
            }
            Some(Change::NewFile) | None => false,
        };
        if !goes_on {
            self.end_part(settings);
            self.open_part(settings, first);
        }
        self.end_invalid_before(settings, self.next);
        let end = first + settings.shape.samples as u64;
        self.release_notes(settings, settings.spec.rate.time_of(end));
        let Some(part) = &mut self.series.part else {
            self.lost_steps += (rows.len() / settings.spec.width()) as u64;
            return;
        };
        let clipped = self.ranges.clipped_steps(settings, part, rows);
        for run in clipped.chunk_by(|a, b| b - a <= 1) {
            let steps = first + run[0] as u64..first + run[run.len() - 1] as u64 + 1;
            part.annotate(settings, &span(settings, steps, CLIPPED_TEXT));
        }
        part.hold_record(settings, rows);
        self.has_news = true;
    }

    /// Gives the open part the early notes that begin before `end`.
    fn release_notes(&mut self, settings: &Settings, end: Time) {
        if let Some(part) = &mut self.series.part {
            self.notes.release(settings, part, end);
        }
    }

    fn annotate_part(&mut self, settings: &Settings, note: &Note) {
        self.series.part.iter_mut().for_each(|part| part.annotate(settings, note));
    }

    fn open_part(&mut self, settings: &Settings, first: u64) {
        match Part::new(settings, first, self.ranges.for_new_part(settings)) {
            Ok(part) => self.notes.carry_over(settings, self.series.part.insert(part)),
            Err(error) => self.series.fail(settings, &error),
        }
    }

    fn end_part(&mut self, settings: &Settings) {
        for note in self.unfinished(settings) {
            self.annotate_part(settings, &note);
        }
        self.has_news |= self.series.part.is_some();
        self.series.end_part();
    }
}

fn span(settings: &Settings, steps: Range<u64>, text: &str) -> Note {
    let rate = settings.spec.rate;
    Note { onset: rate.time_of(steps.start), end: rate.time_of(steps.end), text: text.into() }
}
