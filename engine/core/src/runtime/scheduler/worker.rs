//! A thread that gives tasks their turns.

use std::sync::Arc;

use super::forecast::TurnLength;
use super::task::WrittenOff;
use super::task_table::TaskView;
use super::worker_pool::{Place, WorkerPool};
use crate::runtime::edge::TaskId;
use crate::runtime::node::{Context, Wait};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tenure {
    Permanent,
    /// It ends as soon as another worker is idle.
    Spare,
}

/// A bug in the engine must not leave a run that looks alive and monitors nothing.
struct AbortOnPanic;

impl Drop for AbortOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::process::abort();
        }
    }
}

pub(super) struct Worker {
    pool: Arc<WorkerPool>,
    tasks: TaskView,
    tenure: Tenure,
    /// Whether its pool's queue may hold tasks for which no worker has been woken.
    has_left_work: bool,
}

impl Worker {
    pub fn new(pool: Arc<WorkerPool>, tasks: TaskView, tenure: Tenure) -> Self {
        Self { pool, tasks, tenure, has_left_work: false }
    }

    /// A worker follows its block to the first consumer, since a call costs less than waking
    /// another thread. For the work that it leaves behind, it wakes one only before a turn that is
    /// not brief.
    pub fn run(mut self, context: &Context) {
        let _guard = AbortOnPanic;
        let (mut follower, mut claimed) = (None, Vec::with_capacity(16));
        while let Some(id) = self.next_task(follower.take()) {
            if context.run.is_paced()
                && let Some(likely) = self.tasks.get(id).prefetch.follower()
            {
                self.tasks.get(likely).prefetch.fetch();
            }
            let task = self.tasks.get(id);
            let wait = match task.turn(context, &mut claimed) {
                Ok(wait) => wait,
                Err(WrittenOff) => return,
            };
            match wait {
                Wait::Until(due) => self.pool.add_timer(id, due),
                Wait::Forever => task.placement.own.get().iter().for_each(|own| own.close()),
                Wait::Idle | Wait::Yield => {}
            }
            for other in claimed.drain(..) {
                if follower.is_none() && self.is_ours(other) {
                    follower = Some(other);
                } else {
                    self.leave(other, Place::First);
                }
            }
            let task = self.tasks.get(id);
            task.prefetch.set_follower(follower);
            if wait == Wait::Yield || !task.waker.state.try_rest() {
                self.leave(id, Place::Last);
            }
        }
    }

    #[inline(always)]
    fn next_task(&mut self, follower: Option<TaskId>) -> Option<TaskId> {
        let Some(id) = follower else {
            let id = self.pool.pop(self.tenure, &mut self.tasks)?;
            let task = self.tasks.get(id);
            task.prefetch.fetch();
            self.has_left_work = task.forecast.get() == TurnLength::Brief;
            return Some(id);
        };
        // The queue's lock is worth avoiding when the answer is known.
        let length = self.tasks.get(id).forecast.get();
        if length == TurnLength::Slow || length == TurnLength::Ordinary && self.has_left_work {
            self.pool.call_for_help(length);
            self.has_left_work = false;
        }
        Some(id)
    }

    #[inline(always)]
    fn is_ours(&mut self, id: TaskId) -> bool {
        Arc::ptr_eq(self.tasks.get(id).placement.pool(), &self.pool)
    }

    /// Queues a task that this worker holds and will not run next.
    fn leave(&mut self, id: TaskId, place: Place) {
        if self.is_ours(id) {
            self.pool.push_quietly(id, place);
            self.has_left_work = true;
        } else {
            self.tasks.get(id).placement.pool().push(id, place);
        }
    }
}
