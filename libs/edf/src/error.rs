//! Why a file could not be read or written.

use std::{fmt, io};

/// A failure, worded for the user. It does not name the file: the caller knows it.
#[derive(Debug)]
pub enum Error {
    /// The operating system refused.
    Io(io::Error),
    /// The file breaks the format in a way that leaves its samples in doubt.
    Malformed(String),
    /// The file is past one of the [limits](crate::limits).
    TooLarge(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Malformed(cause) | Self::TooLarge(cause) => f.write_str(cause),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}
