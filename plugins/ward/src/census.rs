//! Checks the number of patients against the signal, which is smoothest from a slot to its next
//! turn. With a wrong number every output is a mixture, and no slip would ever show it.

use serde::{Deserialize, Serialize};

use crate::cycle::Cycle;

/// The cycles that are looked at.
const CYCLES: usize = 200;
/// Another number of patients must make the signal this much smoother to be believed.
const CLEARLY_SMOOTHER: f64 = 0.7;
const MOST_PATIENTS: usize = 8;

/// Collects the first unbroken stretch of signal.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Census {
    values: Vec<f32>,
    is_done: bool,
}

impl Census {
    /// Takes a row. Gives, once, the number of patients that fits better than the cycle's.
    pub fn push(&mut self, cycle: Cycle, row: &[f32]) -> Option<usize> {
        if self.is_done {
            return None;
        }
        self.values.extend(row);
        self.is_done = self.values.len() >= CYCLES * cycle.samples() * row.len();
        let values = self.is_done.then(|| std::mem::take(&mut self.values))?;
        let roughness = |patients: usize| {
            let later = &values[patients * cycle.samples_per_slot * row.len()..];
            let steps = later.iter().zip(&values).map(|(a, b)| f64::from(a - b).abs());
            steps.filter(|step| step.is_finite()).sum::<f64>() / later.len() as f64
        };
        let best = (1..=MOST_PATIENTS).min_by(|a, b| roughness(*a).total_cmp(&roughness(*b)))?;
        // Mains hum or a rhythm can make a slot's turn after next the smoother one.
        let is_multiple = best % cycle.patients == 0;
        let margin = CLEARLY_SMOOTHER.powi(if is_multiple { 3 } else { 1 });
        (roughness(best) < margin * roughness(cycle.patients)).then_some(best)
    }

    /// Starts again after a gap.
    pub fn interrupt(&mut self) {
        self.values.clear();
    }
}
