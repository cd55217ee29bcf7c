//! The record of a run: gathering it from the nodes and edges, and keeping stats.json up to date.

mod gather;
mod writer;

pub(crate) use gather::gather;
pub(crate) use writer::StatsWriter;
