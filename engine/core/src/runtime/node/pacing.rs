//! How far the run has got, and when its sources may go on.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use saltus_sdk::Time;
use saltus_sdk::jiff::ZonedDateTime;
use saltus_sdk::jiff::civil::DateTime;

use crate::clock::Moment;
use crate::lock;
use crate::runtime::edge::Waker;

/// At full speed, sources wait for each other after this much signal. A join would otherwise have
/// to hold all that the faster one makes.
const STRIDE: Time = Time(10_000_000_000);

#[derive(Default)]
struct Sources {
    /// The sources of a signal that have yet to finish.
    running: usize,
    /// Those that have reached the horizon, and how far each has got.
    waiting: Vec<(Arc<Waker>, Time)>,
}

pub(crate) struct Pacing {
    speed: Option<f64>,
    /// The run ends after this much signal.
    pub duration: Option<Time>,
    /// When the run began, by the clock and by the local date.
    started: OnceLock<(Moment, DateTime)>,
    position: AtomicI64,
    horizon: AtomicI64,
    sources: Mutex<Sources>,
}

impl Pacing {
    pub(super) fn new(speed: Option<f64>, duration: Option<Time>) -> Self {
        Self {
            speed,
            duration,
            started: OnceLock::new(),
            position: AtomicI64::new(0),
            horizon: AtomicI64::new(STRIDE.0),
            sources: Mutex::default(),
        }
    }

    /// Only the first call counts.
    pub fn start(&self, now: Moment) {
        self.started.get_or_init(|| (now, ZonedDateTime::now().datetime()));
    }

    pub fn started(&self) -> Option<(Moment, DateTime)> {
        self.started.get().copied()
    }

    /// How far the furthest source has got.
    #[inline]
    pub fn position(&self) -> Time {
        Time(self.position.load(Ordering::Relaxed))
    }

    pub(super) fn advance(&self, position: Time) {
        self.position.fetch_max(position.0, Ordering::Relaxed);
    }

    /// When a paced run reaches a signal time.
    pub(super) fn due(&self, time: Time) -> Option<Moment> {
        let wall = Duration::try_from_secs_f64(time.seconds() / self.speed?).ok()?;
        Some(self.started.get()?.0 + wall)
    }

    /// A wait for signal, lengthened for a run that is slower than real time.
    pub fn stretch(&self, wait: Duration) -> Duration {
        wait.div_f64(self.speed.unwrap_or(1.0).min(1.0))
    }

    /// Whether a source that has got to `reached` may go on at full speed. If not, it is woken
    /// when the others have caught up.
    pub(super) fn may_run_on(&self, source: &Arc<Waker>, reached: Time) -> bool {
        let is_within = || reached.0 < self.horizon.load(Ordering::Acquire);
        if is_within() {
            return true;
        }
        let mut sources = lock(&self.sources);
        if !is_within() && !sources.waiting.iter().any(|(other, _)| other.task == source.task) {
            sources.waiting.push((source.clone(), reached));
            self.widen_horizon(&mut sources);
        }
        is_within()
    }

    pub(super) fn add_source(&self) {
        lock(&self.sources).running += 1;
    }

    /// Tells whether it was the last source of a signal.
    pub(super) fn remove_source(&self) -> bool {
        let mut sources = lock(&self.sources);
        sources.running -= 1;
        self.widen_horizon(&mut sources);
        sources.running == 0
    }

    fn widen_horizon(&self, sources: &mut Sources) {
        if sources.waiting.len() >= sources.running
            && let Some(least) = sources.waiting.iter().map(|(_, reached)| *reached).min()
        {
            // From where they are, so that a pause of years is one stride.
            self.horizon.store((least + STRIDE).0, Ordering::Release);
            sources.waiting.drain(..).for_each(|(source, _)| source.wake());
        }
    }
}
