//! A node as the scheduler sees it.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::Duration;

use super::block::{Letter, Trace};
use super::footprint::Footprint;
use super::heft::Forecast;
use super::job;
use super::lane::{Lane, Place};
use super::lock;
use super::moment::Moment;
use super::prepare::Next;
use super::shared::Shared;
use super::station::Station;
use super::work::Work;

/// At full speed a node works through short blocks for this long before the next node's turn, which
/// spreads the cost of scheduling. Long blocks go down the chain one by one, while in the cache.
const BURST_NS: u64 = 20_000;

/// In a paced run, a task's footprint is taken anew after this many turns.
const SURVEY_TURNS: u8 = 128;

const IDLE: u8 = 0;
/// A worker has it, or it is in a queue.
const BUSY: u8 = 1;
/// Busy, and something has happened since its turn began.
const WOKEN: u8 = 2;

/// How a turn ended.
pub(super) enum Turn {
    /// There is nothing to do until it is woken.
    Idle,
    /// There is more to do.
    Unfinished,
    /// There is nothing to do until this moment.
    Sleep(Moment),
    /// The call took so long that the watchdog has replaced this worker.
    Abandoned,
}

pub(crate) struct Task {
    /// Its position among all tasks of the run.
    pub number: usize,
    /// A reload may move it to a thread of its own, once.
    own_lane: OnceLock<Arc<Lane>>,
    pool: Arc<Lane>,
    state: AtomicU8,
    /// Never locked during a plugin's call, so the watchdog and the stats can always look.
    station: Mutex<Station>,
    mail: Mutex<Vec<(Letter, Option<Trace>)>>,
    pub(super) has_mail: AtomicBool,
    pub(super) has_lost_consumer: AtomicBool,
    pub(super) heft: Forecast,
    pub(super) footprint: Footprint,
}

impl Task {
    /// A task that does not run until it is released.
    pub(super) fn new(number: usize, pool: Arc<Lane>, station: Station) -> Arc<Self> {
        Arc::new(Self {
            number,
            own_lane: OnceLock::new(),
            pool,
            state: AtomicU8::new(BUSY),
            station: Mutex::new(station),
            mail: Mutex::default(),
            has_mail: AtomicBool::new(false),
            has_lost_consumer: AtomicBool::new(false),
            heft: Forecast::default(),
            footprint: Footprint::default(),
        })
    }

    pub(super) fn lane(&self) -> &Arc<Lane> {
        self.own_lane.get().unwrap_or(&self.pool)
    }

    /// Gives the task a thread of its own, unless it has one.
    pub(super) fn move_out(&self, name: &str, shared: &Arc<Shared>) {
        if self.own_lane.get().is_none() {
            let lane = Lane::new(name);
            match lane.add_worker(shared, false) {
                Ok(()) => drop(self.own_lane.set(lane)),
                Err(error) => shared.hub.warn(name, format!("has to share a thread: {error}")),
            }
        }
    }

    /// Lets the task's own thread end.
    pub(super) fn vacate(&self) {
        self.own_lane.get().inspect(|lane| lane.close());
    }

    pub fn station(&self) -> MutexGuard<'_, Station> {
        lock(&self.station)
    }

    /// Queues a task that is new, or whose worker has been abandoned.
    pub(super) fn release(self: &Arc<Self>) {
        self.lane().push(self.clone(), Place::Last);
    }

    /// Notes that there may be work. If it gives true, the caller must run or queue the task.
    pub(super) fn claim(&self) -> bool {
        self.state.swap(WOKEN, Ordering::AcqRel) == IDLE
    }

    pub fn wake(self: &Arc<Self>) {
        if self.claim() {
            self.release();
        }
    }

    /// Gives the task up, unless it has been woken during its turn.
    pub(super) fn try_rest(&self) -> bool {
        self.state.compare_exchange(BUSY, IDLE, Ordering::AcqRel, Ordering::Acquire).is_ok()
    }

    pub(super) fn deliver(self: &Arc<Self>, letter: Letter, trace: Option<Trace>) {
        let mut mail = lock(&self.mail);
        mail.push((letter, trace));
        self.has_mail.store(true, Ordering::Release);
        drop(mail);
        self.wake();
    }

    pub(super) fn take_mail(&self) -> Vec<(Letter, Option<Trace>)> {
        let mut mail = lock(&self.mail);
        self.has_mail.store(false, Ordering::Release);
        std::mem::take(&mut mail)
    }

    /// Makes the node's next calls, and adds the neighbours that now have work to `claimed`.
    pub(super) fn turn(&self, shared: &Shared, claimed: &mut Vec<Arc<Task>>) -> Turn {
        self.state.swap(BUSY, Ordering::AcqRel);
        let is_paced = shared.run.is_paced();
        let burst_ns = if is_paced { 0 } else { BURST_NS };
        let (mut station, mut spent_ns, mut last_call) = (self.station(), 0, None);
        if is_paced {
            station.likely_followers().for_each(|task| task.footprint.fetch());
        }
        let turn = loop {
            let may_call = spent_ns <= burst_ns;
            let next = if may_call && station.prepare_usual(self, shared) {
                Next::Process
            } else {
                station.prepare(self, shared, may_call)
            };
            let is_process = matches!(next, Next::Process);
            let done = match next {
                Next::Process => {
                    self.carry_out(station, shared, job::process, Station::complete_process)
                }
                Next::Job(job) => {
                    self.carry_out(station, shared, |work| job.run(work), Station::complete)
                }
                Next::Again => continue,
                Next::Leave(turn) => break turn,
            };
            let Some((locked, span)) = done else { return Turn::Abandoned };
            station = locked;
            spent_ns += span.end.nanos_since(span.start).max(1);
            // A start or a swap says nothing of the turns to come.
            last_call = is_process.then_some(span.end);
        };
        station.for_each_neighbour_with_work(|task| {
            if task.claim() {
                claimed.push(task.clone());
            }
        });
        if let Some(ended) = last_call {
            self.heft.set(station.history.learn(Duration::from_nanos(spent_ns), ended, is_paced));
        }
        if is_paced {
            self.keep_footprint(&mut station);
        }
        turn
    }

    /// Times `run` outside the station's lock, and has `complete` deal with its result. Gives
    /// nothing if the watchdog has written it off.
    #[inline(always)]
    fn carry_out<'a, T>(
        &'a self,
        mut station: MutexGuard<'a, Station>,
        shared: &Shared,
        run: impl FnOnce(&mut Work) -> T,
        complete: impl FnOnce(&mut Station, T, Range<Moment>, &Self, &Shared),
    ) -> Option<(MutexGuard<'a, Station>, Range<Moment>)> {
        let (mut work, serial) = station.lend_work();
        drop(station);
        let began = Moment::now();
        let result = run(&mut work);
        let span = began..Moment::now();
        let mut station = self.station();
        if !station.take_back(work, serial) {
            return None;
        }
        complete(&mut station, result, span.clone(), self, shared);
        Some((station, span))
    }

    fn keep_footprint(&self, station: &mut Station) {
        station.turns = station.turns.wrapping_add(1);
        // The first turns start the node and show which consumers follow it.
        if station.turns % SURVEY_TURNS == 4 {
            self.footprint.retake(|survey| {
                survey.add(self);
                station.survey(survey);
            });
        }
    }
}
