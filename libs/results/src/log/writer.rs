//! events.jsonl while the run goes on: readable at every moment, with one line for each event.

use std::collections::VecDeque;
use std::io;
use std::path::Path;

use saltus_sdk::Time;
use serde::{Deserialize, Serialize};

use super::Line;
use super::file::{Found, LogFile};
use super::settle::Settled;
use crate::Location;

/// The spaces after an ongoing event's line, so that its last word can take its place.
const GROWTH_BYTES: usize = 512;
/// The most lines that wait in memory for a disk that refuses them.
const MOST_WAITING: usize = 100_000;

/// An ongoing event's line in the file.
#[derive(Clone, Serialize, Deserialize)]
struct Slot {
    line: Line,
    offset: u64,
    bytes: usize,
}

/// What outlives a [`LogWriter`], for the next one to go on from.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Backlog {
    slots: Vec<Slot>,
    /// Lines that are not in the file yet.
    waiting: VecDeque<Line>,
    dropped: u64,
    /// Last words of events that began under an earlier writer, which may have ended them.
    late_ends: Vec<Line>,
    /// The length of the file after the last write.
    length: u64,
    mishaps: Vec<String>,
}

impl Backlog {
    /// Adds a line, to be written.
    pub fn push(&mut self, line: Line) {
        if self.waiting.len() < MOST_WAITING {
            self.waiting.push_back(line);
        } else {
            self.dropped += 1;
        }
    }

    /// Adds the last word of an event whose beginning was not pushed here.
    pub fn push_late_end(&mut self, line: Line) {
        self.late_ends.push(line.clone());
        self.push(line);
    }

    /// The lines that are not in the file yet.
    pub fn waiting(&self) -> impl Iterator<Item = &Line> {
        self.waiting.iter()
    }

    /// How many lines were given up, because too many were waiting.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }

    /// What others have done to the file since the last call, in words for the user.
    pub fn take_mishaps(&mut self) -> Vec<String> {
        std::mem::take(&mut self.mishaps)
    }
}

/// Writes a log. It follows the log's folder, and puts back a file that something else changes.
pub struct LogWriter {
    location: Location,
    file: Option<LogFile>,
}

impl LogWriter {
    /// The file is opened by the first write, and continued if it exists.
    pub fn new(path: &Path) -> Self {
        Self { location: Location::new(path), file: None }
    }

    /// Where the log was last seen.
    pub fn path(&self) -> &Path {
        self.location.path()
    }

    /// Writes the waiting lines. Those that the disk refuses keep waiting.
    pub fn write(&mut self, backlog: &mut Backlog) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) if file.seems_untouched(self.location.path()) => file,
            _ => self.verify(backlog)?,
        };
        while let Some(line) = backlog.waiting.front() {
            let json = line.to_json();
            let place = backlog.slots.iter().position(|slot| slot.line.is_same_as(line));
            match place.map(|place| &backlog.slots[place]) {
                Some(slot) if json.len() <= slot.bytes && !line.ongoing => {
                    file.write_at(slot.offset, &padded(json, slot.bytes))?;
                }
                _ if line.ongoing => {
                    let (offset, bytes) = (file.length(), json.len() + GROWTH_BYTES);
                    file.append(&padded(json, bytes))?;
                    backlog.slots.push(Slot { line: line.clone(), offset, bytes });
                }
                _ => file.append(&padded(json, 0))?,
            }
            if let Some(place) = place {
                backlog.slots.swap_remove(place);
            }
            backlog.waiting.pop_front();
            backlog.length = file.length();
        }
        Ok(())
    }

    /// Waits until the disk has what was written.
    pub fn sync(&self) -> io::Result<()> {
        self.file.as_ref().map_or(Ok(()), LogFile::sync)
    }

    /// Leaves the file whole for the next writer.
    pub fn close(&mut self, backlog: &mut Backlog) -> io::Result<()> {
        self.verify(backlog)?;
        self.file = None;
        Ok(())
    }

    /// Ends the open events at `end`, and puts the log in order, so that it is the same at any
    /// speed. Before that, `use_chosen` gets the events that `choose` picks, by onset.
    pub fn finish(
        &mut self,
        backlog: &mut Backlog,
        end: Time,
        choose: impl Fn(&Line) -> bool,
        use_chosen: impl FnOnce(&[Line]) -> io::Result<()>,
    ) -> io::Result<()> {
        if let Some(file) = &mut self.file {
            file.release_reserve();
        }
        let verified = self.verify(backlog).map(drop);
        let Some(mut file) = self.file.take() else { return verified };
        file.release_reserve();
        let waiting = backlog.waiting.drain(..);
        let settled = Settled::read(file.contents()?, waiting, &backlog.late_ends, end, choose)?;
        let used = use_chosen(&settled.chosen);
        verified?;
        settled.write(self.location.path()).and(used)
    }

    /// The file, opened if need be, and with all that was written to it.
    fn verify(&mut self, backlog: &mut Backlog) -> io::Result<&mut LogFile> {
        let path = self.location.restore_folder()?;
        let file = match &mut self.file {
            Some(file) => file,
            closed => closed.insert(reopen(path, backlog)?),
        };
        let found = file.restore(path)?;
        let path = path.display();
        backlog.mishaps.extend(match found {
            Found::Nothing => None,
            Found::Copy => Some(format!(
                "{path} was replaced or cut short while it was being written, and has been put back"
            )),
            Found::Foreign(aside) => Some(format!(
                "{path} was overwritten while it was being written, and has been put back; what \
                 was found there is kept as {}",
                aside.display()
            )),
        });
        Ok(file)
    }
}

fn reopen(path: &Path, backlog: &mut Backlog) -> io::Result<LogFile> {
    let mut file = LogFile::open(path)?;
    if file.length() != backlog.length {
        // The slots' places no longer hold. Their events get a second line.
        let slots = std::mem::take(&mut backlog.slots);
        if file.length() < backlog.length {
            let path = path.display();
            backlog.mishaps.push(format!("{path} was cut short while closed, and lacks events"));
            slots.into_iter().for_each(|slot| backlog.waiting.push_front(slot.line));
        }
    }
    backlog.length = file.length();
    file.end_line()?;
    backlog.length = file.length();
    Ok(file)
}

/// A whole line of at least `bytes` before its end.
fn padded(mut json: String, bytes: usize) -> String {
    json.extend(std::iter::repeat_n(' ', bytes.saturating_sub(json.len())));
    json + "\n"
}
