//! Turns ticks into each patient's samples.

use serde::{Deserialize, Serialize};

use crate::cycle::Cycle;

/// The slot that is being filled.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Router {
    /// Counted from tick 0.
    slot: u64,
    sums: Vec<f64>,
    samples: usize,
}

impl Router {
    /// Takes a row. Once all the rows of its slot after the first `discard` have come, gives the
    /// slot's number and their mean. A slot that lacks one is never given.
    pub fn push(
        &mut self,
        cycle: Cycle,
        discard: usize,
        tick: u64,
        row: &[f32],
    ) -> Option<(u64, impl Iterator<Item = f32>)> {
        let length = cycle.samples_per_slot;
        let (slot, place) = (tick / length as u64, (tick % length as u64) as usize);
        if place < discard {
            return None;
        }
        if place == discard || slot != self.slot || self.sums.len() != row.len() {
            (self.slot, self.samples) = (slot, 0);
            self.sums.clear();
            self.sums.resize(row.len(), -0.0);
        }
        self.sums.iter_mut().zip(row).for_each(|(sum, &sample)| *sum += f64::from(sample));
        self.samples += 1;
        let kept = length - discard;
        let means = self.sums.iter().map(move |sum| (sum / kept as f64) as f32);
        (self.samples == kept).then_some((slot, means))
    }
}
