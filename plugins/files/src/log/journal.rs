//! events.jsonl while the run goes on: readable at every moment, with one line for each event.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::line::Line;

/// The spaces after an ongoing event's line, so that its last word can take its place.
const GROWTH_BYTES: usize = 512;
/// Disk space that is held back, so that the log can still tell that the disk is full.
const RESERVE_BYTES: u64 = 64 << 10;
const BLOCK_BYTES: u64 = 4096;
/// The most lines that wait in memory for a disk that refuses them.
const MOST_WAITING: usize = 100_000;

/// An ongoing event's line in the file.
#[derive(Clone, Serialize, Deserialize)]
struct Slot {
    line: Line,
    offset: u64,
    bytes: usize,
}

/// What outlives the open file.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Backlog {
    slots: Vec<Slot>,
    /// Lines that are not in the file yet.
    pub waiting: VecDeque<Line>,
    pub dropped: u64,
}

impl Backlog {
    pub fn push(&mut self, line: Line) {
        if self.waiting.len() < MOST_WAITING {
            self.waiting.push_back(line);
        } else {
            self.dropped += 1;
        }
    }
}

pub struct Journal {
    file: File,
    length: u64,
    /// A file without a name, so that it goes with the process.
    reserve: Option<File>,
}

impl Journal {
    /// Opens the log, and continues it if it exists.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut options = File::options();
        let file = options.read(true).write(true).create(true).truncate(false).open(path)?;
        let mut journal = Self { length: file.metadata()?.len(), file, reserve: None };
        if journal.length > 0 {
            let mut last = [0];
            journal.file.seek(SeekFrom::End(-1))?;
            journal.file.read_exact(&mut last)?;
            if last != *b"\n" {
                journal.append("\n")?;
            }
        }
        let reserve = path.with_extension(format!("{}.reserve", std::process::id()));
        journal.reserve = File::create_new(&reserve).ok();
        if let Some(file) = &mut journal.reserve {
            fs::remove_file(&reserve)?;
            // On a disk that is already full, whatever fits is the reserve.
            let _ = file.write_all(&vec![b' '; RESERVE_BYTES as usize]);
        }
        Ok(journal)
    }

    /// Writes the waiting lines. Those that the disk refuses keep waiting.
    pub fn write(&mut self, backlog: &mut Backlog) -> io::Result<()> {
        while let Some(line) = backlog.waiting.front() {
            let json = line.to_json();
            let slot = backlog.slots.iter().position(|slot| slot.line.is_same_as(line));
            match slot.map(|slot| backlog.slots.swap_remove(slot)) {
                Some(slot) if json.len() <= slot.bytes && !line.ongoing => {
                    self.write_at(slot.offset, &padded(json, slot.bytes))?;
                }
                _ if line.ongoing => {
                    let (offset, bytes) = (self.length, json.len() + GROWTH_BYTES);
                    self.append(&padded(json, bytes))?;
                    backlog.slots.push(Slot { line: line.clone(), offset, bytes });
                }
                _ => self.append(&padded(json, 0))?,
            }
            backlog.waiting.pop_front();
        }
        Ok(())
    }

    /// Puts the log back if it has been deleted.
    pub fn restore(&mut self, path: &Path) -> io::Result<()> {
        if let Some(copy) = saltus_edf::restore_if_deleted(&self.file, path)? {
            self.file = copy;
        }
        Ok(())
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn write_at(&mut self, offset: u64, text: &str) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.write_all(text.as_bytes())
    }

    /// Appends all of `text` or none of it.
    fn append(&mut self, text: &str) -> io::Result<()> {
        while let Err(error) = self.write_at(self.length, text) {
            self.file.set_len(self.length)?;
            if error.kind() != io::ErrorKind::StorageFull || !self.release_block() {
                return Err(error);
            }
        }
        self.length += text.len() as u64;
        Ok(())
    }

    fn release_block(&mut self) -> bool {
        self.reserve.as_ref().is_some_and(|reserve| {
            let bytes = reserve.metadata().map_or(0, |metadata| metadata.len());
            bytes > 0 && reserve.set_len(bytes.saturating_sub(BLOCK_BYTES)).is_ok()
        })
    }
}

/// A whole line of at least `bytes` before its end.
fn padded(mut json: String, bytes: usize) -> String {
    json.extend(std::iter::repeat_n(' ', bytes.saturating_sub(json.len())));
    json + "\n"
}
