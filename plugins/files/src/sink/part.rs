//! One file of a recording, with the 24-bit file beside it if it has one.

use std::io;
use std::path::Path;

use saltus_edf::{Annotation, Calibration, Format, Writer};
use saltus_sdk::Time;
use serde::{Deserialize, Serialize};

use super::Note;
use super::scale::Scale;
use super::settings::Settings;

/// A paced run does not stop to rewrite a larger file than this. It starts the next one instead.
const LARGEST_PACED_REWRITE_BYTES: u64 = 64 << 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct Part {
    pub number: u32,
    /// The step that it begins with.
    pub first: u64,
    writers: Vec<Writer>,
}

impl Part {
    /// Plans the part with the first free number from `number` on.
    pub fn new(settings: &Settings, number: u32, first: u64, scales: &[Scale]) -> io::Result<Self> {
        let is_taken = |number, format| settings.path(number, format).symlink_metadata().is_ok();
        let is_free = |&number: &u32| {
            !(is_taken(number, settings.format)
                || settings.may_add_bdf() && is_taken(number, Format::Bdf))
        };
        let number = (number..).find(is_free).unwrap_or(number);
        let format = settings.format;
        let calibration = |scale: &Scale| match settings.params.range {
            Some(range) => Calibration::covering(-range, range, format),
            None => scale.first(format),
        };
        let header = settings.header(first, format, scales.iter().map(calibration).collect());
        let writer = Writer::new(&settings.path(number, format), header)?;
        let mut part = Self { number, first, writers: vec![writer] };
        part.add_bdf_if_needed(settings, scales, &calibrations(&part.writers[0]))?;
        if first > 0 {
            let offset_s = settings.spec.rate.time_of(first).seconds();
            let text = format!("file starts {offset_s} s into the run");
            let annotation = Annotation { onset_ns: 0, duration_ns: None, text };
            part.writers.iter_mut().for_each(|writer| writer.annotate(&annotation));
        }
        Ok(part)
    }

    pub fn records(&self) -> u64 {
        self.writers[0].records()
    }

    pub fn clipped(&self) -> u64 {
        self.writers[0].clipped()
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.writers.iter().map(Writer::path)
    }

    /// Changes the ranges that no longer hold their channels. Gives `false`, and changes nothing,
    /// if that would take too long.
    pub fn adapt(&mut self, settings: &Settings, scales: &[Scale]) -> io::Result<bool> {
        let is_due = |writer: &Writer| revisions(writer, scales).any(|revised| revised.is_some());
        if settings.params.range.is_some() || !self.writers.iter().any(is_due) {
            return Ok(true);
        }
        if settings.is_paced && self.writers[0].bytes() > LARGEST_PACED_REWRITE_BYTES {
            return Ok(false);
        }
        // The 24-bit file is copied first, while the earlier samples are still fine.
        self.add_bdf_if_needed(settings, scales, &revised(&self.writers[0], scales))?;
        for writer in &mut self.writers {
            let wanted = revised(writer, scales);
            if wanted != calibrations(writer) {
                writer.recalibrate(&wanted)?;
            }
        }
        Ok(true)
    }

    fn add_bdf_if_needed(
        &mut self,
        settings: &Settings,
        scales: &[Scale],
        in_16_bits: &[Calibration],
    ) -> io::Result<()> {
        let is_needed = || scales.iter().zip(in_16_bits).any(|(scale, c)| scale.needs_24_bits(c));
        if settings.may_add_bdf() && self.writers.len() == 1 && is_needed() {
            let fine: Vec<_> = scales.iter().map(|scale| scale.first(Format::Bdf)).collect();
            let path = settings.path(self.number, Format::Bdf);
            let copy = self.writers[0].fork(&path, Format::Bdf, &fine)?;
            self.writers.push(copy);
        }
        Ok(())
    }

    pub fn push_record(&mut self, rows: &[f32]) -> io::Result<()> {
        self.writers.iter_mut().try_for_each(|writer| writer.push_record(rows))
    }

    /// A note that began in an earlier file is cut to this one. One that also ended there, but
    /// was decided late, keeps its place before this file's start.
    fn annotation(&self, settings: &Settings, note: &Note) -> Annotation {
        let start = settings.spec.rate.time_of(self.first);
        let is_cut = self.first > 0 && note.end > start;
        let onset = if is_cut { note.onset.max(start) } else { note.onset };
        Annotation {
            onset_ns: settings.file_ns(onset - start),
            duration_ns: Some(note.end - onset)
                .filter(|d| *d > Time::ZERO)
                .map(|d| settings.file_ns(d)),
            text: note.text.clone(),
        }
    }

    pub fn annotate(&mut self, settings: &Settings, note: &Note) {
        let annotation = self.annotation(settings, note);
        self.writers.iter_mut().for_each(|writer| writer.annotate(&annotation));
    }

    /// Puts every record in the file, with the notes that are still going on.
    pub fn flush(&mut self, settings: &Settings, ongoing: &[Note]) -> io::Result<()> {
        let ongoing: Vec<_> = ongoing.iter().map(|note| self.annotation(settings, note)).collect();
        self.writers.iter_mut().try_for_each(|writer| {
            writer.flush(&ongoing)?;
            if settings.is_paced { writer.sync_in_background() } else { Ok(()) }
        })
    }

    /// Puts back the files that have been deleted, and tells whether there were any.
    pub fn restore(&mut self) -> io::Result<bool> {
        self.writers.iter_mut().try_fold(false, |any, writer| Ok(any | writer.restore()?))
    }

    /// Closes every file, even if one fails.
    pub fn close(self) -> io::Result<()> {
        let outcomes: Vec<_> = self.writers.into_iter().map(Writer::close).collect();
        outcomes.into_iter().collect()
    }
}

fn calibrations(writer: &Writer) -> Vec<Calibration> {
    writer.header().signals.iter().map(|signal| signal.calibration).collect()
}

fn revisions(writer: &Writer, scales: &[Scale]) -> impl Iterator<Item = Option<Calibration>> {
    let header = writer.header();
    let signals = header.signals.iter().zip(scales);
    signals.map(|(signal, scale)| scale.revised(&signal.calibration, header.format))
}

fn revised(writer: &Writer, scales: &[Scale]) -> Vec<Calibration> {
    let pairs = revisions(writer, scales).zip(calibrations(writer));
    pairs.map(|(revised, current)| revised.unwrap_or(current)).collect()
}
