//! The end of a run: why it comes, and in which order the nodes finish.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use saltus_results::Ending;

use crate::runtime::edge::Waker;
use crate::{PlannedNode, lock};

/// Nodes finish rank by rank, so that journals hear of everything.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rank {
    Source,
    Ordinary,
    /// A journal beside other inputs.
    Recorder,
    /// A journal alone.
    Log,
}

impl Rank {
    pub fn of(node: &PlannedNode) -> Self {
        match (&node.journal, node.wires.is_empty()) {
            (None, true) => Self::Source,
            (None, false) => Self::Ordinary,
            (Some(_), false) => Self::Recorder,
            (Some(_), true) => Self::Log,
        }
    }
}

#[derive(Default)]
struct Unfinished {
    by_rank: [usize; 4],
    /// Every task there has been.
    wakers: Vec<Arc<Waker>>,
    ending: Option<Ending>,
}

#[derive(Default)]
pub(crate) struct Shutdown {
    is_stopping: AtomicBool,
    unfinished: Mutex<Unfinished>,
    has_ended: Condvar,
}

/// Keeps the journals from finishing for as long as it lives.
pub(crate) struct Hold<'a>(&'a Shutdown);

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        self.0.leave(Rank::Ordinary);
    }
}

impl Shutdown {
    /// Has the sources finish. What they have sent is still processed.
    pub fn stop(&self, why: Ending) {
        let mut unfinished = lock(&self.unfinished);
        if !self.is_stopping.swap(true, Ordering::AcqRel) {
            tracing::debug!(?why, "stopping");
            unfinished.note(why);
            unfinished.wake_all();
        }
    }

    #[inline]
    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Acquire)
    }

    /// Notes why one source has ended, while others may go on.
    pub(super) fn note_ending(&self, why: Ending) {
        lock(&self.unfinished).note(why);
    }

    /// The first reason to end that is other than having finished.
    pub fn ending(&self) -> Ending {
        lock(&self.unfinished).ending.unwrap_or(Ending::Finished)
    }

    /// Gives nothing if the run is ending already.
    pub fn hold(&self) -> Option<Hold<'_>> {
        let mut unfinished = lock(&self.unfinished);
        if unfinished.by_rank[Rank::Source as usize] == 0 || self.is_stopping() {
            return None;
        }
        unfinished.by_rank[Rank::Ordinary as usize] += 1;
        Some(Hold(self))
    }

    pub(super) fn add_waker(&self, waker: Arc<Waker>) {
        lock(&self.unfinished).wakers.push(waker);
    }

    pub(super) fn enter(&self, rank: Rank) {
        lock(&self.unfinished).by_rank[rank as usize] += 1;
    }

    pub(super) fn leave(&self, rank: Rank) {
        let mut unfinished = lock(&self.unfinished);
        unfinished.by_rank[rank as usize] -= 1;
        if unfinished.by_rank[rank as usize] == 0 {
            unfinished.wake_all();
            self.has_ended.notify_all();
        }
    }

    /// Whether a node of this rank, whose inputs have ended, has heard all that it will.
    pub(super) fn may_finish(&self, rank: Rank) -> bool {
        matches!(rank, Rank::Source | Rank::Ordinary)
            || lock(&self.unfinished).by_rank[..rank as usize].iter().all(|left| *left == 0)
    }

    /// Waits for every node to finish, and tells whether they have.
    pub fn wait_for_end(&self, limit: Duration) -> bool {
        let is_running = |unfinished: &mut Unfinished| unfinished.by_rank != [0; 4];
        let waited = self.has_ended.wait_timeout_while(lock(&self.unfinished), limit, is_running);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }
}

impl Unfinished {
    fn note(&mut self, why: Ending) {
        self.ending = self.ending.or((why != Ending::Finished).then_some(why));
    }

    fn wake_all(&self) {
        self.wakers.iter().for_each(|waker| waker.wake());
    }
}
