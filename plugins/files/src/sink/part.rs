//! One file of a recording, with the 24-bit file beside it if it has one.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use saltus_edf::{Annotation, Calibration, Format, Writer};
use saltus_results::is_at;
use saltus_sdk::Time;
use serde::{Deserialize, Serialize};

use super::Note;
use super::ranges::{Rewrite, calibrations};
use super::settings::Settings;

/// What something else has done to a file that was open.
pub enum Mishap {
    /// It is back.
    Deleted,
    /// A copy of it had taken this name. It is back.
    Replaced(PathBuf),
    /// Another file has taken this name. It has the next free one.
    Displaced(PathBuf),
}

/// Its records stay in memory until they are [written](Self::write).
#[derive(Clone, Serialize, Deserialize)]
pub struct Part {
    /// Given when the first file is made.
    pub number: u32,
    /// The step that it begins with.
    pub first: u64,
    writers: Vec<Writer>,
}

impl Part {
    pub fn new(
        settings: &Settings,
        first: u64,
        ranges: Vec<(Format, Vec<Calibration>)>,
    ) -> io::Result<Self> {
        let plan = |(format, calibrations)| {
            Writer::new(&settings.filing.path, settings.header(first, format, calibrations))
        };
        let writers = ranges.into_iter().map(plan).collect::<io::Result<_>>()?;
        let mut part = Self { number: 0, first, writers };
        if first > 0 {
            part.tell_start(settings);
        }
        Ok(part)
    }

    fn tell_start(&mut self, settings: &Settings) {
        let offset_s = settings.spec.rate.time_of(self.first).seconds();
        let text = format!("file starts {offset_s} s into the run");
        let annotation = Annotation { onset_ns: 0, duration_ns: None, text };
        self.writers.iter_mut().for_each(|writer| writer.annotate(&annotation));
    }

    /// The main file, and then the 24-bit one.
    pub fn writers(&self) -> &[Writer] {
        &self.writers
    }

    pub fn records(&self) -> u64 {
        self.writers[0].records()
    }

    /// The records that every file has.
    pub fn stored_records(&self) -> u64 {
        self.writers.iter().map(Writer::stored_records).min().unwrap_or(0)
    }

    /// The step that a record begins with.
    pub fn step_of(&self, settings: &Settings, record: u64) -> u64 {
        self.first + record * settings.shape.samples as u64
    }

    pub fn clipped(&self) -> u64 {
        self.writers[0].clipped()
    }

    /// The files that have been made.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.writers.iter().filter(|writer| writer.is_begun()).map(Writer::path)
    }

    /// The values of a channel that every file holds.
    pub fn reach(&self, channel: usize) -> (f64, f64) {
        let headers = self.writers.iter().map(Writer::header);
        let reaches = headers.map(|h| h.signals[channel].calibration.reach(h.format));
        reaches.fold((f64::MIN, f64::MAX), |a, b| (a.0.max(b.0), a.1.min(b.1)))
    }

    /// Adds a record, and leaves `rows` spoilt.
    pub fn hold_record(&mut self, settings: &Settings, rows: &mut [f32]) {
        for writer in self.writers.iter_mut().rev() {
            let header = writer.header();
            for status in settings.statuses.iter().filter(|_| header.format == Format::Edf) {
                let calibration = &header.signals[status.channel].calibration;
                status.keep_lines(rows, settings.spec.width(), calibration);
            }
            writer.hold_record(rows);
        }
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

    /// Whether every file has been made, is open, and has its name.
    pub fn is_in_place(&self) -> bool {
        self.writers.iter().all(|writer| writer.file().is_some_and(|f| is_at(f, writer.path())))
    }

    /// Gives the files the names of `number` in `folder`, without moving them.
    pub fn set_names(&mut self, settings: &Settings, folder: &Path, number: u32) {
        self.number = number;
        for writer in &mut self.writers {
            writer.set_path(&settings.path(folder, number, writer.header().format));
        }
    }

    /// The first file that was cut short or overwritten.
    pub fn damaged(&mut self) -> io::Result<Option<PathBuf>> {
        for writer in &mut self.writers {
            if !writer.is_intact()? {
                return Ok(Some(writer.path().into()));
            }
        }
        Ok(None)
    }

    /// Puts back the files that have lost their names. If another file has one of those, all take
    /// the names of `free_number`.
    pub fn put_back(
        &mut self,
        settings: &Settings,
        folder: &Path,
        free_number: impl Fn() -> u32,
    ) -> io::Result<Option<Mishap>> {
        let mut mishap = None;
        for writer in &mut self.writers {
            let path = writer.path().to_owned();
            let is_taken = path.symlink_metadata().is_ok();
            match writer.file().map(|file| is_at(file, &path)) {
                Some(true) => {}
                None if !is_taken => {}
                Some(false) if !is_taken => {
                    writer.put_back(&path)?;
                    mishap = mishap.or(Some(Mishap::Deleted));
                }
                Some(false) if writer.has_copy_at(&path).unwrap_or(false) => {
                    writer.put_back(&path)?;
                    mishap = Some(Mishap::Replaced(path));
                }
                _ => {
                    self.renumber(settings, folder, free_number())?;
                    return Ok(Some(Mishap::Displaced(path)));
                }
            }
        }
        Ok(mishap)
    }

    fn renumber(&mut self, settings: &Settings, folder: &Path, number: u32) -> io::Result<()> {
        let name = |writer: &Writer| settings.path(folder, number, writer.header().format);
        let is_nameless = |w: &&mut Writer| w.file().is_some_and(|file| !is_at(file, w.path()));
        // Copies need room, so they come first.
        for writer in self.writers.iter_mut().filter(is_nameless) {
            writer.put_back(&name(writer))?;
        }
        for writer in self.writers.iter().filter(|writer| writer.is_begun()) {
            fs::rename(writer.path(), name(writer))?;
        }
        self.set_names(settings, folder, number);
        Ok(())
    }

    /// Puts every record in the files, with the notes that are still going on.
    pub fn write(&mut self, settings: &Settings, ongoing: &[Note]) -> io::Result<()> {
        let ongoing: Vec<_> = ongoing.iter().map(|note| self.annotation(settings, note)).collect();
        let mut outcome = Ok(());
        for writer in &mut self.writers {
            outcome = outcome.and(writer.write(&ongoing));
        }
        outcome
    }

    /// Frees the memory of what was written, and in a paced run has the disk store it.
    pub fn settle(&mut self, settings: &Settings) -> io::Result<()> {
        self.writers.iter_mut().for_each(Writer::forget_stored);
        if settings.is_paced {
            self.writers.iter_mut().try_for_each(Writer::sync_in_background)?;
        }
        Ok(())
    }

    /// Completes every file, even if one fails.
    pub fn finish(&mut self) -> io::Result<()> {
        let outcomes: Vec<_> = self.writers.iter_mut().map(Writer::finish).collect();
        outcomes.into_iter().collect()
    }

    /// The 24-bit file is copied first, while the earlier samples are still fine.
    pub fn rewrite(&mut self, settings: &Settings, rewrite: &Rewrite) -> io::Result<()> {
        if let Some(fine) = &rewrite.added_bdf {
            let folder = self.writers[0].path().parent().unwrap_or(Path::new(""));
            let path = settings.path(folder, self.number, Format::Bdf);
            let copy = self.writers[0].fork(&path, Format::Bdf, fine)?;
            self.writers.push(copy);
        }
        for (writer, wanted) in self.writers.iter_mut().zip(&rewrite.calibrations) {
            if *wanted != calibrations(writer) {
                writer.recalibrate(wanted)?;
            }
        }
        Ok(())
    }

    /// The first record that is still in memory.
    pub fn first_held(&self) -> u64 {
        self.writers.iter().map(Writer::first_held).max().unwrap_or(0)
    }

    /// Ends the files before `record`, and becomes a new part with the rest. Gives the writers of
    /// the files that could not be ended.
    pub fn go_on_from(
        &mut self,
        settings: &Settings,
        record: u64,
        ongoing: &[Note],
    ) -> Vec<Writer> {
        let first = self.step_of(settings, record);
        let end = settings.spec.rate.time_of(first);
        let begun = ongoing.iter().filter(|note| note.onset < end);
        let ongoing: Vec<_> = begun
            .map(|note| self.annotation(settings, &Note { end: note.end.min(end), ..note.clone() }))
            .collect();
        let mut damaged = Vec::new();
        for writer in &mut self.writers {
            let is_intact = writer.is_intact().unwrap_or(false);
            let later = writer.split_off(record, settings.start_of(first));
            let mut earlier = std::mem::replace(writer, later);
            let is_ended = is_intact && earlier.cut(&ongoing).is_ok();
            let cut_ns = record as i64 * earlier.header().record_ns;
            for annotation in earlier.take_waiting() {
                writer
                    .annotate(&Annotation { onset_ns: annotation.onset_ns - cut_ns, ..annotation });
            }
            // A clone does not hold the file open.
            damaged.extend((!is_ended).then(|| earlier.clone()));
        }
        self.first = first;
        if record > 0 {
            self.tell_start(settings);
        }
        damaged
    }
}
