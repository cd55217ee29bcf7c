//! Reads and writes the folder that a run leaves.

mod coverage;
mod folder;
mod latency_table;
mod log;
pub mod names;
mod os;
pub mod released;
mod seizure_table;
mod stats;
mod stored;

pub use coverage::{
    COVERAGE_EVENT, Coverage, FILLING, Sight, UNJUDGED, Unwatched, is_same_patient, patient_name,
};
pub use folder::{Folder, Location, replace_file};
pub use log::{Backlog, Entry, LOG_VERSION, Line, LogReader, LogWriter};
pub use os::is_at;
pub use seizure_table::{is_empty_seizure_table, seizure_table, text_cell};
pub use stats::{
    EdgeStats, Ending, FileStats, GraphStats, Latency, NodeStats, OutputStats, PathStats,
    PluginStats, STATS_VERSION, Stats, Status, WarningStats,
};
pub use stored::{Basis, StoredPatient, StoredRun};
