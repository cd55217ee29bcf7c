//! Nodes that read and write files: `file_source`, `edf_sink` and `event_log`.

mod channel_types;
mod log;
mod sink;
mod source;
mod stored;
mod stretch;
pub mod summary;
pub mod text;
mod triggers;

pub use saltus_formats as formats;

saltus_sdk::export!(source::FileSource, sink::EdfSink, log::EventLog);
