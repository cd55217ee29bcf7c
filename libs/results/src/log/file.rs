//! The log's file, and the private copy from which it is put back.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::Line;
use crate::folder::{replace_file, unnamed_file};
use crate::os;

/// Disk space that is held back, so that the log can still tell that the disk is full.
const RESERVE_BYTES: u64 = 64 << 10;
const BLOCK_BYTES: u64 = 4096;

/// How the file under the log's name differed from what was written.
pub(super) enum Found {
    /// It was the same, or it was gone.
    Nothing,
    /// A copy of the log, or a part of it.
    Copy,
    /// Something else, which has been given this name.
    Foreign(PathBuf),
}

pub(super) struct LogFile {
    named: File,
    /// Has no name, so nothing else can change it. A disk that was full at the start has none.
    copy: Option<File>,
    reserve: Option<File>,
    length: u64,
    /// The named file's time after the last write.
    modified: Option<SystemTime>,
}

impl LogFile {
    /// Opens the log, and continues it if it exists.
    pub fn open(path: &Path) -> io::Result<Self> {
        let named =
            File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        let length = named.metadata()?.len();
        let copy = unnamed_file(path)
            .and_then(|mut copy| io::copy(&mut (&named).take(length), &mut copy).map(|_| copy));
        let mut reserve = unnamed_file(path).ok();
        if let Some(reserve) = &mut reserve {
            // On a disk that is already full, whatever fits is the reserve.
            let _ = reserve.write_all(&vec![b' '; RESERVE_BYTES as usize]);
        }
        let modified = modified(&named);
        Ok(Self { named, copy: copy.ok(), reserve, length, modified })
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Ends a last line that a crash has cut short.
    pub fn end_line(&mut self) -> io::Result<()> {
        let mut last = *b"\n";
        if self.length > 0 {
            self.named.seek(SeekFrom::Start(self.length - 1))?;
            self.named.read_exact(&mut last)?;
        }
        if last == *b"\n" { Ok(()) } else { self.append("\n") }
    }

    /// All that was written, from its start.
    pub fn contents(&self) -> io::Result<BufReader<&File>> {
        let mut file = self.copy.as_ref().unwrap_or(&self.named);
        file.rewind()?;
        Ok(BufReader::new(file))
    }

    pub fn write_at(&mut self, offset: u64, text: &str) -> io::Result<()> {
        for mut file in self.copy.iter().chain([&self.named]) {
            file.seek(SeekFrom::Start(offset))?;
            file.write_all(text.as_bytes())?;
        }
        self.modified = modified(&self.named);
        Ok(())
    }

    /// Appends all of `text` or none of it.
    pub fn append(&mut self, text: &str) -> io::Result<()> {
        while let Err(error) = self.write_at(self.length, text) {
            self.copy.iter().chain([&self.named]).try_for_each(|file| file.set_len(self.length))?;
            self.modified = modified(&self.named);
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

    pub fn release_reserve(&mut self) {
        self.reserve = None;
    }

    pub fn sync(&self) -> io::Result<()> {
        self.named.sync_data()
    }

    /// A quick look at the file's name, length and time.
    pub fn seems_untouched(&self, path: &Path) -> bool {
        let is_same =
            |now: fs::Metadata| now.len() == self.length && now.modified().ok() == self.modified;
        os::is_at(&self.named, path) && self.named.metadata().is_ok_and(is_same)
    }

    /// Compares the file at `path` with what was written, and puts the log back if they differ.
    pub fn restore(&mut self, path: &Path) -> io::Result<Found> {
        let is_in_place = os::is_at(&self.named, path);
        let length = self.named.metadata()?.len();
        let found = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Found::Nothing,
            Err(error) => return Err(error),
            Ok(found) => match compare(BufReader::new(found), self.contents()?)? {
                Likeness::Same if is_in_place && length == self.length => {
                    self.modified = modified(&self.named);
                    return Ok(Found::Nothing);
                }
                Likeness::Same | Likeness::Older => Found::Copy,
                Likeness::Other => Found::Foreign(free_name_beside(path)),
            },
        };
        self.named = replace_file(path, |draft| {
            io::copy(&mut self.contents()?, draft)?;
            if let Found::Foreign(aside) = &found { fs::rename(path, aside) } else { Ok(()) }
        })?;
        self.length = self.named.metadata()?.len();
        self.modified = modified(&self.named);
        Ok(found)
    }
}

fn modified(file: &File) -> Option<SystemTime> {
    file.metadata().and_then(|metadata| metadata.modified()).ok()
}

enum Likeness {
    Same,
    /// It holds nothing that the log lacks.
    Older,
    Other,
}

fn compare(mut found: impl BufRead, mut written: impl BufRead) -> io::Result<Likeness> {
    let (mut theirs, mut ours, mut likeness) = (Vec::new(), Vec::new(), Likeness::Same);
    loop {
        theirs.clear();
        ours.clear();
        written.read_until(b'\n', &mut ours)?;
        (&mut found).take(ours.len() as u64 + 1).read_until(b'\n', &mut theirs)?;
        if theirs != ours {
            if !ours.starts_with(&theirs) && !is_beginning_of(&theirs, &ours) {
                return Ok(Likeness::Other);
            }
            likeness = Likeness::Older;
        }
        if theirs.is_empty() {
            return Ok(likeness);
        }
    }
}

/// Whether the first line tells of the second one's event before it had ended.
fn is_beginning_of(first: &[u8], second: &[u8]) -> bool {
    match [first, second].map(serde_json::from_slice::<Line>) {
        [Ok(first), Ok(second)] => first.ongoing && first.is_same_as(&second),
        _ => false,
    }
}

/// `events.jsonl.found`, or else `events.jsonl.found2` and so on.
fn free_name_beside(path: &Path) -> PathBuf {
    let mut name = path.with_added_extension("found");
    let mut number = 1;
    while name.symlink_metadata().is_ok() {
        number += 1;
        name = path.with_added_extension(format!("found{number}"));
    }
    name
}
