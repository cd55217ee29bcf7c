//! Opens a recording as what its first bytes say it is.

use std::io::Read;
use std::path::Path;

use saltus_edf::Reader;
use saltus_formats::{Choice, Foreign, Format, GuardedFile, Recording};
use saltus_sdk::{Error, Result};

use crate::channel_types;
use crate::text::{Hints, Text};

pub type EdfReader = Reader<GuardedFile>;

/// A recording on disk.
pub enum Stored {
    Edf(Box<EdfReader>),
    Text(Box<Text>),
    /// BrainVision or XDF.
    Other(Box<Recording>),
}

impl Stored {
    /// Also gives the file that holds the samples. An error names `path`.
    pub fn open(path: &Path, hints: Hints, stream: Option<&str>) -> Result<(Self, GuardedFile)> {
        Self::recognise(path, hints, stream).map_err(|error| unreadable(path, error))
    }

    fn recognise(path: &Path, hints: Hints, stream: Option<&str>) -> Result<(Self, GuardedFile)> {
        if let Some(foreign) = Foreign::by_name(path).filter(|_| path.is_dir()) {
            return Err(not_read(foreign, path));
        }
        let file = GuardedFile::open(path)?;
        let format = Format::of(path, &file)?;
        if stream.is_some() && format != Format::Xdf {
            return Err(Error::new("`stream` is set, but only an XDF file has streams"));
        }
        let choice = Choice { stream: stream.map(String::from), rate_hz: hints.rate_hz };
        if let Some(mut recording) = Recording::open_as(&format, &file, &choice)? {
            channel_types::put_in_labels(&mut recording.description);
            let file = recording.file().clone();
            return Ok((Self::Other(Box::new(recording)), file));
        }
        let stored = match format {
            Format::Edf => Self::Edf(Box::new(Reader::new(file.clone())?)),
            Format::Foreign(foreign) => return Err(not_read(foreign, path)),
            _ => match Text::open(&file, hints) {
                Ok(text) => Self::Text(Box::new(text)),
                Err(error) => return Err(not_text(path, &file, error)?),
            },
        };
        Ok((stored, file))
    }
}

fn not_read(foreign: &Foreign, path: &Path) -> Error {
    Error::new(foreign.refusal()).help(foreign.advice(path))
}

/// Words the text reader's error for a file that may never have been meant as text.
fn not_text(path: &Path, file: &GuardedFile, mut error: Error) -> Result<Error> {
    let is_no_table = error.message.starts_with("it holds");
    if let Some(foreign) = Foreign::by_name(path).filter(|_| is_no_table) {
        return Ok(not_read(foreign, path));
    }
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if is_no_table || extension == "edf" || extension == "bdf" {
        let mut start = Vec::new();
        file.at(0).take(8).read_to_end(&mut start)?;
        error.message = format!(
            "it is not an EDF, BDF, BrainVision or XDF file, since it begins with \"{}\", \
             and not a text recording: {}",
            start.escape_ascii(),
            error.message
        );
    }
    if is_no_table && extension == "eeg" {
        error = error.help("a BrainVision recording needs its .vhdr file beside it");
    }
    Ok(error)
}

/// Puts the file's name in front of an error.
pub fn unreadable(path: &Path, mut error: Error) -> Error {
    error.message = format!("cannot read {}: {}", path.display(), error.message);
    error
}
