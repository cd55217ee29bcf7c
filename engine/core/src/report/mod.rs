//! Reporting: each node's latencies, and the record of a run.

mod gather;
mod meter;
mod stats;
mod table;
mod times;

pub(crate) use meter::Meter;
pub use stats::{
    EdgeStats, FileStats, GraphStats, Latency, NodeStats, PathStats, PluginStats, STATS_VERSION,
    Stats, Status, WarningStats,
};
