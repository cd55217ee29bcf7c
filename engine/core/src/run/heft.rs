//! How long a node's next turn is likely to take, which decides whether to wake another worker.

use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use super::moment::Moment;

/// At full speed, a turn this short is over before another worker could wake up.
const BRIEF_TURN: Duration = Duration::from_micros(12);
/// A turn this long would make a paced source late.
const SLOW_TURN: Duration = Duration::from_millis(1);
/// A slow turn is remembered for this many times its length. A node that fits a model has a minute
/// of quick turns between two slow ones, while a quick node that the system has interrupted once
/// should soon be forgiven.
const MEMORY: u32 = 2000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Heft {
    #[default]
    Ordinary,
    /// Only at full speed, where waiting work loses nothing if the guess is wrong.
    Brief,
    /// Only in a paced run.
    Slow,
}

/// A heft that workers can read without the station's lock.
#[derive(Default)]
pub(super) struct Forecast(AtomicU8);

impl Forecast {
    pub fn get(&self) -> Heft {
        [Heft::Ordinary, Heft::Brief, Heft::Slow][usize::from(self.0.load(Ordering::Relaxed))]
    }

    pub fn set(&self, heft: Heft) {
        self.0.store(heft as u8, Ordering::Relaxed);
    }
}

/// What is remembered of a node's turns.
#[derive(Default)]
pub(super) struct History {
    slow_until: Option<Moment>,
    /// A bit for each of the last eight turns, set if it was not brief.
    long_turns: u8,
}

impl History {
    /// Takes in a turn whose calls took `spent`, and tells what to expect of the next.
    pub fn learn(&mut self, spent: Duration, ended: Moment, is_paced: bool) -> Heft {
        if !is_paced {
            // One long turn may be the system's doing. A second worker would then move the blocks
            // between the cores' caches, which makes the next turns long too.
            self.long_turns = self.long_turns << 1 | u8::from(spent >= BRIEF_TURN);
            return if self.long_turns.count_ones() > 1 { Heft::Ordinary } else { Heft::Brief };
        }
        if spent > SLOW_TURN {
            self.slow_until = self.slow_until.max(Some(ended + spent.saturating_mul(MEMORY)));
        }
        if self.slow_until > Some(ended) { Heft::Slow } else { Heft::Ordinary }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The forecast after each turn, given as its end in seconds and its length in microseconds.
    fn forecasts<const N: usize>(turns: [(u64, u64); N], is_paced: bool) -> [Heft; N] {
        let (start, mut history) = (Moment::now(), History::default());
        turns.map(|(end, spent)| {
            history.learn(Duration::from_micros(spent), start + Duration::from_secs(end), is_paced)
        })
    }

    #[test]
    fn a_slow_turn_is_remembered_by_time_and_the_longer_the_slower() {
        use Heft::{Ordinary, Slow};
        let turns =
            [(0, 5), (1, 1500), (3, 5), (5, 5), (6, 100_000), (7, 1500), (200, 5), (207, 5)];
        let expected = [Ordinary, Slow, Slow, Ordinary, Slow, Slow, Slow, Ordinary];
        assert_eq!(forecasts(turns, true), expected);
    }

    #[test]
    fn at_full_speed_long_turns_count_only_if_they_recur() {
        let mut turns = [(0, 3); 20];
        for long in [0, 8, 11] {
            turns[long].1 = 5000;
        }
        let expected = std::array::from_fn(|turn| match turn {
            11..16 => Heft::Ordinary,
            _ => Heft::Brief,
        });
        assert_eq!(forecasts(turns, false), expected);
    }
}
