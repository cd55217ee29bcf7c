//! Follows a run's events, progress and trends. It is all that runs while nobody looks.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use saltus_engine::{Handle, Message, Receiver, Stats};
use saltus_sdk::{Event, Time};

use super::health::Health;
use super::ledger::Ledger;
use super::origin::{Origin, names, patients_of_source};
use super::repeats::Repeats;
use super::trends::Trends;
use crate::category::Category;

/// Without a sample for this long, the signal counts as stopped.
const SILENCE_S: f64 = 3.0;
const LOOK_EVERY: Duration = Duration::from_millis(500);
/// How often the trends' taps are emptied, and how soon they are opened once the run starts.
const DRAIN_EVERY: Duration = Duration::from_millis(40);
const AWAIT_START: Duration = Duration::from_millis(1);

pub(super) struct Watch {
    pub handle: Handle,
    /// Tells this run from an earlier one at the same address.
    pub name: String,
    pub viewers: AtomicUsize,
    ledger: Mutex<Ledger>,
    trends: Mutex<Trends>,
    /// The run's position, and when it last moved.
    progress: Mutex<(Time, Instant)>,
    has_ended: AtomicBool,
}

impl Watch {
    pub fn new(handle: Handle) -> Self {
        let (viewers, ledger, trends, has_ended) = Default::default();
        let progress = Mutex::new((handle.position(), Instant::now()));
        let name = saltus_sdk::jiff::Timestamp::now().to_string();
        Self { handle, name, viewers, ledger, trends, progress, has_ended }
    }

    /// Returns when the run has ended.
    pub fn follow(&self, messages: &Receiver<Message>) {
        let mut repeats = Repeats::default();
        let mut next_look = Instant::now();
        loop {
            if Instant::now() >= next_look {
                next_look = Instant::now() + self.keep_trends();
            }
            match messages.recv_deadline(next_look) {
                Ok(Message::Event(event)) if repeats.is_new(&event) => {
                    let origin = Origin::of(&event, &self.handle.plan());
                    self.ledger().note(event, origin, Instant::now());
                }
                Err(error) if error.is_disconnected() => break,
                Ok(_) | Err(_) => {}
            }
            self.silence_s();
        }
        self.trends().drain();
        self.has_ended.store(true, Ordering::Release);
    }

    /// Brings the trends up to date, and gives the time until that is due again.
    fn keep_trends(&self) -> Duration {
        let untapped = {
            let mut trends = self.trends();
            trends.follow_plan(&self.handle.plan());
            if trends.is_empty() {
                return LOOK_EVERY;
            }
            trends.drain();
            trends.untapped()
        };
        // Tapping waits for the node, so pages must not wait for the lock meanwhile.
        for port in &untapped {
            if let Some(tap) = self.handle.tap(port) {
                self.trends().attach(port, tap);
            }
        }
        let is_starting = !untapped.is_empty() && self.handle.position() <= Time::ZERO;
        if is_starting { AWAIT_START } else { DRAIN_EVERY }
    }

    pub fn trends(&self) -> MutexGuard<'_, Trends> {
        self.trends.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the run is over and the ledger has its last event.
    pub fn has_ended(&self) -> bool {
        self.has_ended.load(Ordering::Acquire)
    }

    /// For how long no source has sent a sample, if that is too long. This does not rely on a
    /// source to report its own silence.
    pub fn silence_s(&self) -> Option<f64> {
        let mut progress = self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        let position = self.handle.position();
        if position != progress.0 {
            *progress = (position, Instant::now());
        }
        let slowness = self.handle.plan().run.speed.map_or(1.0, |speed| speed.recip().max(1.0));
        Some(progress.1.elapsed().as_secs_f64()).filter(|still_s| *still_s > SILENCE_S * slowness)
    }

    /// The patients of each event that is going on and is `wanted`.
    pub fn ongoing(&self, wanted: impl Fn(&Event, Category) -> bool) -> Vec<Vec<String>> {
        let plan = self.handle.plan();
        let of_source = |id: &str| patients_of_source(&plan, id);
        let ledger = self.ledger();
        let events = ledger.ongoing().filter(|(event, origin)| wanted(event, origin.category));
        events.map(|(event, origin)| names(&origin.patients(event, &of_source))).collect()
    }

    pub fn health(&self, stats: &Stats) -> Health {
        Health::new(stats, self.silence_s(), self.ongoing(|_, category| category == Category::Gap))
    }
}
