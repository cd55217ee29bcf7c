//! From this machine's clock to signal time.

/// How much slower than this machine's clock an amplifier's may run.
const MOST_DRIFT: f64 = 1e-3;

/// A block is never early, so the one that was least late tells best when its samples were taken.
/// All times are in seconds of signal.
#[derive(Default)]
pub struct SignalClock {
    /// The machine's time at the last block, and by how much that time is ahead of the signal's.
    last: Option<(f64, f64)>,
}

impl SignalClock {
    /// Notes that the signal had reached `signal_s` at `machine_s`.
    pub fn note(&mut self, machine_s: f64, signal_s: f64) {
        let drifted =
            self.last.map(|(then_s, ahead_s)| ahead_s + MOST_DRIFT * (machine_s - then_s));
        self.last = Some((machine_s, drifted.unwrap_or(f64::INFINITY).min(machine_s - signal_s)));
    }

    pub fn signal_s(&self, machine_s: f64) -> f64 {
        (machine_s - self.last.map_or(0.0, |(_, ahead_s)| ahead_s)).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn late_blocks_and_a_drifting_amplifier_do_not_move_a_marker() {
        let mut clock = SignalClock::default();
        let machine_s = |signal_s: f64| 7.0 + signal_s * 1.0002;
        for block in 0..90_000 {
            let (signal_s, late_s) = (f64::from(block) * 0.04, f64::from(block % 10) * 0.005);
            clock.note(machine_s(signal_s) + late_s, signal_s);
        }
        assert!((clock.signal_s(machine_s(3599.99)) - 3599.99).abs() < 1e-3);
    }
}
