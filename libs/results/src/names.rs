//! The names of the files in a run's folder, unless the graph gives others, and of marks in them.

/// Every event, one JSON object a line.
pub const LOG: &str = "events.jsonl";
/// The seizures, in the form of the SzCORE benchmark.
pub const SEIZURES: &str = "events.tsv";
/// The seizures as a reviewer left them, in the form of [`SEIZURES`].
pub const REVIEWED: &str = "reviewed.tsv";
/// The first file of the recording.
pub const RECORDING: &str = "recording.edf";
/// The run's [`Stats`](crate::Stats).
pub const STATS: &str = "stats.json";
/// What `saltus report` writes.
pub const REPORT: &str = "report.html";

/// Ends the text of each annotation that a recorder makes of a detection, which tells it from a
/// person's marks.
pub const DETECTION_MARK: &str = " [detected by Saltus]";
