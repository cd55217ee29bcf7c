//! The folder of a recording's files, and their names in it.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use saltus_edf::{Draft, Format};
use saltus_results::Folder;
use serde::{Deserialize, Serialize};

use super::part::Part;
use super::settings::Settings;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct FileNames {
    /// Every file that was made.
    files: Vec<PathBuf>,
    last_number: u32,
    /// Where the folder was last seen.
    folder_path: Option<PathBuf>,
    #[serde(skip)]
    folder: Option<Arc<Folder>>,
}

impl FileNames {
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// Looks where the folder is.
    pub fn follow_folder(&mut self, settings: &Settings) -> PathBuf {
        let last = self.folder_path.as_deref().or(settings.filing.path.parent());
        let last = last.unwrap_or(Path::new(""));
        if self.folder.is_none() {
            self.folder = Folder::open(last).ok().map(Arc::new);
        }
        let path = self.folder.as_ref().map_or(last.into(), |folder| folder.path());
        for file in self.files.iter_mut().filter(|file| file.parent() == Some(last)) {
            *file = path.join(file.file_name().unwrap_or_default());
        }
        self.folder_path.insert(path).clone()
    }

    /// Whether `path` is in the folder, as that was last seen.
    pub fn has_folder_of(&self, path: &Path) -> bool {
        let real = |folder: &Path| Path::new(".").join(folder).canonicalize().ok();
        let (own, other) =
            (self.folder_path.as_deref().and_then(real), path.parent().and_then(real));
        own.is_some() && own == other
    }

    /// Later files are named after `path`, and numbered from the first that is free.
    pub fn turn_to(&mut self, path: &Path) {
        if !self.has_folder_of(path) {
            self.folder_path = None;
            self.folder = None;
        }
        self.last_number = 0;
    }

    /// Follows the folder, and makes it again if it has been deleted.
    pub fn restore_folder(&mut self, settings: &Settings) -> io::Result<PathBuf> {
        fs::create_dir_all(self.follow_folder(settings))?;
        Ok(self.follow_folder(settings))
    }

    /// The first number after the last file's that no file has.
    pub fn free_number(&self, settings: &Settings, folder: &Path) -> u32 {
        let is_taken =
            |number, format| settings.path(folder, number, format).symlink_metadata().is_ok();
        let is_free = |&number: &u32| {
            !(is_taken(number, settings.filing.format)
                || settings.may_add_bdf() && is_taken(number, Format::Bdf))
        };
        (self.last_number + 1..).find(is_free).unwrap_or(u32::MAX)
    }

    /// Tries whether the folder takes a new file of this size.
    pub fn try_file(&mut self, settings: &Settings, bytes: u64) -> io::Result<()> {
        let path = settings.path(&self.follow_folder(settings), 1, settings.filing.format);
        Draft::new(&path)?.file().set_len(bytes)
    }

    /// Lists the files that a part has made.
    pub fn list(&mut self, part: &Part) {
        for path in part.paths() {
            self.last_number = self.last_number.max(part.number);
            if !self.files.iter().rev().any(|listed| listed == path) {
                self.files.push(path.into());
            }
        }
    }

    /// Keeps on the list only the files that exist, and not `foreign`.
    pub fn unlist(&mut self, foreign: Option<&Path>) {
        self.files.retain(|path| path.exists() && Some(&**path) != foreign);
    }
}
