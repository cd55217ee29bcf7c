//! events.jsonl: its lines, its reader and its writer.

mod file;
mod line;
mod reader;
mod settle;
mod writer;

pub use line::{LOG_VERSION, Line};
pub use reader::{Entry, LogReader};
pub use writer::{Backlog, LogWriter};
