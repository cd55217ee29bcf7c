//! The file operations on which crash safety rests.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};

/// A hidden file that takes its real name only when it is whole, and is removed otherwise.
pub struct Draft {
    file: File,
    hidden: Hidden,
    path: PathBuf,
}

struct Hidden(PathBuf);

impl Drop for Hidden {
    fn drop(&mut self) {
        // After a rename there is nothing left to remove.
        let _ = fs::remove_file(&self.0);
    }
}

impl Draft {
    /// Starts a file that is to become `path`.
    pub fn new(path: &Path) -> io::Result<Self> {
        let mut name = OsString::from(".");
        name.push(path.file_name().unwrap_or_default());
        name.push(format!(".{}.part", std::process::id()));
        let hidden = Hidden(path.with_file_name(name));
        // A draft whose folder was renamed as it was published stays behind, as a second name of
        // the recording. Opening that name would empty the recording.
        let _ = fs::remove_file(&hidden.0);
        let file = File::options().read(true).write(true).create_new(true).open(&hidden.0)?;
        Ok(Self { file, hidden, path: path.into() })
    }

    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// Gives the draft its name, unless a file has it.
    pub fn publish_new(self) -> io::Result<File> {
        match fs::hard_link(&self.hidden.0, &self.path) {
            Ok(()) => Ok(self.file),
            // FAT and some network drives have no hard links.
            Err(_) if self.path.symlink_metadata().is_err() => self.replace(),
            Err(_) => Err(io::Error::new(io::ErrorKind::AlreadyExists, "the file already exists")),
        }
    }

    /// Puts the draft in the place of the file that has its name, in one step.
    pub fn replace(self) -> io::Result<File> {
        fs::rename(&self.hidden.0, &self.path)?;
        Ok(self.file)
    }
}

/// If an open file has been deleted, puts a copy of it back at `path`, and gives that copy.
pub fn restore_if_deleted(mut file: &File, path: &Path) -> io::Result<Option<File>> {
    #[cfg(unix)]
    let is_deleted = std::os::unix::fs::MetadataExt::nlink(&file.metadata()?) == 0;
    #[cfg(not(unix))]
    let is_deleted = false;
    // Some network drives count no links at all.
    if !is_deleted || path.exists() {
        return Ok(None);
    }
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    let mut draft = Draft::new(path)?;
    file.rewind()?;
    io::copy(&mut file, draft.file())?;
    draft.publish_new().map(Some)
}

pub(super) fn write_at(mut file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

/// Makes a file's name survive a power cut, where the system can sync a folder.
pub(super) fn sync_name(path: &Path) {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let _ = File::open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all());
}

/// Syncs a file on a thread of its own. A busy disk can take seconds to sync, and meanwhile new
/// records must still reach the kernel, where they are safe from the death of the process.
pub(super) struct Syncer {
    requests: SyncSender<()>,
    thread: Option<JoinHandle<io::Result<()>>>,
}

impl Syncer {
    pub fn start(file: &File, path: &Path) -> io::Result<Self> {
        let (file, path) = (file.try_clone()?, path.to_owned());
        let (requests, inbox) = mpsc::sync_channel(1);
        let thread = thread::Builder::new().name("edf-sync".into()).spawn(move || {
            sync_name(&path);
            inbox.iter().try_for_each(|()| file.sync_data())
        })?;
        Ok(Self { requests, thread: Some(thread) })
    }

    /// Asks for a sync, and reports the failure of an earlier one.
    pub fn request(&mut self) -> io::Result<()> {
        match self.requests.try_send(()) {
            Ok(()) | Err(mpsc::TrySendError::Full(())) => Ok(()),
            Err(mpsc::TrySendError::Disconnected(())) => {
                let outcome = self.thread.take().and_then(|thread| thread.join().ok());
                outcome.unwrap_or_else(|| Err(io::Error::other("the file could not be synced")))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_draft_that_was_left_as_a_link_to_the_recording_is_not_written_through() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("night.edf");
        let mut first = Draft::new(&path).unwrap();
        first.file().write_all(b"samples").unwrap();
        let hidden = first.hidden.0.clone();
        first.publish_new().unwrap();
        fs::hard_link(&path, hidden).unwrap();

        Draft::new(&path).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"samples");
    }
}
