//! How signal time lies on the host's clock, which all amplifiers of a run share.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use saltus_sdk::jiff::ZonedDateTime;
use saltus_sdk::jiff::civil::DateTime;
use saltus_sdk::{Run, Time};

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
    /// Signal time zero by the count of each device that has been closed. It differs from `host_s`
    /// by the first sample's delay and the crystal's error.
    zeros_s: Mutex<HashMap<String, f64>>,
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
            zeros_s: Mutex::default(),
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

    /// A device's signal ends, for now, at `reached`, which was due at `reached_s`.
    pub fn note_end(&self, device: String, reached: Time, reached_s: f64) {
        let mut zeros_s = self.zeros_s.lock().unwrap_or_else(PoisonError::into_inner);
        zeros_s.insert(device, reached_s - reached.seconds());
    }

    /// When a signal time was due, if this device has been read before.
    pub fn due_s(&self, device: &str, time: Time) -> Option<f64> {
        let zeros_s = self.zeros_s.lock().unwrap_or_else(PoisonError::into_inner);
        zeros_s.get(device).map(|zero_s| zero_s + time.seconds())
    }
}
