//! An open file that refuses to give bytes once it has been overwritten.

use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// A fingerprint holds this many pieces of the file, evenly spread.
const PIECES: u64 = 32;
const PIECE_BYTES: u64 = 128;
/// The coarsest step of a file system's clock. A write so soon after another may leave no trace.
const CLOCK_STEP: Duration = Duration::from_secs(2);

/// Enough of a file's content to tell it from another recording.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint {
    bytes: u64,
    pieces: Vec<u8>,
}

impl Fingerprint {
    /// Of the first `bytes` of a file.
    fn take(file: &mut File, bytes: u64) -> io::Result<Self> {
        let mut room = [0; (PIECES * PIECE_BYTES) as usize];
        Ok(Self { bytes, pieces: Self::read_pieces(file, bytes, &mut room)?.to_vec() })
    }

    fn read_pieces<'a>(file: &mut File, bytes: u64, room: &'a mut [u8]) -> io::Result<&'a [u8]> {
        let mut pieces = io::Cursor::new(&mut *room);
        let stride = (bytes / PIECES).max(PIECE_BYTES);
        for offset in (0..PIECES).map(|piece| piece * stride).take_while(|offset| *offset < bytes) {
            file.seek(SeekFrom::Start(offset))?;
            io::copy(&mut file.take(PIECE_BYTES.min(bytes - offset)), &mut pieces)?;
        }
        let filled = pieces.position() as usize;
        Ok(&room[..filled])
    }

    fn matches(&self, file: &mut File) -> io::Result<bool> {
        let mut room = [0; (PIECES * PIECE_BYTES) as usize];
        Ok(file.metadata()?.len() >= self.bytes
            && Self::read_pieces(file, self.bytes, &mut room)? == self.pieces)
    }
}

/// What the file system notes of every change.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp {
    bytes: u64,
    written: SystemTime,
    /// Unlike `written`, a program cannot set this back. A rename moves it too.
    changed: SystemTime,
}

impl Stamp {
    fn of(metadata: &Metadata) -> io::Result<Self> {
        let written = metadata.modified()?;
        Ok(Self { bytes: metadata.len(), written, changed: changed(metadata).unwrap_or(written) })
    }
}

#[cfg(unix)]
fn changed(metadata: &Metadata) -> Option<SystemTime> {
    use std::os::unix::fs::MetadataExt;
    let (seconds, nanoseconds) = (metadata.ctime().try_into(), metadata.ctime_nsec().try_into());
    SystemTime::UNIX_EPOCH.checked_add(Duration::new(seconds.ok()?, nanoseconds.ok()?))
}

#[cfg(not(unix))]
fn changed(_: &Metadata) -> Option<SystemTime> {
    None
}

/// The one handle that all clones read through.
struct Handle {
    file: File,
    opened: Stamp,
    /// While the file has this stamp, its content needs no look.
    trusted: Option<Stamp>,
}

impl Handle {
    fn check(&mut self, fingerprint: &Fingerprint) -> io::Result<()> {
        let stamp = Stamp::of(&self.file.metadata()?)?;
        if Some(stamp) == self.trusted {
            return Ok(());
        }
        let is_settled = stamp.changed.elapsed().is_ok_and(|age| age > CLOCK_STEP);
        // A recording that is still being made grows, and keeps what it had.
        let is_rewritten = stamp.bytes == self.opened.bytes && stamp.written != self.opened.written;
        if is_rewritten || !fingerprint.matches(&mut self.file)? {
            return Err(io::Error::other(
                "the file was overwritten or cut short after it was opened",
            ));
        }
        self.trusted = is_settled.then_some(stamp);
        Ok(())
    }
}

/// A file as it was when it was opened. It may be renamed, deleted or added to; once it is
/// overwritten or cut short, every read fails. Each clone has a position of its own.
#[derive(Clone)]
pub struct GuardedFile {
    handle: Arc<Mutex<Handle>>,
    fingerprint: Arc<Fingerprint>,
    position: u64,
}

impl GuardedFile {
    /// Opens a regular file.
    pub fn open(path: &Path) -> io::Result<Self> {
        // Opening a pipe would wait for its writer.
        if !path.metadata()?.is_file() {
            return Err(io::Error::other("it is a folder, a pipe or a device, not a file"));
        }
        let mut file = File::open(path)?;
        let opened = Stamp::of(&file.metadata()?)?;
        let fingerprint = Arc::new(Fingerprint::take(&mut file, opened.bytes)?);
        let handle = Arc::new(Mutex::new(Handle { file, opened, trusted: None }));
        Ok(Self { handle, fingerprint, position: 0 })
    }

    /// Its length when it was opened. What is added later is not read.
    pub fn size(&self) -> u64 {
        self.fingerprint.bytes
    }

    /// A clone that reads from `position` on.
    pub fn at(&self, position: u64) -> Self {
        Self { position, ..self.clone() }
    }

    /// What it held when it was opened.
    pub fn fingerprint(&self) -> &Fingerprint {
        &self.fingerprint
    }

    /// Whether this is the recording that `earlier` was taken of, perhaps grown since.
    pub fn matches(&self, earlier: &Fingerprint) -> io::Result<bool> {
        earlier.matches(&mut self.handle().file)
    }

    /// Fails if the file has been overwritten.
    pub fn check(&self) -> io::Result<()> {
        self.handle().check(&self.fingerprint)
    }

    fn handle(&self) -> std::sync::MutexGuard<'_, Handle> {
        self.handle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Read for GuardedFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let wanted = self.size().saturating_sub(self.position).min(out.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let mut handle = self.handle();
        handle.file.seek(SeekFrom::Start(self.position))?;
        let count = handle.file.read(&mut out[..wanted])?;
        // The check comes second, so that no write can slip in between it and the read.
        handle.check(&self.fingerprint)?;
        drop(handle);
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for GuardedFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.size().checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
