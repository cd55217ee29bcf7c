//! What the system knows of a file beyond its name and content.

use std::fs::{File, Metadata};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

/// Tells a file or folder from all others that exist at the same time, whatever its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileId {
    device: u64,
    inode: u64,
}

impl FileId {
    /// The file that a path leads to, if there is one.
    pub fn of(path: &Path) -> Option<Self> {
        path.metadata().ok().as_ref().map(Self::from_metadata)
    }

    /// An open file, pipe or terminal.
    pub fn of_open(file: &File) -> Option<Self> {
        file.metadata().ok().as_ref().map(Self::from_metadata)
    }

    fn from_metadata(metadata: &Metadata) -> Self {
        Self { device: metadata.dev(), inode: metadata.ino() }
    }
}

/// Changes whenever a file is written to or replaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileStamp {
    id: FileId,
    bytes: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl FileStamp {
    /// The present state of the file that a path leads to, if there is one.
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self {
            id: FileId::from_metadata(&metadata),
            bytes: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        })
    }
}

/// When a file was last written to, in whole seconds since 1970.
pub fn modified_seconds(metadata: &Metadata) -> i64 {
    metadata.mtime()
}

pub(crate) fn is_writable_by_all(metadata: &Metadata) -> bool {
    metadata.mode() & 0o002 != 0
}

/// A path by which children can open a file for as long as it is open here, even if it has no
/// name. Not every system has one.
pub(crate) fn path_for_children(file: &File) -> Option<PathBuf> {
    let own = Path::new("/proc/self").canonicalize().ok()?;
    Some(own.join(format!("fd/{}", file.as_raw_fd())))
}
