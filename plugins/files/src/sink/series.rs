//! Gets a recording's files onto the disk, and holds what the disk refuses.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use saltus_edf::Writer;
use saltus_sdk::Time;
use serde::{Deserialize, Serialize};

use super::names::FileNames;
use super::part::{Mishap, Part};
use super::ranges::Rewrite;
use super::settings::Settings;
use super::{News, Note};

/// How long after a failed write the next is tried.
const RETRY_S: f64 = 0.5;
/// How long a file that may grow no further is tried, before the next one is begun.
const SIZE_LIMIT_S: f64 = 5.0;
/// A paced run does not stop to rewrite a larger file than this.
const LARGEST_PACED_REWRITE_BYTES: u64 = 64 << 20;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum Disk {
    #[default]
    Working,
    Failing {
        since: Time,
        retry_at: Time,
    },
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Series {
    /// The part that takes records.
    pub part: Option<Part>,
    /// What the user has yet to be told.
    pub news: Vec<News>,
    #[serde(flatten)]
    names: FileNames,
    /// Parts that have ended and are not yet whole on the disk, oldest first.
    ended: VecDeque<Part>,
    /// Files that something else has changed. It may still be at it, so they are mended last.
    damaged: Vec<Writer>,
    disk: Disk,
    clipped_before: u64,
    now: Time,
}

impl Series {
    pub fn files(&self) -> &[PathBuf] {
        self.names.files()
    }

    fn parts(&self) -> impl Iterator<Item = &Part> {
        self.ended.iter().chain(&self.part)
    }

    pub fn is_empty(&self) -> bool {
        self.files().is_empty() && self.parts().next().is_none()
    }

    pub fn clipped(&self) -> u64 {
        self.clipped_before + self.parts().map(Part::clipped).sum::<u64>()
    }

    pub fn is_failing(&self) -> bool {
        matches!(self.disk, Disk::Failing { .. })
    }

    /// Whether the disk fails, and memory holds as much as it may.
    pub fn is_full(&self, settings: &Settings) -> bool {
        let held = || self.parts().flat_map(Part::writers).map(Writer::held_bytes).sum::<usize>();
        self.is_failing() && held() as f64 >= settings.params.hold_mb * 1e6
    }

    /// Whether any record has yet to reach one of its files.
    pub fn holds_records(&self) -> bool {
        self.parts().any(|part| part.stored_records() < part.records())
    }

    /// The steps of the records that are in no file.
    pub fn unstored_steps(&self, settings: &Settings) -> impl Iterator<Item = Range<u64>> {
        self.parts().map(|part| {
            let stored = part.writers().iter().map(Writer::stored_records).max().unwrap_or(0);
            part.step_of(settings, stored)..part.step_of(settings, part.records())
        })
    }

    pub fn has_folder_of(&self, path: &Path) -> bool {
        self.names.has_folder_of(path)
    }

    /// Sets the clock, and tells whether a failed write should be tried again.
    pub fn advance(&mut self, now: Time) -> bool {
        self.now = now;
        matches!(self.disk, Disk::Failing { retry_at, .. } if now >= retry_at)
    }

    /// Whether there is more to write than a few records.
    pub fn has_batch(&self) -> bool {
        !self.ended.is_empty() || self.parts().any(|part| part.writers()[0].has_batch())
    }

    pub fn end_part(&mut self) {
        self.ended.extend(self.part.take());
    }

    /// Takes hold of the folder. The first file appears with its first record, but a folder that
    /// refuses it is known now.
    pub fn start(&mut self, settings: &Settings, ongoing: &[Note]) {
        self.names.follow_folder(settings);
        self.store(settings, ongoing);
    }

    /// Writes all that is held. A failure does not end the recording.
    pub fn store(&mut self, settings: &Settings, ongoing: &[Note]) {
        let is_patient = match self.disk {
            Disk::Working => true,
            Disk::Failing { since, .. } => (self.now - since).seconds() < SIZE_LIMIT_S,
        };
        let at_limit = if is_patient { AtSizeLimit::Wait } else { AtSizeLimit::NextFile };
        self.store_all(settings, ongoing, at_limit);
    }

    /// Writes all that is held, for the last time.
    pub fn store_last(&mut self, settings: &Settings, ongoing: &[Note]) {
        if self.parts().next().is_some() {
            // A folder that cannot be made fails the write, which tells of it.
            let _ = self.names.restore_folder(settings);
        }
        self.store(settings, ongoing);
        if self.is_failing() {
            self.store_all(settings, ongoing, AtSizeLimit::NextFile);
        }
        self.mend_damaged(settings);
    }

    /// Ends every file that has been made, with what it has. The records that the disk refuses
    /// are left in parts that have no file yet.
    pub fn leave_files(&mut self, settings: &Settings) {
        self.store(settings, &[]);
        for mut part in std::mem::take(&mut self.ended) {
            if part.paths().next().is_some() {
                self.clipped_before += part.clipped();
                let record = part.stored_records().max(part.first_held());
                self.damaged.extend(part.go_on_from(settings, record, &[]));
                self.names.unlist(None);
            }
            self.ended.extend((part.records() > 0).then_some(part));
        }
        self.mend_damaged(settings);
    }

    /// Later files are named after `path`, whose disk has yet to fail.
    pub fn turn_to(&mut self, path: &Path) {
        self.names.turn_to(path);
        self.recover();
    }

    fn recover(&mut self) {
        if self.is_failing() {
            self.disk = Disk::Working;
            self.news.push(News::Recovered);
        }
    }

    fn mend_damaged(&mut self, settings: &Settings) {
        let folder = self.names.follow_folder(settings);
        for mut writer in self.damaged.drain(..) {
            writer.set_path(&folder.join(writer.path().file_name().unwrap_or_default()));
            // The user has been told of this file.
            let _ = writer.mend();
            self.names.unlist(None);
        }
    }

    /// Notes where the folder is, and lets go of it and of the files.
    pub fn suspend(&mut self, settings: &Settings, ongoing: &[Note]) {
        // A file that has lost its name could not be opened again.
        self.store(settings, ongoing);
        self.names.follow_folder(settings);
        // A clone holds everything but the open files.
        self.part = self.part.clone();
        self.ended = self.ended.clone();
    }

    /// Tells whether the open part has been rewritten. If not, it holds what it did.
    pub fn rewrite(&mut self, settings: &Settings, rewrite: &Rewrite, ongoing: &[Note]) -> bool {
        let is_slow = |part: &Part| part.writers()[0].bytes() > LARGEST_PACED_REWRITE_BYTES;
        if self.is_failing() || settings.is_paced && self.part.as_ref().is_some_and(is_slow) {
            return false;
        }
        self.store(settings, ongoing);
        let (Disk::Working, Some(part)) = (self.disk, &mut self.part) else { return false };
        let outcome = part.rewrite(settings, rewrite);
        self.names.list(part);
        outcome.is_ok()
    }

    /// Notes a failure. The user is told once.
    pub fn fail(&mut self, settings: &Settings, error: &io::Error) {
        let since = match self.disk {
            Disk::Failing { since, .. } => since,
            Disk::Working => {
                let folder = self.names.follow_folder(settings);
                let planned = settings.path(&folder, 1, settings.filing.format);
                let path = self.parts().flat_map(Part::paths).next().unwrap_or(&planned).display();
                let text = format!(
                    "the recording has stopped: cannot write {path}: {error}; up to {} MB of \
                     samples are held until it can go on",
                    settings.params.hold_mb
                );
                self.news.push(News::Failure(text));
                self.now
            }
        };
        self.disk = Disk::Failing { since, retry_at: self.now + Time::from_seconds(RETRY_S) };
    }

    fn store_all(&mut self, settings: &Settings, ongoing: &[Note], at_limit: AtSizeLimit) {
        let mut outcome = Ok(());
        if self.parts().next().is_none() && (self.files().is_empty() || self.is_failing()) {
            outcome = self.names.try_file(settings, 0);
        }
        // Files are numbered as they are made, so none is made before an earlier one.
        let mut is_in_turn = true;
        for mut part in std::mem::take(&mut self.ended) {
            if is_in_turn {
                let stored = self.store_part(settings, &mut part, &[], at_limit);
                is_in_turn = stored.is_ok();
                let finished = stored.and_then(|()| part.finish());
                self.names.list(&part);
                if finished.is_ok() {
                    self.clipped_before += part.clipped();
                    continue;
                }
                outcome = outcome.and(finished);
            }
            self.ended.push_back(part);
        }
        if let Some(mut part) = self.part.take_if(|_| is_in_turn) {
            outcome = outcome.and(self.store_part(settings, &mut part, ongoing, at_limit));
            self.part = Some(part);
        }
        match outcome {
            Err(error) => self.fail(settings, &error),
            Ok(()) => self.recover(),
        }
    }

    fn store_part(
        &mut self,
        settings: &Settings,
        part: &mut Part,
        ongoing: &[Note],
        at_limit: AtSizeLimit,
    ) -> io::Result<()> {
        loop {
            let outcome = match self.write(settings, part, ongoing) {
                // The folder may have been renamed since it was looked for.
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    self.names.list(part);
                    self.write(settings, part, ongoing)
                }
                outcome => outcome,
            };
            self.names.list(part);
            let record = match outcome {
                Ok(None) => return part.settle(settings),
                Ok(Some(damaged)) => {
                    let step = part.step_of(settings, part.first_held());
                    self.tell_of_mishap(format!(
                        "{} was cut short or overwritten while it was being written, and may lack \
                         what came before {} s; the rest is in the next file",
                        damaged.display(),
                        settings.spec.rate.time_of(step).seconds()
                    ));
                    part.first_held()
                }
                Err(error) => {
                    let stored = part.stored_records();
                    let is_at_limit = error.kind() == io::ErrorKind::FileTooLarge
                        && (1..part.records()).contains(&stored);
                    if !is_at_limit || at_limit == AtSizeLimit::Wait {
                        return Err(error);
                    }
                    // Under a limit that no file can meet, this one is the best to wait for.
                    let least = part.writers().iter().map(Writer::least_bytes).max();
                    self.names.try_file(settings, least.unwrap_or(0))?;
                    stored
                }
            };
            self.clipped_before += part.clipped();
            self.damaged.extend(part.go_on_from(settings, record, ongoing));
            self.names.unlist(None);
        }
    }

    /// Writes a part's records, unless one of its files has been damaged. That one is given.
    fn write(
        &mut self,
        settings: &Settings,
        part: &mut Part,
        ongoing: &[Note],
    ) -> io::Result<Option<PathBuf>> {
        let mut moved_to = None;
        if !part.is_in_place() {
            // Until it has had a file, a missing folder may be a drive that is yet to be mounted.
            let folder = match self.files() {
                [] => self.names.follow_folder(settings),
                _ => self.names.restore_folder(settings)?,
            };
            let is_new = part.paths().next().is_none();
            let number =
                if is_new { self.names.free_number(settings, &folder) } else { part.number };
            part.set_names(settings, &folder, number);
            moved_to = Some(folder);
        }
        if let Some(path) = part.damaged()? {
            return Ok(Some(path));
        }
        if let Some(folder) = moved_to {
            let free_number = || self.names.free_number(settings, &folder);
            if let Some(mishap) = part.put_back(settings, &folder, free_number)? {
                self.note(mishap, part);
            }
        }
        part.write(settings, ongoing)?;
        part.damaged()
    }

    fn note(&mut self, mishap: Mishap, part: &Part) {
        match mishap {
            Mishap::Deleted => self.news.push(News::Warning(
                "the recording was deleted while it was being written, and has been put back"
                    .into(),
            )),
            Mishap::Replaced(path) => self.tell_of_mishap(format!(
                "{} was replaced by a copy while it was being written, and has been put back whole",
                path.display()
            )),
            Mishap::Displaced(path) => {
                self.names.unlist(Some(&path));
                self.tell_of_mishap(format!(
                    "{} was replaced by another file while it was being written; the whole \
                     recording is in {}",
                    path.display(),
                    part.writers()[0].path().display()
                ));
            }
        }
    }

    /// A fault that is over as soon as it is found.
    fn tell_of_mishap(&mut self, text: String) {
        self.news.extend([News::Failure(text), News::Recovered]);
        self.disk = Disk::Working;
    }
}

#[derive(Clone, Copy, PartialEq)]
enum AtSizeLimit {
    Wait,
    NextFile,
}
