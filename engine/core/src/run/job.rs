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
    Swap(Box<Handover>),
}

pub(super) enum Outcome {
    Started(Result<()>),
    Finished(Result<()>),
    Retired(Result<()>),
    Swapped(Box<Swapped>),
}

/// The error is boxed, because it would be copied several times even when there is none.
pub(super) fn process(work: &mut Work) -> Result<(), Box<Error>> {
    work.call(Phase::Process).map_err(|error| {
        work.free_instance();
        Box::new(error)
    })
}

impl Job {
    #[cold]
    pub fn run(self, work: &mut Work) -> Outcome {
        let outcome = match self {
            Self::Start => Outcome::Started(work.call(Phase::Start)),
            Self::Restart(node) => Outcome::Started(work.restart(&node)),
            Self::Finish => Outcome::Finished(work.call(Phase::Finish)),
            Self::Retire => Outcome::Retired(work.call(Phase::Finish)),
            Self::Swap(handover) => Outcome::Swapped(Box::new(handover.run(work))),
        };
        if !matches!(outcome, Outcome::Started(Ok(())) | Outcome::Swapped(_)) {
            work.free_instance();
        }
        outcome
    }
}
