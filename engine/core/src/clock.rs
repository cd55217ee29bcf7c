//! The one clock that a run's waits and measurements go by.

use std::num::NonZeroU64;
use std::ops::{Add, Sub};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::{lock, os};

/// How often a thread that waits for a manual clock reads it.
const MANUAL_POLL: Duration = Duration::from_micros(200);

/// A reading of a [`Clock`] in nanoseconds. Every call and every block has several, and `Instant`
/// is twice the size and takes a function call to subtract.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment(NonZeroU64);

impl Moment {
    /// Gives 0 if `earlier` is in fact later.
    pub fn nanos_since(self, earlier: Self) -> u64 {
        self.0.get().saturating_sub(earlier.0.get())
    }
}

impl Add<Duration> for Moment {
    type Output = Self;

    fn add(self, length: Duration) -> Self {
        Self(self.0.saturating_add(length.as_nanos().try_into().unwrap_or(u64::MAX)))
    }
}

impl Sub for Moment {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.nanos_since(earlier))
    }
}

/// The time by which the engine paces sources, measures calls and keeps its deadlines.
///
/// The default is the system's monotonic clock. A test gives a run a [manual](Clock::manual) one
/// through [`Settings::clock`](crate::Settings::clock), and then holds on a machine of any speed.
#[derive(Clone, Debug, Default)]
pub struct Clock(Option<Arc<ManualTime>>);

#[derive(Debug)]
struct ManualTime {
    nanos: AtomicU64,
    /// When each [`Ticker`] is next due.
    tickers: Mutex<Vec<Weak<AtomicU64>>>,
}

impl Clock {
    /// A clock that stands still until it is moved.
    pub fn manual() -> Self {
        Self(Some(Arc::new(ManualTime { nanos: AtomicU64::new(1), tickers: Mutex::default() })))
    }

    /// Lets time pass on a manual clock. It waits on the way for each of the watchdog's looks.
    pub fn advance(&self, length: Duration) {
        let Some(time) = &self.0 else { return };
        let end = (self.now() + length).0.get();
        loop {
            let next_tick = time.next_tick();
            let now = time.nanos.load(Ordering::Acquire);
            if next_tick <= now {
                std::thread::sleep(MANUAL_POLL);
            } else if now < end {
                time.nanos.store(next_tick.min(end), Ordering::Release);
            } else {
                return;
            }
        }
    }

    /// Moves a manual clock in one step, as a run finds it after the whole program was stopped.
    pub fn jump(&self, length: Duration) {
        if let Some(time) = &self.0 {
            time.nanos.store((self.now() + length).0.get(), Ordering::Release);
        }
    }

    #[inline(always)]
    pub(crate) fn now(&self) -> Moment {
        let nanos = match &self.0 {
            None => os::monotonic_nanos(),
            Some(time) => time.nanos.load(Ordering::Acquire),
        };
        Moment(NonZeroU64::new(nanos).unwrap_or(NonZeroU64::MIN))
    }

    /// How long a thread that waits for `due` may block before it reads the clock again.
    pub(crate) fn timeout_for(&self, due: Moment) -> Duration {
        let left = due - self.now();
        if self.0.is_some() { left.min(MANUAL_POLL) } else { left }
    }

    pub(crate) fn ticker(&self, period: Duration) -> Ticker {
        let due = self.now() + period;
        let published = Arc::new(AtomicU64::new(due.0.get()));
        if let Some(time) = &self.0 {
            lock(&time.tickers).push(Arc::downgrade(&published));
        }
        Ticker { clock: self.clone(), period, due, published }
    }
}

impl ManualTime {
    fn next_tick(&self) -> u64 {
        let tickers = lock(&self.tickers);
        let dues = tickers.iter().filter_map(Weak::upgrade);
        dues.map(|due| due.load(Ordering::Acquire)).min().unwrap_or(u64::MAX)
    }
}

/// Work that is done at a steady rate. A manual clock does not pass a tick until it is done.
pub(crate) struct Ticker {
    clock: Clock,
    period: Duration,
    due: Moment,
    published: Arc<AtomicU64>,
}

impl Ticker {
    pub fn due(&self) -> Moment {
        self.due
    }

    /// The tick's work is done, and the next is a period from now.
    pub fn tick(&mut self) {
        self.due = self.clock.now() + self.period;
        self.published.store(self.due.0.get(), Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_agree_with_the_standard_clock_and_never_wrap() {
        let clock = Clock::default();
        let (outer, before) = (std::time::Instant::now(), clock.now());
        std::thread::sleep(Duration::from_millis(2));
        let after = clock.now();
        assert!((Duration::from_millis(2)..=outer.elapsed()).contains(&(after - before)));
        assert_eq!((before + (after - before), before - after), (after, Duration::ZERO));
        assert!(before + Duration::MAX > after);
    }

    #[test]
    fn a_manual_clock_waits_for_every_tick_on_its_way() {
        let clock = Clock::manual();
        let (start, mut ticker) = (clock.now(), clock.ticker(Duration::from_secs(3600)));
        let seen = std::thread::scope(|scope| {
            scope.spawn(|| clock.advance(Duration::from_secs(3 * 3600 + 5)));
            [(); 3].map(|()| {
                while clock.now() < ticker.due() {
                    std::thread::sleep(clock.timeout_for(ticker.due()));
                }
                let hours = (clock.now() - start).as_secs_f64() / 3600.0;
                ticker.tick();
                hours
            })
        });
        assert_eq!((seen, (clock.now() - start).as_secs()), ([1.0, 2.0, 3.0], 3 * 3600 + 5));
    }
}
