//! Opens a recording as what its first bytes say it is.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use saltus_edf::{Format, Reader, is_header};
use saltus_sdk::{Error, Result};

use crate::text::{Hints, Text};

/// A recording on disk.
pub enum Stored {
    Edf(Box<Reader>),
    Text(Box<Text>),
}

impl Stored {
    /// An error names the file.
    pub fn open(path: &Path, hints: Hints) -> Result<Self> {
        Self::recognise(path, hints).map_err(|error| unreadable(path, error))
    }

    fn recognise(path: &Path, hints: Hints) -> Result<Self> {
        if !path.metadata()?.is_file() {
            return Err(Error::new("it is a folder, a pipe or a device, not a file"));
        }
        let mut first_bytes = Vec::new();
        File::open(path)?.take(256).read_to_end(&mut first_bytes)?;
        if first_bytes.is_empty() {
            return Err(Error::new("the file is empty"));
        }
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let is_named_edf = extension == "edf" || extension == "bdf";
        // A table may begin with a zero and spaces too.
        let is_edf = match Format::of(&first_bytes) {
            Some(Format::Bdf) => true,
            Some(Format::Edf) => is_named_edf || is_header(&first_bytes),
            None => false,
        };
        if is_edf {
            return Ok(Self::Edf(Box::new(Reader::open(path)?)));
        }
        let text = Text::open(path, hints).map_err(|mut error| {
            if is_named_edf || error.message.starts_with("it holds") {
                let start = first_bytes[..first_bytes.len().min(8)].escape_ascii();
                error.message = format!(
                    "it is not an EDF or BDF file, since it begins with \"{start}\", \
                     and not a text recording: {}",
                    error.message
                );
            }
            error
        })?;
        Ok(Self::Text(Box::new(text)))
    }
}

/// Puts the file's name in front of an error.
pub fn unreadable(path: &Path, mut error: Error) -> Error {
    error.message = format!("cannot read {}: {}", path.display(), error.message);
    error
}
