//! How far a real-time stream has fallen behind the patient.

/// Only this share of the wall clock's time counts, so that an amplifier that is slower than its
/// nominal rate never adds up to a backlog and silences the prompts.
const COUNTED_SHARE: f64 = 0.75;

#[derive(Default)]
pub struct Backlog {
    last: Option<(f64, f64)>,
    behind_s: f64,
}

impl Backlog {
    /// Notes that the stream has reached `signal_s` at `wall_s`.
    pub fn note(&mut self, wall_s: f64, signal_s: f64) {
        if let Some((then_wall_s, then_signal_s)) = self.last.replace((wall_s, signal_s)) {
            let slip_s = COUNTED_SHARE * (wall_s - then_wall_s) - (signal_s - then_signal_s);
            self.behind_s = (self.behind_s + slip_s).max(0.0);
        }
    }

    /// The stream is behind by at least this much.
    pub fn behind_s(&self) -> f64 {
        self.behind_s
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stall_is_a_backlog_until_the_stream_has_caught_up() {
        let mut backlog = Backlog::default();
        backlog.note(100.0, 5.0);
        backlog.note(110.0, 5.5);
        assert!((5.0..=9.5).contains(&backlog.behind_s()));
        backlog.note(110.1, 15.1);
        assert_eq!(backlog.behind_s(), 0.0);
    }

    #[test]
    fn a_slow_amplifier_is_no_backlog() {
        let mut backlog = Backlog::default();
        (0..36_000).for_each(|second| backlog.note(second.into(), 0.9 * f64::from(second)));
        assert_eq!(backlog.behind_s(), 0.0);
    }
}
