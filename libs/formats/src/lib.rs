//! Tells a recording's format, and reads BrainVision and XDF.
//!
//! [`Format::of`] looks at a file's first bytes. [`Recording::open`] reads the formats that have
//! no library of their own, and streams their samples in bounded memory. Every reader goes through
//! a [`GuardedFile`], which fails once the file has been overwritten.
//!
//! Times are nanoseconds from the first sample.

mod brainvision;
mod foreign;
mod format;
mod guarded;
pub mod limits;
mod recording;
mod xdf;

pub use foreign::Foreign;
pub use format::Format;
pub use guarded::{Fingerprint, GuardedFile};
pub use recording::{Channel, Choice, Description, Recording, StreamInfo, Stretch};
pub use saltus_edf::{Annotation, Error, Result};
