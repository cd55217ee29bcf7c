//! A copy of a library that nobody else will overwrite, and that a killed run does not leave behind.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use tempfile::TempPath;

use crate::os;

pub(super) struct PrivateCopy {
    /// Where this process and its children find it.
    pub path: PathBuf,
    file: File,
    name: Option<TempPath>,
}

impl PrivateCopy {
    /// `number` makes the name one that this process has never loaded.
    pub fn new(bytes: &[u8], number: usize) -> io::Result<Self> {
        let prefix = format!("saltus-{number}-");
        let (mut file, name) = tempfile::Builder::new().prefix(&prefix).tempfile()?.into_parts();
        file.write_all(bytes)?;
        Ok(Self { path: name.to_path_buf(), file, name: Some(name) })
    }

    /// Removes the name, where children can reach the file through its descriptor instead.
    pub fn unlink(&mut self) {
        if let Some(path) = os::path_for_children(&self.file) {
            self.path = path;
            self.name = None;
        }
    }
}
