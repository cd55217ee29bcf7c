//! How long a node's next turn is likely to take, which decides whether to wake another worker.

use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use crate::clock::Moment;

/// At full speed, a turn this short is over before another worker could wake up.
const BRIEF_TURN: Duration = Duration::from_micros(12);
/// A turn this long would make a paced source late.
const SLOW_TURN: Duration = Duration::from_millis(1);
/// A slow turn is remembered for this many times its length. A node that fits a model has a minute
/// of quick turns between two slow ones, while a quick node that the system has interrupted once
/// should soon be forgiven.
const MEMORY: u32 = 2000;
const LONGEST_MEMORY: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum TurnLength {
    Ordinary,
    /// Only at full speed, where a wrong guess makes nothing late.
    Brief,
    /// Only in a paced run.
    Slow,
}

/// The expected length, which workers can read without the task's lock.
#[derive(Default)]
pub(super) struct Forecast(AtomicU8);

impl Forecast {
    pub fn get(&self) -> TurnLength {
        [TurnLength::Ordinary, TurnLength::Brief, TurnLength::Slow]
            [usize::from(self.0.load(Ordering::Relaxed))]
    }

    pub fn set(&self, length: TurnLength) {
        self.0.store(length as u8, Ordering::Relaxed);
    }
}

/// What is remembered of a node's turns.
#[derive(Default)]
pub(super) struct TurnHistory {
    slow_until: Option<Moment>,
    /// For how many more turns the last long one keeps their mean from being brief.
    turns_outweighed: u64,
    /// Whether that turn came while the one before it still did so.
    has_recurred: bool,
}

impl TurnHistory {
    /// Takes in a turn whose calls took `spent`, and tells what to expect of the next.
    pub fn learn(&mut self, spent: Duration, ended: Moment, is_paced: bool) -> TurnLength {
        if is_paced { self.learn_paced(spent, ended) } else { self.learn_at_full_speed(spent) }
    }

    fn learn_paced(&mut self, spent: Duration, ended: Moment) -> TurnLength {
        if spent > SLOW_TURN {
            let memory = spent.saturating_mul(MEMORY).min(LONGEST_MEMORY);
            self.slow_until = self.slow_until.max(Some(ended + memory));
        }
        if self.slow_until > Some(ended) { TurnLength::Slow } else { TurnLength::Ordinary }
    }

    /// One long turn may be the system's doing. A second worker would then move the blocks between
    /// the cores' caches, which makes the next turns long too.
    fn learn_at_full_speed(&mut self, spent: Duration) -> TurnLength {
        if spent < BRIEF_TURN {
            self.turns_outweighed = self.turns_outweighed.saturating_sub(1);
        } else {
            self.has_recurred = self.turns_outweighed > 0;
            self.turns_outweighed = (spent.as_nanos() / BRIEF_TURN.as_nanos()) as u64;
        }
        if self.has_recurred && self.turns_outweighed > 0 {
            TurnLength::Ordinary
        } else {
            TurnLength::Brief
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The forecast after each turn, given as its end in seconds and its length in microseconds.
    fn forecasts<const N: usize>(turns: [(u64, u64); N], is_paced: bool) -> [TurnLength; N] {
        let (start, mut history) = (crate::Clock::default().now(), TurnHistory::default());
        turns.map(|(end, spent)| {
            history.learn(Duration::from_micros(spent), start + Duration::from_secs(end), is_paced)
        })
    }

    #[test]
    fn a_slow_turn_is_remembered_by_time_and_the_longer_the_slower() {
        use TurnLength::{Ordinary, Slow};
        let turns =
            [(0, 5), (1, 1500), (3, 5), (5, 5), (6, 100_000), (7, 1500), (200, 5), (207, 5)];
        let expected = [Ordinary, Slow, Slow, Ordinary, Slow, Slow, Slow, Ordinary];
        assert_eq!(forecasts(turns, true), expected);
    }

    #[test]
    fn no_slow_turn_is_remembered_for_hours() {
        let turns = [(10, 10_000_000), (609, 5), (611, 5)];
        assert_eq!(
            forecasts(turns, true),
            [TurnLength::Slow, TurnLength::Slow, TurnLength::Ordinary]
        );
    }

    #[test]
    fn at_full_speed_long_turns_count_once_they_recur_and_outweigh_the_rest() {
        let with_long_turns = |period: usize, long_us| {
            let turn = |number| (0, if number % period == 0 { long_us } else { 3 });
            forecasts::<200>(std::array::from_fn(turn), false)
        };
        for (period, long_us) in [(1, 15), (6, 100), (10, 20_000)] {
            let forecasts = with_long_turns(period, long_us);
            assert!(forecasts[..period].iter().all(|length| *length == TurnLength::Brief));
            assert!(forecasts[period..].iter().all(|length| *length == TurnLength::Ordinary));
        }
        for (period, long_us) in [(10, 50), (200, 20_000)] {
            assert_eq!(with_long_turns(period, long_us), [TurnLength::Brief; 200]);
        }
    }

    #[test]
    fn a_forecast_gives_what_was_set() {
        let forecast = Forecast::default();
        for length in [TurnLength::Slow, TurnLength::Brief, TurnLength::Ordinary] {
            forecast.set(length);
            assert_eq!(forecast.get(), length);
        }
    }
}
