//! Reads the switch position from a sync channel.

use serde::{Deserialize, Serialize};

use crate::cycle::Cycle;

/// The cycles that must agree for a pattern to be learnt, or for a slip to be believed.
pub const CYCLES_TO_AGREE: usize = 3;
/// A sample may be off by this share of the pattern's smaller edge.
const TOLERANCE: f32 = 0.3;

/// One cycle of the sync channel, in whatever unit and at whatever levels it comes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pattern {
    /// From the first sample of patient 1's slot on.
    levels: Vec<f32>,
    tolerance: f32,
}

impl Pattern {
    /// Learns from [`CYCLES_TO_AGREE`] cycles of samples. Also gives the phase of the first.
    ///
    /// Patient 1 has a pulse to itself, high or low, or the lowest stair of a rising staircase.
    pub fn learn(cycle: Cycle, sample: impl Fn(usize) -> f32) -> Option<(Self, usize)> {
        let n = cycle.samples();
        // The last cycle, by which an amplifier that has just been switched on has settled.
        let level = |at: usize| sample((CYCLES_TO_AGREE - 1) * n + at % n);
        let edge = |at: usize| level(at) - level(at + n - 1);
        let by_edge = |a: &usize, b: &usize| edge(*a).total_cmp(&edge(*b));
        let (fall, rise) = ((0..n).min_by(by_edge)?, (0..n).max_by(by_edge)?);
        let is_staircase = -edge(fall) > 1.5 * edge(rise);
        let is_low_pulse = 2 * ((fall + n - rise) % n) > n;
        let origin = if is_staircase || is_low_pulse { fall } else { rise };

        let tolerance = TOLERANCE * edge(rise).min(-edge(fall));
        let repeats = |at: usize| (sample(at) - level(at)).abs() < tolerance / 2.0;
        let levels = || (0..n).map(|phase| level(origin + phase)).collect();
        let pattern = (0..CYCLES_TO_AGREE * n).all(repeats).then(levels)?;
        let pattern = Self { levels: pattern, tolerance };
        // A clock that ticks in every slot repeats too, but does not tell the slots apart.
        let is_ambiguous = (1..n).any(|shift| pattern.follows(shift, n, |at| pattern.levels[at]));
        (!is_ambiguous).then_some((pattern, (n - origin) % n))
    }

    pub fn matches(&self, phase: usize, sample: f32) -> bool {
        (sample - self.levels[phase % self.levels.len()]).abs() < self.tolerance
    }

    /// Whether `count` samples follow the pattern from `phase` on.
    pub fn follows(&self, phase: usize, count: usize, sample: impl Fn(usize) -> f32) -> bool {
        (0..count).all(|at| self.matches(phase + at, sample(at)))
    }
}
