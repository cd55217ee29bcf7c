//! One node's state, and its next call. Nothing here knows a thread: a node says what is to be done,
//! and is told the result.

mod context;
mod coverage;
mod gap_log;
mod health;
mod histogram;
mod instance;
mod job;
mod membership;
mod meter;
mod next;
#[expect(clippy::module_inception, reason = "the folder's other files are the parts of this type")]
mod node;
mod output_files;
mod pacing;
mod ports;
mod shutdown;
mod sight;
mod source;
mod spans;
mod state;
mod swap;

pub(crate) use context::Context;
pub(crate) use instance::{Created, HeadStart, NodeInstance};
pub(crate) use next::{Next, Wait};
pub(crate) use node::Node;
pub(crate) use ports::Ports;
pub(crate) use state::NodeState;
pub(crate) use swap::{Change, Port, Replacement, SwapOutcome, SwapReport};
