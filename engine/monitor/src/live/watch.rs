//! Follows a run's events and progress. It is all that runs while nobody looks.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use saltus_engine::{Handle, Message, Receiver, Stats, Status};
use saltus_sdk::Time;

use super::ledger::Ledger;

/// Without a sample for this long, the signal counts as stopped.
const SILENCE_S: f64 = 3.0;
const LOOK_EVERY: Duration = Duration::from_millis(500);

pub(super) struct Watch {
    pub handle: Handle,
    /// Tells this run from an earlier one at the same address.
    pub name: String,
    pub viewers: AtomicUsize,
    ledger: Mutex<Ledger>,
    /// The run's position, and when it last moved.
    progress: Mutex<(Time, Instant)>,
    has_ended: AtomicBool,
}

impl Watch {
    pub fn new(handle: Handle) -> Self {
        let (viewers, ledger, has_ended) = Default::default();
        let progress = Mutex::new((handle.position(), Instant::now()));
        let name = saltus_sdk::jiff::Timestamp::now().to_string();
        Self { handle, name, viewers, ledger, progress, has_ended }
    }

    /// Returns when the run has ended.
    pub fn follow(&self, messages: &Receiver<Message>) {
        loop {
            match messages.recv_timeout(LOOK_EVERY) {
                Ok(Message::Event(event)) => self.ledger().note(event, Instant::now()),
                Err(error) if error.is_disconnected() => break,
                Ok(_) | Err(_) => {}
            }
            self.silence_s();
        }
        self.has_ended.store(true, Ordering::Release);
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

    /// Why the patient is not being monitored in full; nothing if all is well.
    pub fn troubles(&self, stats: &Stats) -> Vec<String> {
        let mut troubles = Vec::new();
        if stats.complete {
            troubles.push("the run has ended".into());
        } else if let Some(silence_s) = self.silence_s() {
            troubles.push(format!("no sample has come for {silence_s:.0} s"));
        }
        for (id, node) in &stats.nodes {
            if !matches!(node.status, Status::Ok | Status::Removed) {
                let cause = node.faults.first().or(node.error.as_ref());
                troubles.push(format!("{id}: {}: {}", node.status, cause.map_or("", |c| c)));
            }
        }
        troubles
    }
}
