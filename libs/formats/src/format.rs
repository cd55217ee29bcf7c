//! Tells a file's format from its first bytes.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::{Error, Foreign, GuardedFile, Result, brainvision, xdf};

/// What a file is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// EDF, BDF or their plus forms.
    Edf,
    /// One of a BrainVision recording's files, with the path of its header.
    BrainVision(PathBuf),
    /// The Extensible Data Format, which LabRecorder writes.
    Xdf,
    /// A format that is known and not read.
    Foreign(&'static Foreign),
    /// Anything else, such as a table of text.
    Unknown,
}

impl Format {
    /// The format of `file`, which was opened from `path`. An empty file is an error.
    pub fn of(path: &Path, file: &GuardedFile) -> Result<Self> {
        let mut start = Vec::new();
        file.at(0).take(256).read_to_end(&mut start)?;
        if start.is_empty() {
            return Err(Error::Malformed("the file is empty".into()));
        }
        // A table may begin with a zero and spaces too.
        let is_edf = match saltus_edf::Format::of(&start) {
            Some(saltus_edf::Format::Bdf) => true,
            Some(saltus_edf::Format::Edf) => {
                ["edf", "bdf"].contains(&&*extension(path)) || saltus_edf::is_header(&start)
            }
            None => false,
        };
        Ok(if is_edf {
            Self::Edf
        } else if start.starts_with(xdf::MAGIC) {
            Self::Xdf
        } else if let Some(foreign) = Foreign::by_content(path, &start) {
            Self::Foreign(foreign)
        } else if brainvision::is_header(&start) {
            Self::BrainVision(path.into())
        } else {
            Self::header_beside(path).map_or(Self::Unknown, Self::BrainVision)
        })
    }

    /// The BrainVision header beside `path`, if `path` is its data or marker file.
    pub fn header_beside(path: &Path) -> Option<PathBuf> {
        brainvision::header_beside(path)
    }
}

/// In lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The file with the same stem and this extension, in small letters or capitals.
pub(crate) fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let spellings = [extension.to_owned(), extension.to_uppercase()];
    spellings.into_iter().map(|spelling| path.with_extension(spelling)).find(|path| path.is_file())
}
