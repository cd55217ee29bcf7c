//! The running graph. Each folder imports only those above it, which `tests/layers.rs` holds:
//!
//! | Folder | What it has |
//! |---|---|
//! | [`edge`] | Blocks, rings, pools, inputs, outputs and joins |
//! | [`events`] | Journals and their routing |
//! | [`node`] | One node's state, and its next call |
//! | [`scheduler`] | Tasks and worker pools |
//! | [`supervisor`] | The watchdog |
//!
//! What is marked `inline(always)` is on the way of every block. Function calls and copies of their
//! results would be a large part of its cost.

pub(crate) mod edge;
pub(crate) mod events;
mod install;
pub(crate) mod node;
pub(crate) mod scheduler;
pub(crate) mod supervisor;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use edge::Edge;
pub(crate) use install::{Installation, Swaps};
use node::Context;
use scheduler::{Scheduler, Task};

use crate::clock::Moment;
use crate::{Plan, Settings, lock};

/// How long live data waits for a detector, and on its way to a recorder.
const DETECTOR_PATIENCE: Duration = Duration::from_secs(2);
const RECORDER_PATIENCE: Duration = Duration::from_secs(3600);

/// The tasks that stand for the nodes of a plan, by id.
pub(crate) type Tasks = HashMap<String, Arc<Task>>;

pub(crate) struct Runtime {
    pub settings: Settings,
    pub context: Arc<Context>,
    pub scheduler: Scheduler,
    /// When the last node had finished.
    pub ended: OnceLock<Moment>,
    /// The tasks of the present plan.
    current: Mutex<Tasks>,
    /// Every edge there has been.
    edges: Mutex<Vec<Arc<Edge>>>,
}

impl Runtime {
    /// A run with no task yet.
    pub fn new(settings: Settings, plan: Arc<Plan>) -> Self {
        let context = Arc::new(Context::new(&settings, plan));
        Self {
            settings,
            scheduler: Scheduler::new(context.clone()),
            context,
            ended: OnceLock::new(),
            current: Mutex::default(),
            edges: Mutex::default(),
        }
    }

    pub fn current_tasks(&self) -> Tasks {
        lock(&self.current).clone()
    }

    /// Makes those edges patient that lead to a recorder in any of `plans`, and no others. While
    /// nodes are being swapped, the old plan and the new one both count.
    pub fn set_patience(&self, plans: &[&Plan]) {
        for edge in lock(&self.edges).iter() {
            let is_recorded = plans.iter().any(|plan| plan.is_recorded(&edge.to.node));
            edge.set_patience(if is_recorded { RECORDER_PATIENCE } else { DETECTOR_PATIENCE });
        }
    }

    pub fn edges(&self) -> Vec<Arc<Edge>> {
        lock(&self.edges).clone()
    }
}
