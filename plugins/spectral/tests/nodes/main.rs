//! The nodes, chained as the shipped graphs chain them, on simulated signals.

mod chain;
mod chewing;
mod pictures;
mod relabel;
mod restarts;
mod sight;
mod simulate;
