//! Turns a stream into records, and records into a series of files.

use std::io;
use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::part::Part;
use super::scale::{Extents, Scale};
use super::settings::Settings;
use super::{GAP_TEXT, INVALID_TEXT, Note, PADDING_TEXT};

/// A recording in progress. After an error it must be [abandoned](Self::abandon).
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Recorder {
    /// Every file that was begun.
    pub files: Vec<PathBuf>,
    /// The events that have begun and not ended; their `end` means nothing.
    pub ongoing: Vec<Note>,
    /// Set when a file that was deleted while it was being written has been put back.
    pub has_restored: bool,
    part: Option<Part>,
    last_number: u32,
    /// The step after the last one taken.
    next: u64,
    /// The steps of the record that is filling, with NaN for missing values.
    filling: Vec<f32>,
    scales: Vec<Scale>,
    /// Notes that came before the part's first record.
    early: Vec<Note>,
    gap: Option<Range<u64>>,
    /// Steps in which some value is NaN or infinite.
    invalid: Option<Range<u64>>,
    clipped_before: u64,
    has_news: bool,
    #[serde(skip)]
    extents: Extents,
}

impl Recorder {
    pub fn clipped(&self) -> u64 {
        self.clipped_before + self.part.as_ref().map_or(0, Part::clipped)
    }

    /// Takes whole steps from the step `first` on.
    pub fn push(&mut self, settings: &Settings, first: u64, mut values: &[f32]) -> io::Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        self.move_to(settings, first)?;
        self.end_gap(settings);
        let width = settings.spec.width();
        while !values.is_empty() {
            let taken;
            (taken, values) = values.split_at(values.len().min(self.room(settings) * width));
            self.filling.extend_from_slice(taken);
            // Without a branch for each value, so that it vectorises.
            if !taken.iter().fold(true, |all, value| all & value.is_finite()) {
                self.mark_invalid(settings, taken.len());
            }
            self.next += (taken.len() / width) as u64;
            self.store_if_whole(settings)?;
        }
        Ok(())
    }

    /// Takes steps without values.
    pub fn skip(&mut self, settings: &Settings, steps: Range<u64>) -> io::Result<()> {
        let began = self.gap.as_ref().filter(|gap| gap.end == steps.start).map(|gap| gap.start);
        let began = began.unwrap_or(steps.start);
        let end = steps.end.min(began + settings.steps_in(settings.params.longest_fill_s));
        if steps.start < end {
            self.move_to(settings, steps.start)?;
        }
        while steps.start < end && self.next < end {
            let count = (end - self.next).min(self.room(settings) as u64);
            self.filling
                .resize(self.filling.len() + count as usize * settings.spec.width(), f32::NAN);
            self.next += count;
            self.gap = Some(began..self.next);
            self.store_if_whole(settings)?;
        }
        if end < steps.end {
            self.close(settings)?;
            self.gap = Some(began..steps.end);
        }
        Ok(())
    }

    pub fn annotate(&mut self, settings: &Settings, note: Note) {
        self.has_news = true;
        match &mut self.part {
            Some(part) => part.annotate(settings, &note),
            None => self.early.push(note),
        }
    }

    /// Puts what is new in the file, and tells whether there was any.
    pub fn flush(&mut self, settings: &Settings) -> io::Result<bool> {
        if !self.has_news || self.part.is_none() {
            return Ok(false);
        }
        self.has_news = false;
        let unfinished = self.unfinished(settings, self.first_filling(settings));
        self.part.as_mut().map_or(Ok(()), |part| part.flush(settings, &unfinished))?;
        Ok(true)
    }

    /// Pads the last record and closes the file. The next step starts another.
    pub fn close(&mut self, settings: &Settings) -> io::Result<()> {
        let padding = self.next..self.next + self.room(settings) as u64;
        if !self.filling.is_empty() {
            self.store(settings)?;
            self.annotate(settings, span(settings, padding, PADDING_TEXT));
        }
        self.close_part(settings, self.next)?;
        (self.gap, self.invalid) = (None, None);
        self.scales.clear();
        Ok(())
    }

    /// Closes the file. A run without samples leaves one record of padding, since other readers
    /// refuse a file that has none.
    pub fn finish(&mut self, settings: &Settings) -> io::Result<()> {
        if self.files.is_empty() && self.filling.is_empty() && settings.params.around.is_empty() {
            if settings.spec.width() > 0 {
                self.early.push(span(settings, 0..settings.shape.samples as u64, PADDING_TEXT));
            }
            self.observe(settings);
            self.open_part(settings)?;
        }
        self.close(settings)
    }

    /// Lets go of a file that cannot be written. What it holds stays readable.
    pub fn abandon(&mut self) {
        self.clipped_before = self.clipped();
        self.files.retain(|path| path.exists());
        if self.part.take().is_some_and(|part| part.paths().all(|path| !path.exists())) {
            self.last_number -= 1;
        }
        (self.gap, self.invalid) = (None, None);
        self.filling.clear();
        self.scales.clear();
        self.early.clear();
    }

    /// The steps that the filling record lacks.
    fn room(&self, settings: &Settings) -> usize {
        settings.shape.samples - self.filling.len() / settings.spec.width().max(1)
    }

    fn first_filling(&self, settings: &Settings) -> u64 {
        self.next - (settings.shape.samples - self.room(settings)) as u64
    }

    fn move_to(&mut self, settings: &Settings, step: u64) -> io::Result<()> {
        if step != self.next {
            self.close(settings)?;
            self.next = step;
        }
        Ok(())
    }

    fn end_gap(&mut self, settings: &Settings) {
        let is_filled = self.part.is_some() || !self.filling.is_empty();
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

    /// The notes that have no end yet, as far as the step `end`.
    fn unfinished(&self, settings: &Settings, end: u64) -> Vec<Note> {
        let spans = [(&self.gap, GAP_TEXT), (&self.invalid, INVALID_TEXT)].into_iter();
        let spans = spans.filter_map(|(steps, text)| Some(span(settings, steps.clone()?, text)));
        let end = settings.spec.rate.time_of(end);
        let events = self.ongoing.iter().map(|note| Note { end, ..note.clone() });
        let begun = spans.chain(events).filter(|note| note.onset < end);
        begun.map(|note| Note { end: note.end.min(end), ..note }).collect()
    }

    fn store_if_whole(&mut self, settings: &Settings) -> io::Result<()> {
        if self.room(settings) == 0 { self.store(settings) } else { Ok(()) }
    }

    fn observe(&mut self, settings: &Settings) {
        if self.scales.is_empty() {
            self.scales.extend(settings.spec.channels.iter().map(|c| Scale::new(c.calibration)));
        }
        let extents = self.extents.measure(&self.filling, settings.spec.width());
        self.scales.iter_mut().zip(extents).for_each(|(scale, extent)| scale.observe(extent));
    }

    fn store(&mut self, settings: &Settings) -> io::Result<()> {
        if let Some(part) = self.part.as_mut().filter(|_| settings.is_paced) {
            self.has_restored |= part.restore()?;
        }
        let first = self.first_filling(settings);
        let record_s = settings.shape.duration_ns as f64 / 1e9;
        let is_full = |part: &Part| {
            let most = settings.params.split_s.map(|seconds| (seconds / record_s).round().max(1.0));
            most.is_some_and(|most| part.records() >= most as u64)
        };
        if self.part.as_ref().is_some_and(is_full) {
            self.close_part(settings, first)?;
            self.scales.clear();
        }
        self.observe(settings);
        // A rewrite that fails has left the file as it was, and the next one can take the record.
        let adapted = self.part.as_mut().map(|part| part.adapt(settings, &self.scales));
        if !matches!(adapted, Some(Ok(true))) {
            self.close_part(settings, first)?;
            self.open_part(settings)?;
        }
        self.end_invalid_before(settings, self.next);
        if let Some(part) = &mut self.part {
            part.push_record(&self.filling)?;
        }
        self.list_files();
        self.filling.clear();
        self.has_news = true;
        Ok(())
    }

    fn open_part(&mut self, settings: &Settings) -> io::Result<()> {
        let first = self.first_filling(settings);
        let mut part = Part::new(settings, self.last_number + 1, first, &self.scales)?;
        self.early.drain(..).for_each(|note| part.annotate(settings, &note));
        self.last_number = part.number;
        self.part = Some(part);
        self.list_files();
        Ok(())
    }

    fn list_files(&mut self) {
        for path in self.part.iter().flat_map(Part::paths) {
            if !self.files.iter().rev().take(2).any(|listed| listed == path) {
                self.files.push(path.into());
            }
        }
    }

    fn close_part(&mut self, settings: &Settings, end: u64) -> io::Result<()> {
        let Some(mut part) = self.part.take() else { return Ok(()) };
        self.unfinished(settings, end).iter().for_each(|note| part.annotate(settings, note));
        self.clipped_before += part.clipped();
        // Closing tries again, and tells of a failure.
        self.has_restored |= part.restore().unwrap_or_default();
        part.close()
    }
}

fn span(settings: &Settings, steps: Range<u64>, text: &str) -> Note {
    let rate = settings.spec.rate;
    Note { onset: rate.time_of(steps.start), end: rate.time_of(steps.end), text: text.into() }
}
