//! The moment that is signal time zero, which all amplifiers of a run share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use saltus_sdk::Run;
use saltus_sdk::jiff::ZonedDateTime;
use saltus_sdk::jiff::civil::DateTime;

use crate::link::{Host, SystemHost};

/// A first sample that comes within this time of its source's start has index 0.
const PROMPT_S: f64 = 1.5;
/// Loading the rest of the graph may add this much, unless it was an amplifier that took so long.
const LOADING_S: f64 = 5.0;

pub struct RunStart {
    pub time_of_day: DateTime,
    /// The same moment on the host's clock.
    pub host_s: f64,
    was_kept_waiting: AtomicBool,
    is_under_way: AtomicBool,
}

impl RunStart {
    /// The moment at which the first amplifier of this run asked.
    pub fn of(run: &Run) -> Arc<Self> {
        static RUNS: Mutex<Vec<(u64, Arc<RunStart>)>> = Mutex::new(Vec::new());
        let mut runs = RUNS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, start)) = runs.iter().find(|(id, _)| *id == run.id) {
            return Arc::clone(start);
        }
        let start = Arc::new(Self {
            time_of_day: ZonedDateTime::now().datetime(),
            host_s: SystemHost.now_s(),
            was_kept_waiting: AtomicBool::default(),
            is_under_way: AtomicBool::default(),
        });
        // A node in a harness belongs to no run.
        if run.id != 0 {
            runs.push((run.id, Arc::clone(&start)));
        }
        start
    }

    /// An amplifier has taken from `since_s` until now to answer.
    pub fn note_wait(&self, since_s: f64) {
        if SystemHost.now_s() - since_s.max(self.host_s) > PROMPT_S {
            self.was_kept_waiting.store(true, Ordering::Relaxed);
        }
    }

    /// Until when a first sample is prompt, for a source that was started at `started_s`.
    pub fn prompt_until_s(&self, started_s: f64) -> f64 {
        let loading_s = if self.was_kept_waiting.load(Ordering::Relaxed) { 0.0 } else { LOADING_S };
        started_s.min(self.host_s + loading_s) + PROMPT_S
    }

    pub fn note_under_way(&self) {
        self.is_under_way.store(true, Ordering::Relaxed);
    }

    pub fn is_under_way(&self) -> bool {
        self.is_under_way.load(Ordering::Relaxed)
    }
}
