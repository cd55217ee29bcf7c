//! The parameters of the `lyapunov` node.

use saltus_sdk::prelude::*;

use crate::row::Merging;
use crate::segmenter::Method;
use crate::training::Training;
use crate::verdict::{Criterion, Limit};

/// The rate of the Bonn recordings, on which the default threshold was chosen.
const REFERENCE_RATE_HZ: f64 = 173.61;
const LONGEST_MERGED_S: f64 = 10.0;

choice! {
    pub enum Rule {
        Threshold = "threshold",
        Baseline = "baseline",
        Sign = "sign",
    }
}

choice! {
    pub enum Direction {
        Above = "above",
        Below = "below",
    }
}

params! {
    pub struct Settings {
        /// What counts as epileptiform. `threshold`: a smoothed exponent beyond `threshold`.
        /// `baseline`: one beyond what the channel's first `baseline_s` showed. `sign`: the
        /// published rule, a segment's own exponent at or below 0.
        #[param(default = "threshold", tunable)]
        pub rule: Rule,
        /// The limit of the `threshold` rule, in nats a step.
        #[param(default = -0.011, tunable)]
        threshold: f64,
        /// The epileptiform side of the limit, for `threshold` and `baseline`.
        #[param(default = "above", tunable)]
        direction: Direction,
        /// `threshold` and `baseline` judge the mean exponent over this much signal; 0 for each
        /// segment's own.
        #[param(default = 5, min = 0, max = 600, unit = "s", tunable)]
        smooth_s: f64,
        /// The stretch that `baseline` takes to be normal. Nothing in it is flagged.
        #[param(default = 60, min = 1, max = 86400, unit = "s")]
        baseline_s: f64,
        /// How many standard deviations from the baseline's mean its limit lies.
        #[param(default = 2.5, min = 0, max = 100, tunable)]
        deviations: f64,
        /// The samples in one step of the net. If left out, the number that brings the rate
        /// nearest to 174 Hz: an oversampled signal has exponents near 0 whatever it holds.
        #[param(min = 1, max = 10000)]
        stride: Option<usize>,
        /// The stretch that each net is trained on, and so the shortest segment.
        #[param(default = 70, min = 16, max = 10000)]
        pub training_steps: usize,
        /// A segment ends after this many steps even if its net still predicts well.
        #[param(default = 175, min = 16, max = 1000000)]
        longest_steps: u64,
        /// The prediction error that ends a segment, on the scale of `span`.
        #[param(default = 0.1, min = 0)]
        tolerance: f64,
        /// The range, peak to peak, that each training stretch is scaled to.
        #[param(default = 0.8, min = 0.001, max = 1000)]
        span: f64,
        /// Scales this range, in the signal's unit, to `span` instead of each stretch's own
        /// range. The result then depends on the gain.
        #[param(min = 1e-12)]
        full_scale: Option<f64>,
        /// Levenberg-Marquardt iterations for each net.
        #[param(default = 20, min = 1, max = 1000)]
        iterations: usize,
        /// The penalty on the squared weights in training.
        #[param(default = 3e-5, min = 0, max = 1000)]
        weight_decay: f64,
        /// A net's first weights lie within this distance of 0.
        #[param(default = 1, min = 0.001, max = 100)]
        initial_spread: f64,
        /// How far the two orbits are followed.
        #[param(default = 25, min = 3, max = 1000)]
        orbit_steps: usize,
        /// Neighbours merge if they have the same verdict and exponents this close.
        #[param(default = 0.001, min = 0)]
        merge_within: f64,
        /// Seeds the nets' first weights.
        #[param(default = 0)]
        seed: u64,
    }
}

impl Settings {
    pub fn stride(&self, rate: Rate) -> u64 {
        self.stride.unwrap_or((rate.hz() / REFERENCE_RATE_HZ).round() as usize).max(1) as u64
    }

    pub fn method(&self) -> Method {
        Method {
            training_samples: self.training_steps,
            longest_samples: self.longest_steps,
            tolerance: self.tolerance,
            span: self.span,
            full_scale: self.full_scale,
            training: Training { iterations: self.iterations, weight_decay: self.weight_decay },
            initial_spread: self.initial_spread,
            orbit_steps: self.orbit_steps,
            seed: self.seed,
        }
    }

    /// `steps` is the rate after the stride.
    pub fn criterion(&self, steps: Rate) -> Criterion {
        let limit = match self.rule {
            Rule::Sign => {
                return Criterion { limit: Limit::Fixed(0.0), above: false, smoothing: 0 };
            }
            Rule::Threshold => Limit::Fixed(self.threshold),
            Rule::Baseline => Limit::Baseline {
                samples: steps.steps_in(self.baseline_s).max(1) as u64,
                deviations: self.deviations,
            },
        };
        let smoothing = steps.steps_in(self.smooth_s) as u64;
        Criterion { limit, above: self.direction == Direction::Above, smoothing }
    }

    /// `steps` is the rate after the stride.
    pub fn merging(&self, steps: Rate) -> Merging {
        Merging { within: self.merge_within, longest: steps.steps_in(LONGEST_MERGED_S) as u64 }
    }
}
