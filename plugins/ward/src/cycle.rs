//! The switch bank's cycle, and the amplifier's settling within it.

/// One round of all patients. A *tick* counts the amplifier's samples as they truly were taken,
/// lost ones included, and a *phase* is a tick's place in the cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Cycle {
    pub patients: usize,
    pub samples_per_slot: usize,
}

impl Cycle {
    /// Samples in a cycle.
    pub fn samples(self) -> usize {
        self.patients * self.samples_per_slot
    }

    pub fn phase(self, tick: u64) -> usize {
        (tick % self.samples() as u64) as usize
    }

    /// The likelier cause of samples that are `shift` phases ahead: so many lost if positive, or
    /// so many surplus if negative.
    pub fn lost_for(self, shift: usize) -> i64 {
        shift as i64 - if 2 * shift > self.samples() { self.samples() as i64 } else { 0 }
    }
}

/// The share of a step that a first-order low-pass has yet to follow after `samples` samples.
pub fn unsettled(tau_s: f64, rate_hz: f64, samples: usize) -> f64 {
    (-(samples as f64) / (rate_hz * tau_s)).exp()
}
