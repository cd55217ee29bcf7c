//! The things other than `process` that a worker does with an instance, outside its node's lock.

use std::sync::Arc;

use saltus_sdk::abi::Phase;
use saltus_sdk::{Gap, KEEP_DEVICE_OPEN, Pace, Result};

use super::instance::NodeInstance;
use crate::PlannedNode;
use crate::plugins::Host;

pub(crate) enum Job {
    Start,
    Restart(Arc<PlannedNode>),
    Finish,
    /// Finishes an instance that is about to be replaced, and leaves its streams open.
    Retire,
    /// Frees an instance that has failed.
    Free,
    Swap(Box<Handover>),
}

pub(crate) enum Outcome {
    Started(Result<()>),
    Finished(Result<()>),
    Retired(Result<()>),
    Freed,
    Swapped(Box<Swapped>),
}

impl Job {
    /// Instances are freed here, where the watchdog sees a destructor that blocks.
    #[cold]
    pub fn run(self, instance: &mut NodeInstance) -> Outcome {
        let outcome = match self {
            Self::Start => return Outcome::Started(instance.start()),
            Self::Restart(node) => return Outcome::Started(instance.restart(&node)),
            Self::Swap(handover) => return Outcome::Swapped(Box::new(handover.run(instance))),
            Self::Finish => Outcome::Finished(instance.call(Phase::Finish)),
            Self::Retire => Outcome::Retired(instance.call(Phase::Finish)),
            Self::Free => Outcome::Freed,
        };
        instance.host = None;
        outcome
    }
}

/// The plugin calls of a swap.
pub(crate) struct Handover {
    pub(super) node: Arc<PlannedNode>,
    pub(super) new: Box<NodeInstance>,
    /// Why the state is not carried over, if that is known beforehand.
    pub(super) obstacle: Option<String>,
    /// Whether the old instance could go on, because the node's edges stay as they are.
    pub(super) is_reversible: bool,
}

pub(crate) struct Swapped {
    pub(super) new: Box<NodeInstance>,
    /// Why the node has started fresh, if it has.
    pub(super) obstacle: Option<String>,
    pub(super) started: Result<()>,
    /// Set if the old instance was started again.
    pub(super) resumed: Option<Result<()>>,
}

impl Handover {
    fn run(self, old: &mut NodeInstance) -> Swapped {
        let Self { node, mut new, obstacle, is_reversible } = self;
        let obstacle = match (obstacle, &mut old.host, &mut new.host) {
            (None, Some(old), Some(new)) => carry_state(old, new, &node).err().map(|e| e.message),
            (obstacle, old, _) => {
                // Saving makes it let go of its files and devices. Its state is of no use.
                let _ = old.as_mut().map(Host::save);
                obstacle.or_else(|| Some("the node was down".into()))
            }
        };
        if obstacle.is_some() {
            new.skip_outputs(&node, Gap::WarmUp);
        }
        let started = new.start();
        let must_resume = started.is_err() && is_reversible && old.host.is_some();
        let resumed = must_resume.then(|| old.call(Phase::Start));
        Swapped { new, obstacle, started, resumed }
    }
}

fn carry_state(old: &mut Host, new: &mut Host, node: &PlannedNode) -> Result<()> {
    let keeps_device = node.info.pace == Some(Pace::Device)
        && !node.is_isolated()
        && old.ability(KEEP_DEVICE_OPEN);
    let carried = old.save().and_then(|state| new.restore(state));
    if carried.is_err() && keeps_device {
        // The successor opens the device anew, so it has to be closed after all.
        let _ = old.save();
    }
    carried
}
