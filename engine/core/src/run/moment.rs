//! The wall clock, as one number.

use std::num::NonZeroU64;
use std::ops::{Add, Sub};
use std::time::Duration;

/// A reading of the monotonic clock in nanoseconds. Every call and every block has several, and
/// `Instant` is twice the size and takes a function call to subtract.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment(NonZeroU64);

impl Moment {
    pub fn now() -> Self {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` can be written. The call fails for nothing but an unknown clock.
        unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &raw mut time) };
        let nanos = time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64;
        Self(NonZeroU64::new(nanos).unwrap_or(NonZeroU64::MIN))
    }

    /// Gives 0 if `earlier` is in fact later.
    pub fn nanos_since(self, earlier: Self) -> u64 {
        self.0.get().saturating_sub(earlier.0.get())
    }

    pub fn elapsed(self) -> Duration {
        Self::now() - self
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_agree_with_the_standard_clock_and_never_wrap() {
        let (outer, before) = (std::time::Instant::now(), Moment::now());
        std::thread::sleep(Duration::from_millis(2));
        let after = Moment::now();
        assert!((Duration::from_millis(2)..=outer.elapsed()).contains(&(after - before)));
        assert_eq!((before + (after - before), before - after), (after, Duration::ZERO));
        assert!(before + Duration::MAX > after);
    }
}
