//! Reads and writes the folder that a run leaves.

mod folder;
mod latency_table;
mod log;
pub mod names;
mod os;
mod seizure_table;
mod stats;

pub use folder::{Folder, Location, replace_file};
pub use log::{Backlog, Entry, LOG_VERSION, Line, LogReader, LogWriter};
pub use os::is_at;
pub use seizure_table::seizure_table;
pub use stats::{
    EdgeStats, FileStats, GraphStats, Latency, NodeStats, PathStats, PluginStats, STATS_VERSION,
    Stats, Status, WarningStats,
};
