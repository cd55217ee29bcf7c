//! Workers and their queue: one lane for the pool, and one for each node that blocks.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::io;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use super::lock;
use super::shared::Shared;
use super::task::{Task, Turn};

#[derive(Default)]
struct Queue {
    ready: VecDeque<Arc<Task>>,
    /// When to wake which of `sleeping`.
    timers: BinaryHeap<Reverse<(Instant, usize)>>,
    /// Tasks with timers, by number.
    sleeping: std::collections::HashMap<usize, Arc<Task>>,
    idle_workers: usize,
    /// Whether a worker has come for a task since the last look.
    has_moved: bool,
    is_closed: bool,
}

/// Where a task joins the queue.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// It has a share in a block that is on its way, which must not wait for other sources' blocks.
    First,
    Last,
    /// The worker that puts it there comes for the queue next, so no other need wake up.
    LastForCaller,
}

pub(crate) struct Lane {
    name: String,
    queue: Mutex<Queue>,
    bell: Condvar,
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

impl Lane {
    pub fn new(name: &str) -> Arc<Self> {
        Arc::new(Self { name: name.into(), queue: Mutex::default(), bell: Condvar::new() })
    }

    /// Adds a worker. A spare one leaves as soon as another is idle.
    pub(super) fn add_worker(
        self: &Arc<Self>,
        shared: &Arc<Shared>,
        is_spare: bool,
    ) -> io::Result<()> {
        let (lane, shared) = (self.clone(), shared.clone());
        let thread = std::thread::Builder::new().name(self.name.clone()).stack_size(8 << 20);
        thread.spawn(move || lane.work(&shared, is_spare)).map(drop)
    }

    pub(super) fn push(&self, task: Arc<Task>, place: Place) {
        let mut queue = lock(&self.queue);
        if queue.is_closed {
            return;
        }
        if place == Place::First {
            queue.ready.push_front(task);
        } else {
            queue.ready.push_back(task);
        }
        let has_idle_worker = queue.idle_workers > 0;
        drop(queue);
        if place != Place::LastForCaller && has_idle_worker {
            self.bell.notify_one();
        }
    }

    pub(super) fn close(&self) {
        let mut queue = lock(&self.queue);
        queue.is_closed = true;
        let tasks = (std::mem::take(&mut queue.ready), std::mem::take(&mut queue.sleeping));
        drop(queue);
        drop(tasks);
        self.bell.notify_all();
    }

    /// Whether work has waited since the last look, with every worker stuck in a long call.
    pub(super) fn is_jammed(&self) -> bool {
        let mut queue = lock(&self.queue);
        let is_overdue = queue.timers.peek().is_some_and(|timer| timer.0.0 < Instant::now());
        if is_overdue && queue.idle_workers > 0 {
            self.bell.notify_one();
        }
        let has_moved = std::mem::take(&mut queue.has_moved);
        (is_overdue || !queue.ready.is_empty()) && !has_moved && queue.idle_workers == 0
    }

    fn pop(&self, is_spare: bool) -> Option<Arc<Task>> {
        let mut queue = lock(&self.queue);
        while !queue.is_closed {
            let mut wait = None;
            while let Some(&Reverse((due, number))) = queue.timers.peek() {
                wait = due.checked_duration_since(Instant::now());
                if wait.is_some() {
                    break;
                }
                queue.timers.pop();
                let task = queue.sleeping.get(&number).filter(|task| task.claim()).cloned();
                queue.ready.extend(task);
            }
            if let Some(task) = queue.ready.pop_front() {
                queue.has_moved = true;
                if !queue.ready.is_empty() && queue.idle_workers > 0 {
                    self.bell.notify_one();
                }
                return Some(task);
            }
            if is_spare && queue.idle_workers > 0 {
                // The worker that stays has to learn of this one's timers.
                self.bell.notify_one();
                break;
            }
            queue.idle_workers += 1;
            queue = match wait {
                Some(wait) => {
                    self.bell.wait_timeout(queue, wait).unwrap_or_else(PoisonError::into_inner).0
                }
                None => self.bell.wait(queue).unwrap_or_else(PoisonError::into_inner),
            };
            queue.idle_workers -= 1;
        }
        None
    }

    /// A worker follows its block to the first consumer, since a call costs less than waking
    /// another thread.
    fn work(self: Arc<Self>, shared: &Shared, is_spare: bool) {
        let _guard = AbortOnPanic;
        let (mut next, mut claimed) = (None, Vec::with_capacity(16));
        while let Some(task) = next.take().or_else(|| self.pop(is_spare)) {
            let turn = task.turn(shared, &mut claimed);
            for other in claimed.drain(..) {
                if next.is_none() && Arc::ptr_eq(other.lane(), &self) {
                    next = Some(other);
                } else {
                    other.lane().push(other.clone(), Place::First);
                }
            }
            match turn {
                Turn::Abandoned => return,
                Turn::Sleep(due) => {
                    let mut queue = lock(&self.queue);
                    queue.timers.push(Reverse((due, task.number)));
                    queue.sleeping.entry(task.number).or_insert_with(|| task.clone());
                }
                Turn::Idle | Turn::Unfinished => {}
            }
            if matches!(turn, Turn::Unfinished) || !task.try_rest() {
                let lane = task.lane();
                let is_free = next.is_none() && Arc::ptr_eq(lane, &self);
                lane.push(task.clone(), if is_free { Place::LastForCaller } else { Place::Last });
            }
        }
    }
}
