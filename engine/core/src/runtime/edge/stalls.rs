//! Keeps a stall of the whole program from counting as a consumer's slowness.

use std::sync::Mutex;
use std::time::Duration;

use crate::clock::{Clock, Moment};
use crate::lock;

/// The program has stood still if it has given no sign of life for this long.
const STALL: Duration = Duration::from_secs(1);

pub(crate) struct Stalls {
    pub clock: Clock,
    /// The last sign of life, and the end of the last stall.
    marks: Mutex<Option<(Moment, Option<Moment>)>>,
}

impl Stalls {
    pub fn new(clock: Clock) -> Self {
        Self { clock, marks: Mutex::default() }
    }

    /// To be called several times a second.
    pub fn note_life(&self, now: Moment) {
        let ended = self.last_end(now);
        *lock(&self.marks) = Some((now, ended));
    }

    /// A stall that has yet to be noted is ending now.
    fn last_end(&self, now: Moment) -> Option<Moment> {
        let (alive, ended) = (*lock(&self.marks))?;
        if now - alive > STALL { Some(now) } else { ended }
    }

    /// Whether something that was `sent` then has waited for over `limit`, since any stall.
    #[inline(always)]
    pub fn has_waited(&self, sent: Moment, now: Moment, limit: Duration) -> bool {
        now - sent > limit && self.last_end(now).is_none_or(|ended| now - ended > limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_counts_from_the_end_of_a_stall_whether_that_has_been_noted_or_not() {
        let stalls = Stalls::new(Clock::manual());
        let (sent, limit) = (stalls.clock.now(), Duration::from_secs(2));
        let at = |tenths: u64| sent + Duration::from_millis(100 * tenths);
        (0..=25).for_each(|tenths| stalls.note_life(at(tenths)));
        assert!(stalls.has_waited(sent, at(25), limit));
        assert!(!stalls.has_waited(at(24), at(115), limit));
        (115..=140).for_each(|tenths| stalls.note_life(at(tenths)));
        assert!(!stalls.has_waited(at(24), at(134), limit));
        assert!(stalls.has_waited(at(24), at(140), limit));
    }
}
