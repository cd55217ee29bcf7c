//! What the readers refuse, so that a damaged file cannot exhaust time or memory.

pub use saltus_edf::limits::{ANNOTATION_TEXT_BYTES, ANNOTATIONS, SEGMENTS, SIGNALS, SPAN_NS};

/// Bytes in a BrainVision header.
pub const HEADER_BYTES: u64 = 4 << 20;
/// Bytes in a BrainVision marker file.
pub const MARKER_FILE_BYTES: u64 = 64 << 20;
/// Streams in an XDF file.
pub const STREAMS: usize = 1024;
/// Bytes in one XDF chunk of samples.
pub const CHUNK_BYTES: u64 = 256 << 20;
/// Bytes of XML in all of an XDF file's stream headers.
pub const XML_BYTES: u64 = 16 << 20;
/// Levels of nested XML elements.
pub const XML_DEPTH: usize = 64;
/// Attributes of one XML element.
pub const XML_ATTRIBUTES: usize = 256;
/// Clock offsets in an XDF file. LabRecorder takes one every 5 s for each stream.
pub const CLOCK_OFFSETS: usize = 4_000_000;
