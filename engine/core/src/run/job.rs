//! The things that a worker does with a node outside its station's lock.

use std::sync::Arc;

use saltus_sdk::abi::Phase;
use saltus_sdk::{Error, Result};

use super::swap::{Handover, Swapped};
use super::work::Work;
use crate::PlannedNode;

/// Anything but a call of [`process`].
pub(super) enum Job {
    Start,
    Restart(Arc<PlannedNode>),
    Finish,
    /// Finishes an instance that is about to be replaced, and leaves its streams open.
    Retire,
    /// Frees an instance that has failed.
    Free,
    Swap(Box<Handover>),
}

pub(super) enum Outcome {
    Started(Result<()>),
    Finished(Result<()>),
    Retired(Result<()>),
    Freed,
    Swapped(Box<Swapped>),
}

/// The error is boxed, because it would be copied several times even when there is none.
pub(super) fn process(work: &mut Work) -> Result<(), Box<Error>> {
    work.call(Phase::Process).map_err(Box::new)
}

impl Job {
    /// Instances are freed here, where the watchdog sees a destructor that blocks.
    #[cold]
    pub fn run(self, work: &mut Work) -> Outcome {
        let outcome = match self {
            Self::Start => return Outcome::Started(work.call(Phase::Start)),
            Self::Restart(node) => return Outcome::Started(work.restart(&node)),
            Self::Swap(handover) => return Outcome::Swapped(Box::new(handover.run(work))),
            Self::Finish => Outcome::Finished(work.call(Phase::Finish)),
            Self::Retire => Outcome::Retired(work.call(Phase::Finish)),
            Self::Free => Outcome::Freed,
        };
        work.host = None;
        outcome
    }
}
