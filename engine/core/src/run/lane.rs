//! Workers and their queue: one lane for the pool, and one for each node that blocks.

use std::cmp::Ordering;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, VecDeque};
use std::io;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use super::lock;
use super::shared::Shared;
use super::task::{Task, Turn};

/// A task to wake at a moment. The earliest is the greatest, and so the top of a heap.
struct Timer {
    due: Instant,
    task: Arc<Task>,
}

impl Ord for Timer {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.due.cmp(&self.due)).then_with(|| other.task.number.cmp(&self.task.number))
    }
}

impl PartialOrd for Timer {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Timer {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Timer {}

#[derive(Default)]
struct Queue {
    ready: VecDeque<Arc<Task>>,
    timers: BinaryHeap<Timer>,
    /// When an idle worker wakes by itself. One is enough, and waking costs more than a block does.
    alarm: Option<Instant>,
    idle_workers: usize,
    /// Whether a worker has come for a task since the last look.
    has_moved: bool,
    is_closed: bool,
}

impl Queue {
    /// The next timer, unless an idle worker wakes in time for it.
    fn unattended(&self) -> Option<Instant> {
        let due = self.timers.peek()?.due;
        self.alarm.is_none_or(|alarm| due < alarm).then_some(due)
    }

    fn ring_timers(&mut self) {
        let Some(now) = self.timers.peek().map(|_| Instant::now()) else { return };
        while let Some(timer) = self.timers.peek_mut().filter(|timer| timer.due <= now) {
            let Timer { task, .. } = PeekMut::pop(timer);
            self.ready.extend(task.claim().then_some(task));
        }
    }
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
        let tasks = (std::mem::take(&mut queue.ready), std::mem::take(&mut queue.timers));
        drop(queue);
        drop(tasks);
        self.bell.notify_all();
    }

    /// Whether work has waited since the last look, with every worker stuck in a long call.
    pub(super) fn is_jammed(&self) -> bool {
        let mut queue = lock(&self.queue);
        let is_overdue = queue.timers.peek().is_some_and(|timer| timer.due < Instant::now());
        if is_overdue && queue.idle_workers > 0 {
            self.bell.notify_one();
        }
        let has_moved = std::mem::take(&mut queue.has_moved);
        (is_overdue || !queue.ready.is_empty()) && !has_moved && queue.idle_workers == 0
    }

    fn pop(&self, is_spare: bool) -> Option<Arc<Task>> {
        let mut queue = lock(&self.queue);
        while !queue.is_closed {
            queue.ring_timers();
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
            if let Some(due) = queue.unattended() {
                queue.alarm = Some(due);
                let wait = due.saturating_duration_since(Instant::now());
                queue =
                    self.bell.wait_timeout(queue, wait).unwrap_or_else(PoisonError::into_inner).0;
                queue.alarm.take_if(|alarm| *alarm == due);
            } else {
                queue = self.bell.wait(queue).unwrap_or_else(PoisonError::into_inner);
            }
            queue.idle_workers -= 1;
        }
        None
    }

    /// Before a long turn, has an idle worker look after the timers.
    fn delegate_timers(&self) {
        let queue = lock(&self.queue);
        if queue.idle_workers > 0 && queue.unattended().is_some() {
            self.bell.notify_one();
        }
    }

    /// A worker follows its block to the first consumer, since a call costs less than waking
    /// another thread.
    fn work(self: Arc<Self>, shared: &Shared, is_spare: bool) {
        let _guard = AbortOnPanic;
        let (mut next, mut claimed) = (None, Vec::with_capacity(16));
        let pop = || self.pop(is_spare).inspect(|task| task.footprint.fetch());
        while let Some(task) = next.take().or_else(pop) {
            if task.is_slow() {
                self.delegate_timers();
            }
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
                    lock(&self.queue).timers.push(Timer { due, task: task.clone() })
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
