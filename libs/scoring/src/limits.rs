//! What the readers refuse, so that a damaged file cannot exhaust memory. Recordings have the
//! limits of their own readers.

/// Bytes in a table or a summary.
pub const FILE_BYTES: u64 = 64 << 20;
/// Bytes in a line of a table, a summary or a log.
pub const LINE_BYTES: usize = 1 << 20;
/// Events in one file.
pub const EVENTS: usize = 1_000_000;
/// Recordings that one table or summary names.
pub const RECORDINGS: usize = 10_000;
/// A table's header is among this many first lines.
pub const TITLE_LINES: usize = 1000;
/// Bytes in the header. They also bound how much of a folder's file is read to tell what it is.
pub const HEADER_BYTES: usize = 16 << 10;
/// The distance of any time from the first sample.
pub const SPAN_S: f64 = (saltus_edf::limits::SPAN_NS / saltus_edf::SECOND_NS) as f64;
