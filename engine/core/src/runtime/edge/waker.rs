//! Tells whoever is at the other end of an edge that there may be work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::wake::WakeState;

/// A task's position among all tasks of the run.
pub(crate) type TaskId = usize;

pub(crate) struct Waker {
    pub task: TaskId,
    pub state: WakeState,
    has_closed_edge: AtomicBool,
    enqueue: Box<dyn Fn(TaskId) + Send + Sync>,
}

impl Waker {
    /// The task does not run until it is first [queued](Self::enqueue).
    pub fn new(task: TaskId, enqueue: impl Fn(TaskId) + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self {
            task,
            state: WakeState::busy(),
            has_closed_edge: AtomicBool::new(false),
            enqueue: Box::new(enqueue),
        })
    }

    pub fn wake(&self) {
        if self.state.claim() {
            self.enqueue();
        }
    }

    /// Queues a task that the caller holds: one that is new, or whose worker has hung.
    pub fn enqueue(&self) {
        (self.enqueue)(self.task);
    }

    pub(super) fn wake_for_closed_edge(&self) {
        self.has_closed_edge.store(true, Ordering::Release);
        self.wake();
    }

    /// Whether a consumer has let go of an edge since this was last asked.
    #[inline(always)]
    pub fn take_closed_edge(&self) -> bool {
        self.has_closed_edge.load(Ordering::Relaxed)
            && self.has_closed_edge.swap(false, Ordering::AcqRel)
    }
}
