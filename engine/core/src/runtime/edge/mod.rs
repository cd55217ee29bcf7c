//! Edges: how blocks get from an output to the inputs that it feeds. Nothing here knows a node or
//! a thread. Each end of an edge has a [`Waker`] for whoever is at the other.

mod block;
mod input;
mod join;
mod output;
mod pool;
mod region;
mod ring;
mod stalls;
mod wake;
mod waker;

/// What `wake` is built from. Its model-checked test puts loom's in their place.
use std::sync::atomic;

pub(crate) use block::{BEFORE_START, BlockHeader, LAST_MOMENT, QueuedEvent, Trace};
pub(crate) use input::{CallInput, Input};
pub(crate) use join::{Arrival, Join, Readiness};
pub use output::Chunk;
pub(crate) use output::Output;
pub(crate) use region::Region;
pub(crate) use ring::{Edge, Overflow, Policy};
pub(crate) use stalls::Stalls;
pub(crate) use waker::{TaskId, Waker};
