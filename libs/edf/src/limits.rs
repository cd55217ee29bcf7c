//! What the reader refuses, so that a damaged header cannot exhaust memory.

/// Signals in a file. A header takes 256 bytes a signal, so this bounds it to 1 MiB.
pub const SIGNALS: usize = 4095;
/// Bytes in one data record. The format recommends 61,440, but some exporters write one record.
pub const RECORD_BYTES: usize = 256 << 20;
/// Annotations in a file.
pub const ANNOTATIONS: usize = 1_000_000;
/// Bytes of annotation text in a file.
pub const ANNOTATION_TEXT_BYTES: usize = 64 << 20;
/// Continuous stretches in a file.
pub const SEGMENTS: usize = 1_000_000;
/// The length of a recording with its gaps, and the distance of an annotation from its start.
pub const SPAN_NS: i64 = 20 * 366 * 86_400 * crate::SECOND_NS;
