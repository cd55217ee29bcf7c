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
        // An instance that is finished or has failed is freed here, where the watchdog sees a
        // destructor that blocks.
        let freeing = |work: &mut Work, result: Result<()>, is_last: bool| {
            work.host.take_if(|_| is_last || result.is_err());
            result
        };
        match self {
            Self::Call(phase) => {
                let result = work.call(phase);
                Outcome::Called(phase, freeing(work, result, phase == Phase::Finish))
            }
            Self::Retire => {
                let result = work.call(Phase::Finish);
                Outcome::Retired(freeing(work, result, true))
            }
            Self::Restart(node) => {
                let result = work.restart(&node);
                Outcome::Restarted(freeing(work, result, false))
            }
            Self::Swap(handover) => Outcome::Swapped(Box::new(handover.run(work))),
        }
    }
}
