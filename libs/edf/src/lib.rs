//! Reads and writes EDF, EDF+, BDF and BDF+.
//!
//! The [`Reader`] takes files as equipment really writes them. It mends what leaves the samples
//! beyond doubt and says so in its [warnings](Reader::warnings), and refuses the rest. The
//! [`Writer`] keeps strictly to the format, and its file opens whenever the program dies.
//!
//! Times are nanoseconds from the first sample.

mod annotation;
mod calibration;
mod charset;
mod error;
mod header;
pub mod limits;
mod read;
mod start;
mod write;

pub use annotation::Annotation;
pub use calibration::Calibration;
pub use charset::{decode_text, voltage_unit};
pub use error::{Error, Result};
pub use header::{Format, Header, Signal, Variant};
pub use jiff::civil::DateTime;
pub use read::{Reader, Record, Segment, is_header};
pub use start::UNKNOWN_START;
pub use write::{Draft, RecordShape, Writer, restore_if_deleted};

/// Nanoseconds in a second.
pub const SECOND_NS: i64 = 1_000_000_000;

/// A header is one such block, and one more for each signal.
const HEADER_BLOCK_BYTES: usize = 256;
/// Label, transducer, unit, physical minimum and maximum, digital minimum and maximum, prefilter,
/// samples per record, reserved. A header lists each field for all signals before the next.
const SIGNAL_FIELD_WIDTHS: [usize; 10] = [16, 80, 8, 8, 8, 8, 8, 80, 8, 32];
