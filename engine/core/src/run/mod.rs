//! Running: edges, joins, workers, faults, and the switch at a reload.
//!
//! What is marked `inline(always)` is on the way of every block. Function calls and copies of their
//! results would be a large part of its cost.

mod block;
mod complete;
mod departure;
mod edge;
mod footprint;
mod handle;
mod health;
mod heft;
mod hub;
mod inlet;
mod install;
mod job;
mod join;
mod lane;
mod moment;
mod outlet;
mod pool;
mod prepare;
mod shared;
mod source;
mod start;
mod station;
mod swap;
mod task;
mod work;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub(crate) use block::Trace;
pub(crate) use footprint::Survey;
pub use handle::Handle;
pub use hub::Message;
pub(crate) use install::{Reload, Tasks, install};
pub(crate) use moment::Moment;
pub use outlet::Chunk;
pub(crate) use shared::{Rank, Shared};
pub(crate) use start::make_folders;
pub use start::{Graph, Running};
pub(crate) use station::{Life, Station};

/// A worker that panics ends the process, so a poisoned lock has nothing to add.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
