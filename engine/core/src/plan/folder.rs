//! The folder for results, which may be renamed while the run goes on.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use saltus_results::Folder;

use crate::Problem;

/// Plans name files by the path that the run was given, so that a rename changes no plan.
pub(crate) struct RunFolder {
    given: PathBuf,
    opened: OnceLock<Folder>,
}

impl RunFolder {
    pub(super) fn new(given: &Path) -> Self {
        Self { given: given.into(), opened: OnceLock::new() }
    }

    /// Follows the folder from now on.
    pub fn open(&self) -> io::Result<()> {
        let folder = Folder::open(&self.given)?;
        self.opened.get_or_init(|| folder);
        Ok(())
    }

    /// Where a planned path is now.
    pub fn locate(&self, path: &Path) -> PathBuf {
        match (self.opened.get(), path.strip_prefix(&self.given)) {
            (Some(folder), Ok(inside)) => folder.path().join(inside).components().collect(),
            _ => path.into(),
        }
    }

    /// The planned path of a file, given where it is now.
    pub fn as_planned(&self, path: &Path) -> PathBuf {
        let inside = self.opened.get().and_then(|folder| path.strip_prefix(folder.path()).ok());
        inside.map_or_else(|| path.into(), |inside| self.given.join(inside).components().collect())
    }

    /// Makes the folders of files that are about to be written.
    pub fn make_folders_for<'a>(
        &self,
        files: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Result<(), Problem> {
        for file in files {
            let file = self.locate(file);
            let Some(folder) = file.parent() else { continue };
            std::fs::create_dir_all(folder).map_err(|error| {
                Problem::new(format!("cannot make the folder {}: {error}", folder.display()))
            })?;
        }
        Ok(())
    }
}
