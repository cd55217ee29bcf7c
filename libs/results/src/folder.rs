//! Finds a folder, and a file in it, after the folder has been renamed.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::os;

/// A handle on a folder.
#[derive(Debug)]
pub struct Folder(Mutex<Known>);

#[derive(Debug)]
struct Known {
    handle: File,
    path: PathBuf,
}

impl Folder {
    /// Opens a folder that exists. The empty path is the working directory.
    pub fn open(path: &Path) -> io::Result<Self> {
        let handle = os::open_folder(or_dot(path))?;
        Ok(Self(Mutex::new(Known { handle, path: path.into() })))
    }

    /// Where the folder is. Until it moves, that is the path as it was given.
    ///
    /// Of a deleted folder this is the last known path. A new folder there takes its place.
    pub fn path(&self) -> PathBuf {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !os::is_at(&known.handle, or_dot(&known.path)) {
            let moved = os::path_of(&known.handle).filter(|path| os::is_at(&known.handle, path));
            if let Some(path) = moved {
                known.path = path;
            } else if let Ok(successor) = os::open_folder(or_dot(&known.path)) {
                known.handle = successor;
            }
        }
        known.path.clone()
    }

    /// Makes the folder again if it has been deleted, and gives its path.
    pub fn restore(&self) -> io::Result<PathBuf> {
        fs::create_dir_all(self.path())?;
        Ok(self.path())
    }
}

fn or_dot(path: &Path) -> &Path {
    if path.as_os_str().is_empty() { Path::new(".") } else { path }
}

/// The path of a file, which follows the file's folder. Neither needs to exist yet.
#[derive(Debug)]
pub struct Location {
    path: PathBuf,
    folder: Option<Folder>,
}

impl Location {
    pub fn new(path: &Path) -> Self {
        let mut location = Self { path: path.into(), folder: None };
        location.follow();
        location
    }

    /// The path as of the last [`follow`](Self::follow).
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Looks where the folder is, and gives the file's path there.
    pub fn follow(&mut self) -> &Path {
        match &self.folder {
            Some(folder) => {
                self.path = folder.path().join(self.path.file_name().unwrap_or_default());
            }
            None => self.folder = self.path.parent().and_then(|path| Folder::open(path).ok()),
        }
        &self.path
    }

    /// Follows the folder, and makes it again if it has been deleted.
    pub fn restore_folder(&mut self) -> io::Result<&Path> {
        self.follow().parent().map_or(Ok(()), fs::create_dir_all)?;
        Ok(self.follow())
    }
}

/// Writes a hidden file, and puts it in the place of `path` in one step once it is whole.
pub fn replace_file(
    path: &Path,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<File> {
    let hidden = hidden(path, "part");
    let mut file =
        File::options().read(true).write(true).create(true).truncate(true).open(&hidden)?;
    let outcome = write(&mut file).and_then(|()| fs::rename(&hidden, path));
    if outcome.is_err() {
        // The first error is the one to tell of.
        let _ = fs::remove_file(&hidden);
    }
    outcome.map(|()| file)
}

/// A file on the disk of `path` that has no name, so that it goes with the process.
pub(crate) fn unnamed_file(path: &Path) -> io::Result<File> {
    let hidden = hidden(path, "unnamed");
    let file = File::options().read(true).write(true).create_new(true).open(&hidden)?;
    fs::remove_file(&hidden).map(|()| file)
}

fn hidden(path: &Path, ending: &str) -> PathBuf {
    let mut name = std::ffi::OsString::from(".");
    name.push(path.file_name().unwrap_or_default());
    name.push(format!(".{}.{ending}", std::process::id()));
    path.with_file_name(name)
}
