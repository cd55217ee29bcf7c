//! The engine's promises, held through the built program.

mod bench;
mod checking;
mod faults;
mod graph_edits;
mod graph_files;
mod libraries;
mod sameness;
mod stopping;
mod vendor;
