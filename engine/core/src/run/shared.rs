//! What all threads of a run have in common.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use saltus_sdk::jiff::civil::DateTime;
use saltus_sdk::{Run, Time};

use super::edge::Link;
use super::hub::Hub;
use super::lane::Lane;
use super::lock;
use super::moment::Moment;
use super::task::Task;
use crate::{Plan, PlannedNode, Settings};

/// At full speed, sources wait for each other after this much signal. A join would otherwise have
/// to hold all that the faster one makes.
const STRIDE: Time = Time(10_000_000_000);

/// Nodes finish rank by rank, so that journals hear of everything.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Rank {
    Ordinary,
    /// A journal beside other inputs.
    Recorder,
    /// A journal alone.
    Log,
}

impl Rank {
    pub fn of(node: &PlannedNode) -> Self {
        match (&node.journal, node.wires.is_empty()) {
            (None, _) => Self::Ordinary,
            (Some(_), false) => Self::Recorder,
            (Some(_), true) => Self::Log,
        }
    }
}

/// Who has yet to finish.
#[derive(Default)]
struct Roll {
    by_rank: [usize; 3],
    sources: usize,
    /// Sources of a signal or frames. The run ends when the last of them does.
    main_sources: usize,
    /// Sources that have reached the horizon.
    waiting: Vec<usize>,
}

pub(crate) struct Shared {
    pub settings: Settings,
    pub run: Run,
    pub plan: Mutex<Arc<Plan>>,
    pub hub: Hub,
    /// Every task there has been, by number.
    pub tasks: Mutex<Vec<Arc<Task>>>,
    pub links: Mutex<Vec<Arc<Link>>>,
    pub pool: Arc<Lane>,
    pub started: OnceLock<Moment>,
    /// The local date and time of `started`.
    pub start_date: OnceLock<DateTime>,
    pub ended: OnceLock<Moment>,
    pub has_failed: AtomicBool,
    is_stopping: AtomicBool,
    position: AtomicI64,
    horizon: AtomicI64,
    roll: Mutex<Roll>,
    roll_changed: Condvar,
}

fn is_main_source(node: &PlannedNode) -> bool {
    node.info.pace.is_some() && node.reply.outputs.iter().any(|(_, spec)| spec.is_dense())
}

impl Shared {
    pub fn new(settings: Settings, plan: Arc<Plan>) -> Arc<Self> {
        let (tasks, links, started, ended, has_failed, is_stopping, position, roll, roll_changed) =
            Default::default();
        Arc::new(Self {
            settings,
            run: plan.run.clone(),
            hub: Hub::new(plan.run.is_paced()),
            plan: Mutex::new(plan),
            tasks,
            links,
            pool: Lane::new("worker"),
            started,
            start_date: OnceLock::new(),
            ended,
            has_failed,
            is_stopping,
            position,
            horizon: AtomicI64::new(STRIDE.0),
            roll,
            roll_changed,
        })
    }

    pub fn plan(&self) -> Arc<Plan> {
        lock(&self.plan).clone()
    }

    pub fn all_tasks(&self) -> Vec<Arc<Task>> {
        lock(&self.tasks).clone()
    }

    fn wake_all(&self) {
        lock(&self.tasks).iter().for_each(Task::wake);
    }

    /// How far the furthest source has got.
    pub fn position(&self) -> Time {
        Time(self.position.load(Ordering::Relaxed))
    }

    pub(super) fn advance(&self, position: Time) {
        self.position.fetch_max(position.0, Ordering::Relaxed);
    }

    /// When a paced run reaches a signal time.
    pub(super) fn due(&self, time: Time) -> Option<Moment> {
        let wall = Duration::try_from_secs_f64(time.seconds() / self.run.speed?).ok()?;
        Some(*self.started.get()? + wall)
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Release);
        self.wake_all();
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Acquire)
    }

    /// Whether a source that has got to `reached` may go on at full speed. If not, it is woken
    /// when the others have caught up.
    pub(super) fn may_run_on(&self, source: usize, reached: Time) -> bool {
        let is_within = || reached.0 < self.horizon.load(Ordering::Acquire);
        if is_within() {
            return true;
        }
        let mut roll = lock(&self.roll);
        if !is_within() && !roll.waiting.contains(&source) {
            roll.waiting.push(source);
            self.widen_horizon(&mut roll);
        }
        is_within()
    }

    fn widen_horizon(&self, roll: &mut Roll) {
        if roll.waiting.len() >= roll.main_sources {
            self.horizon.fetch_add(STRIDE.0, Ordering::AcqRel);
            let tasks = lock(&self.tasks);
            roll.waiting.drain(..).for_each(|source| tasks[source].wake());
        }
    }

    pub(super) fn enrol(&self, node: &PlannedNode) {
        let mut roll = lock(&self.roll);
        roll.by_rank[Rank::of(node) as usize] += 1;
        roll.sources += usize::from(node.info.pace.is_some());
        roll.main_sources += usize::from(is_main_source(node));
    }

    pub(super) fn sign_off(&self, node: &PlannedNode) {
        let mut roll = lock(&self.roll);
        roll.sources -= usize::from(node.info.pace.is_some());
        if is_main_source(node) {
            roll.main_sources -= 1;
            self.widen_horizon(&mut roll);
            if roll.main_sources == 0 {
                self.stop();
            }
        }
        drop(roll);
        self.leave_rank(Rank::of(node));
    }

    /// Keeps the journals from finishing, unless the run is ending already.
    pub fn hold_open(&self) -> bool {
        let mut roll = lock(&self.roll);
        let is_running = roll.sources > 0 && !self.is_stopping();
        roll.by_rank[Rank::Ordinary as usize] += usize::from(is_running);
        is_running
    }

    pub fn leave_rank(&self, rank: Rank) {
        let mut roll = lock(&self.roll);
        roll.by_rank[rank as usize] -= 1;
        if roll.by_rank[rank as usize] == 0 {
            self.wake_all();
            self.roll_changed.notify_all();
        }
    }

    pub(super) fn may_finish(&self, rank: Rank) -> bool {
        rank == Rank::Ordinary
            || lock(&self.roll).by_rank[..rank as usize].iter().all(|left| *left == 0)
    }

    /// Waits for every node to finish, and tells whether they have.
    pub(super) fn wait_for_end(&self, limit: Duration) -> bool {
        let is_running = |roll: &mut Roll| roll.by_rank != [0; 3];
        let waited = self.roll_changed.wait_timeout_while(lock(&self.roll), limit, is_running);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }
}
