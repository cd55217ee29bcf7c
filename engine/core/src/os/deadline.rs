//! A limit on a wait that leaves out the time for which the program did not run.
//!
//! The clock goes on while a program is stopped, frozen or in a paused virtual machine, and
//! whatever it waits for has then usually stood still too. So a wait is made in steps, and a step
//! that took far too long counts as little more than an ordinary one.

use std::time::{Duration, Instant};

const SHORTEST_STEP: Duration = Duration::from_millis(1);
const LONGEST_STEP: Duration = Duration::from_millis(100);

/// What is left of a wait. Wait for [`Deadline::step`] at most, then ask [`Deadline::has_passed`].
pub struct Deadline {
    left: Duration,
    step: Duration,
    last_asked: Instant,
}

impl Deadline {
    /// Begins a wait.
    pub fn after(limit: Duration) -> Self {
        let step = (limit / 10).clamp(SHORTEST_STEP, LONGEST_STEP);
        Self { left: limit, step, last_asked: Instant::now() }
    }

    /// The longest that one may wait before asking again.
    pub fn step(&self) -> Duration {
        self.step
    }

    /// Counts the time since the last call.
    pub fn has_passed(&mut self) -> bool {
        self.has_passed_at(Instant::now())
    }

    fn has_passed_at(&mut self, now: Instant) -> bool {
        let waited = now - std::mem::replace(&mut self.last_asked, now);
        self.left = self.left.saturating_sub(waited.min(2 * self.step));
        self.left.is_zero()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The number of ordinary steps that a wait of 1 s still has after a first one of this length.
    fn steps_after(first: Duration) -> usize {
        let mut deadline = Deadline::after(Duration::from_secs(1));
        let resumed = deadline.last_asked + first;
        let times = (0..).map(|count| resumed + count * Duration::from_millis(100));
        times.take_while(|now| !deadline.has_passed_at(*now)).count()
    }

    #[test]
    fn an_hour_of_standing_still_costs_a_wait_one_step() {
        assert_eq!(steps_after(Duration::from_millis(100)), 9);
        assert_eq!(steps_after(Duration::from_secs(3600)), 8);
    }
}
