//! Decides which segments are epileptiform.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// How exponents become verdicts. Lengths are in samples.
#[derive(Clone, Copy, Debug)]
pub struct Criterion {
    pub limit: Limit,
    /// Whether the epileptiform side is above the limit, or at and below it.
    pub above: bool,
    /// The limit is compared with the mean exponent over this many samples; 0 for the segment's.
    pub smoothing: u64,
}

/// Where the two kinds of segment part.
#[derive(Clone, Copy, Debug)]
pub enum Limit {
    Fixed(f64),
    /// So many standard deviations from the mean of a channel's first samples.
    Baseline {
        samples: u64,
        deviations: f64,
    },
}

/// The decision on one segment.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub smoothed: f64,
    /// `None` while the baseline is being learnt.
    pub threshold: Option<f64>,
    pub epileptiform: bool,
}

/// What one channel's earlier segments have left behind.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Judge {
    /// Lengths and exponents, newest first.
    recent: VecDeque<(u64, f64)>,
    baseline_samples: u64,
    baseline_sum: f64,
    baseline_squares: f64,
}

impl Judge {
    /// Judges the channel's next segment.
    pub fn judge(&mut self, criterion: &Criterion, samples: u64, lambda: f64) -> Verdict {
        let smoothed = self.smooth(criterion.smoothing, samples, lambda);
        let threshold = match criterion.limit {
            Limit::Fixed(threshold) => Some(threshold),
            Limit::Baseline { samples: wanted, .. } if self.baseline_samples < wanted => {
                self.baseline_samples += samples;
                self.baseline_sum += samples as f64 * smoothed;
                self.baseline_squares += samples as f64 * smoothed * smoothed;
                None
            }
            Limit::Baseline { deviations, .. } => {
                let mean = self.baseline_sum / self.baseline_samples as f64;
                let variance = self.baseline_squares / self.baseline_samples as f64 - mean * mean;
                let margin = deviations * variance.max(0.0).sqrt();
                Some(if criterion.above { mean + margin } else { mean - margin })
            }
        };
        let epileptiform = threshold.is_some_and(|limit| (smoothed > limit) == criterion.above);
        Verdict { smoothed, threshold, epileptiform }
    }

    /// Keeps earlier segments out of later means. The baseline stays: it belongs to the patient.
    pub fn interrupt(&mut self) {
        self.recent.clear();
    }

    fn smooth(&mut self, window: u64, samples: u64, lambda: f64) -> f64 {
        self.recent.push_front((samples, lambda));
        let (mut covered, mut excess) = (0, 0.0);
        self.recent.retain(|&(length, earlier)| {
            let inside = length.min(window.max(samples) - covered);
            covered += inside;
            excess += inside as f64 * (earlier - lambda);
            inside > 0
        });
        lambda + excess / covered as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mean_weighs_each_segment_by_its_part_of_the_window() {
        let criterion = Criterion { limit: Limit::Fixed(2.0), above: true, smoothing: 200 };
        let mut judge = Judge::default();
        let verdicts = [(100, 1.0), (80, 2.0), (70, 4.0)]
            .map(|(samples, lambda)| judge.judge(&criterion, samples, lambda));
        assert!((verdicts[2].smoothed - (50.0 + 160.0 + 280.0) / 200.0).abs() < 1e-12);
        assert_eq!(verdicts.map(|verdict| verdict.epileptiform), [false, false, true]);
    }

    #[test]
    fn a_baseline_sets_the_limit_on_the_chosen_side() {
        for (above, limit, flagged) in [(true, 4.0, false), (false, 0.0, true)] {
            let baseline = Limit::Baseline { samples: 200, deviations: 2.0 };
            let criterion = Criterion { limit: baseline, above, smoothing: 0 };
            let mut judge = Judge::default();
            // Mean 2, deviation 1.
            assert_eq!(judge.judge(&criterion, 100, 1.0).threshold, None);
            assert!(!judge.judge(&criterion, 100, 3.0).epileptiform);
            let verdict = judge.judge(&criterion, 100, 0.0);
            assert_eq!((verdict.threshold, verdict.epileptiform), (Some(limit), flagged));
        }
    }
}
