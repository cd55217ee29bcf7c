//! Workers and their queue: one lane for the pool, and one for each node that blocks.

use std::cmp::Ordering;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, VecDeque};
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::heft::Heft;
use super::lock;
use super::moment::Moment;
use super::shared::Shared;
use super::task::{Task, Turn};

/// More waiting tasks than this are worth another worker, however brief they are.
const CROWD: usize = 16;

/// A task to wake at a moment. The earliest is the greatest, and so the top of a heap.
struct Timer {
    due: Moment,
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
    alarm: Option<Moment>,
    idle_workers: usize,
    /// Whether a worker has come for a task since the last look.
    has_moved: bool,
    is_closed: bool,
}

impl Queue {
    /// The next timer, unless an idle worker wakes in time for it.
    fn unattended(&self) -> Option<Moment> {
        let due = self.timers.peek()?.due;
        self.alarm.is_none_or(|alarm| due < alarm).then_some(due)
    }

    /// Whether to wake an idle worker before a turn of this heft.
    fn needs_help(&self, heft: Heft) -> bool {
        self.idle_workers > 0
            && match heft {
                Heft::Brief => self.ready.len() > CROWD,
                Heft::Ordinary => !self.ready.is_empty(),
                Heft::Slow => !self.ready.is_empty() || self.unattended().is_some(),
            }
    }

    fn ring_timers(&mut self) {
        let Some(now) = self.timers.peek().map(|_| Moment::now()) else { return };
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
}

#[derive(PartialEq)]
pub(super) enum Flow {
    Moving,
    /// Work has waited since the last look, with every worker stuck in a long call.
    Jammed,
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
        if self.push_quietly(task, place) {
            self.bell.notify_one();
        }
    }

    /// Tells whether a worker is idle.
    fn push_quietly(&self, task: Arc<Task>, place: Place) -> bool {
        let mut queue = lock(&self.queue);
        match place {
            _ if queue.is_closed => {}
            Place::First => queue.ready.push_front(task),
            Place::Last => queue.ready.push_back(task),
        }
        queue.idle_workers > 0
    }

    pub(super) fn close(&self) {
        let mut queue = lock(&self.queue);
        queue.is_closed = true;
        let tasks = (std::mem::take(&mut queue.ready), std::mem::take(&mut queue.timers));
        drop(queue);
        drop(tasks);
        self.bell.notify_all();
    }

    /// The watchdog's look. Calls an idle worker to work that a call has held up for longer than was
    /// foreseen, and tells if there is none to call.
    pub(super) fn unjam(&self) -> Flow {
        let mut queue = lock(&self.queue);
        let is_overdue = queue.timers.peek().is_some_and(|timer| timer.due < Moment::now());
        let has_moved = std::mem::take(&mut queue.has_moved);
        let is_stuck = !has_moved && (is_overdue || !queue.ready.is_empty());
        if queue.idle_workers > 0 && (is_stuck || is_overdue) {
            self.bell.notify_one();
        }
        if queue.idle_workers == 0 && is_stuck { Flow::Jammed } else { Flow::Moving }
    }

    fn pop(&self, is_spare: bool) -> Option<Arc<Task>> {
        let mut queue = lock(&self.queue);
        while !queue.is_closed {
            queue.ring_timers();
            if let Some(task) = queue.ready.pop_front() {
                queue.has_moved = true;
                self.call_for_help(queue, task.heft.get());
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
                let wait = due - Moment::now();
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

    fn call_for_help(&self, queue: MutexGuard<'_, Queue>, heft: Heft) {
        if queue.needs_help(heft) {
            drop(queue);
            self.bell.notify_one();
        }
    }

    /// A worker follows its block to the first consumer, since a call costs less than waking
    /// another thread. For the work that it leaves behind, it wakes one only before a turn that is
    /// not brief.
    fn work(self: Arc<Self>, shared: &Shared, is_spare: bool) {
        let _guard = AbortOnPanic;
        let (mut next, mut claimed) = (None::<Arc<Task>>, Vec::with_capacity(16));
        let mut has_left_work = false;
        let is_ours = |task: &Task| Arc::ptr_eq(task.lane(), &self);
        loop {
            let task = match next.take() {
                Some(task) => {
                    let heft = task.heft.get();
                    // The queue's lock is worth avoiding when the answer is known.
                    if heft == Heft::Slow || heft == Heft::Ordinary && has_left_work {
                        self.call_for_help(lock(&self.queue), heft);
                        has_left_work = false;
                    }
                    task
                }
                None => {
                    let Some(task) = self.pop(is_spare) else { return };
                    task.footprint.fetch();
                    has_left_work = task.heft.get() == Heft::Brief;
                    task
                }
            };
            let turn = task.turn(shared, &mut claimed);
            let mut leave = |task: Arc<Task>, place| {
                if is_ours(&task) {
                    self.push_quietly(task, place);
                    has_left_work = true;
                } else {
                    task.lane().push(task.clone(), place);
                }
            };
            for other in claimed.drain(..) {
                if next.is_none() && is_ours(&other) {
                    next = Some(other);
                } else {
                    leave(other, Place::First);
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
                leave(task, Place::Last);
            }
        }
    }
}
