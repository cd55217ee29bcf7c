//! Reporting: each node's latencies, and the record of a run.

mod gather;
mod meter;
mod times;

pub(crate) use gather::gather;
pub(crate) use meter::Meter;
