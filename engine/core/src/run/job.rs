//! The things that a worker does with a node outside its station's lock.

use std::sync::Arc;

use saltus_sdk::Result;
use saltus_sdk::abi::Phase;

use super::swap::{Handover, Swapped};
use super::work::Work;
use crate::PlannedNode;

pub(super) enum Job {
    Call(Phase),
    /// Finishes an instance that is about to be replaced, and leaves its streams open.
    Retire,
    Restart(Arc<PlannedNode>),
    Swap(Box<Handover>),
}

pub(super) enum Outcome {
    Called(Phase, Result<()>),
    Retired(Result<()>),
    Restarted(Result<()>),
    Swapped(Box<Swapped>),
}

impl Job {
    pub fn run(self, work: &mut Work) -> Outcome {
        match self {
            Self::Call(phase) => Outcome::Called(phase, work.call(phase)),
            Self::Retire => Outcome::Retired(work.call(Phase::Finish)),
            Self::Restart(node) => Outcome::Restarted(work.restart(&node)),
            Self::Swap(handover) => Outcome::Swapped(Box::new(handover.run(work))),
        }
    }
}
