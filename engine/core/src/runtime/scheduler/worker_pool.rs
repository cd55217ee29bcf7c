//! A queue of tasks, and the waiting of the workers that serve it. One pool is shared, and each
//! node that blocks has one to itself.

use std::cmp::Reverse;
use std::collections::binary_heap::PeekMut;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::forecast::TurnLength;
use super::task_table::TaskView;
use super::worker::Tenure;
use crate::clock::{Clock, Moment};
use crate::lock;
use crate::runtime::edge::TaskId;

/// More waiting tasks than this are worth another worker, however brief they are.
const CROWD: usize = 16;

#[derive(Default)]
struct Queue {
    ready: VecDeque<TaskId>,
    /// Tasks to wake at a moment, the earliest on top.
    timers: BinaryHeap<Reverse<(Moment, TaskId)>>,
    /// When an idle worker wakes by itself. One is enough, and waking costs more than a block does.
    alarm: Option<Moment>,
    idle_workers: usize,
    /// Whether a worker has come for a task since the watchdog's last look.
    has_moved: bool,
    is_closed: bool,
}

impl Queue {
    fn next_timer(&self) -> Option<Moment> {
        self.timers.peek().map(|Reverse((due, _))| *due)
    }

    /// The next timer, unless an idle worker wakes in time for it.
    fn unattended(&self) -> Option<Moment> {
        self.next_timer().filter(|due| self.alarm.is_none_or(|alarm| *due < alarm))
    }

    /// Whether to wake an idle worker before a turn of this length.
    fn needs_help(&self, length: TurnLength) -> bool {
        self.idle_workers > 0
            && match length {
                TurnLength::Brief => self.ready.len() > CROWD,
                TurnLength::Ordinary => !self.ready.is_empty(),
                TurnLength::Slow => !self.ready.is_empty() || self.unattended().is_some(),
            }
    }

    fn ring_timers(&mut self, clock: &Clock, tasks: &mut TaskView) {
        let Some(now) = self.timers.peek().map(|_| clock.now()) else { return };
        while let Some(timer) = self.timers.peek_mut().filter(|timer| timer.0.0 <= now) {
            let Reverse((_, task)) = PeekMut::pop(timer);
            self.ready.extend(tasks.get(task).waker.state.claim().then_some(task));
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
pub(crate) enum Flow {
    Moving,
    /// Work has waited since the last look, with every worker stuck in a long call.
    Jammed,
}

pub(super) struct WorkerPool {
    pub name: String,
    clock: Clock,
    queue: Mutex<Queue>,
    has_work: Condvar,
}

impl WorkerPool {
    pub fn new(name: &str, clock: &Clock) -> Arc<Self> {
        Arc::new(Self {
            name: name.into(),
            clock: clock.clone(),
            queue: Mutex::default(),
            has_work: Condvar::new(),
        })
    }

    pub fn push(&self, task: TaskId, place: Place) {
        if self.push_quietly(task, place) {
            self.has_work.notify_one();
        }
    }

    /// Wakes no worker, and tells whether one is idle.
    pub fn push_quietly(&self, task: TaskId, place: Place) -> bool {
        let mut queue = lock(&self.queue);
        match place {
            Place::First => queue.ready.push_front(task),
            Place::Last => queue.ready.push_back(task),
        }
        queue.idle_workers > 0
    }

    pub fn add_timer(&self, task: TaskId, due: Moment) {
        lock(&self.queue).timers.push(Reverse((due, task)));
    }

    /// Has its workers end.
    pub fn close(&self) {
        lock(&self.queue).is_closed = true;
        self.has_work.notify_all();
    }

    /// The watchdog's look. Calls an idle worker to work that a call has held up for longer than was
    /// foreseen, and tells if there is none to call.
    pub fn unjam(&self) -> Flow {
        let mut queue = lock(&self.queue);
        let is_overdue = queue.next_timer().is_some_and(|due| due < self.clock.now());
        let has_moved = std::mem::take(&mut queue.has_moved);
        let is_stuck = !has_moved && (is_overdue || !queue.ready.is_empty());
        if queue.idle_workers > 0 && (is_stuck || is_overdue) {
            self.has_work.notify_one();
        }
        if queue.idle_workers == 0 && is_stuck { Flow::Jammed } else { Flow::Moving }
    }

    /// Waits for a task. Gives nothing if the worker is to end.
    pub fn pop(&self, tenure: Tenure, tasks: &mut TaskView) -> Option<TaskId> {
        let mut queue = lock(&self.queue);
        while !queue.is_closed {
            queue.ring_timers(&self.clock, tasks);
            if let Some(task) = queue.ready.pop_front() {
                queue.has_moved = true;
                self.wake_helper(queue, tasks.get(task).forecast.get());
                return Some(task);
            }
            if tenure == Tenure::Spare && queue.idle_workers > 0 {
                // The worker that stays has to learn of this one's timers.
                self.has_work.notify_one();
                break;
            }
            queue.idle_workers += 1;
            if let Some(due) = queue.unattended() {
                queue.alarm = Some(due);
                let waited = self.has_work.wait_timeout(queue, self.clock.timeout_for(due));
                queue = waited.unwrap_or_else(PoisonError::into_inner).0;
                queue.alarm.take_if(|alarm| *alarm == due);
            } else {
                queue = self.has_work.wait(queue).unwrap_or_else(PoisonError::into_inner);
            }
            queue.idle_workers -= 1;
        }
        None
    }

    /// Wakes another worker, if work would otherwise wait for a turn of this length.
    pub fn call_for_help(&self, length: TurnLength) {
        self.wake_helper(lock(&self.queue), length);
    }

    fn wake_helper(&self, queue: MutexGuard<'_, Queue>, length: TurnLength) {
        if queue.needs_help(length) {
            drop(queue);
            self.has_work.notify_one();
        }
    }
}
