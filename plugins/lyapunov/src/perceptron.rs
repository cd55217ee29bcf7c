//! The 7-5-1 perceptron that predicts a signal's next sample.

use std::array::TryFromSliceError;

use serde::{Deserialize, Serialize};

/// Samples that one prediction looks at.
pub const INPUTS: usize = 7;
/// Sigmoid units in the hidden layer.
pub const HIDDEN: usize = 5;
/// Weights and biases in all.
pub const WEIGHTS: usize = HIDDEN * UNIT + 1;

/// A hidden unit's input weights, its bias and its weight in the output.
const UNIT: usize = INPUTS + 2;

/// The last samples of a signal, oldest first.
pub type Inputs = [f64; INPUTS];

/// Drops the oldest sample and appends `next`.
pub fn advance(inputs: &mut Inputs, next: f64) {
    inputs.copy_within(1.., 0);
    inputs[INPUTS - 1] = next;
}

/// A net with a sigmoid hidden layer and a linear output.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(into = "Vec<f64>", try_from = "Vec<f64>")]
pub struct Perceptron {
    /// Unit by unit, then the output's bias.
    pub weights: [f64; WEIGHTS],
}

impl Perceptron {
    /// Weights drawn evenly from `-spread..spread`.
    ///
    /// The generator is SplitMix64, spelled out so that no library upgrade can move the exponents
    /// under a threshold that was set on them.
    pub fn random(mut seed: u64, spread: f64) -> Self {
        let weights = std::array::from_fn(|_| {
            seed = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let mut bits = (seed ^ (seed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            let unit = ((bits ^ (bits >> 31)) >> 11) as f64 / (1u64 << 53) as f64;
            spread * (2.0 * unit - 1.0)
        });
        Self { weights }
    }

    /// The predicted next sample.
    pub fn predict(&self, inputs: &Inputs) -> f64 {
        let units = self.weights.chunks_exact(UNIT);
        units.fold(self.weights[WEIGHTS - 1], |sum, unit| {
            sum + unit[INPUTS + 1] * activation(unit, inputs)
        })
    }

    /// The prediction, with its derivative by each weight written to `gradient`.
    pub fn predict_with_gradient(&self, inputs: &Inputs, gradient: &mut [f64; WEIGHTS]) -> f64 {
        let mut output = self.weights[WEIGHTS - 1];
        for (unit, by) in self.weights.chunks_exact(UNIT).zip(gradient.chunks_exact_mut(UNIT)) {
            let level = activation(unit, inputs);
            let slope = unit[INPUTS + 1] * (0.25 - level * level);
            for (by, input) in by.iter_mut().zip(inputs) {
                *by = slope * input;
            }
            by[INPUTS] = slope;
            by[INPUTS + 1] = level;
            output += unit[INPUTS + 1] * level;
        }
        gradient[WEIGHTS - 1] = 1.0;
        output
    }
}

impl From<Perceptron> for Vec<f64> {
    fn from(net: Perceptron) -> Self {
        net.weights.to_vec()
    }
}

impl TryFrom<Vec<f64>> for Perceptron {
    type Error = TryFromSliceError;

    fn try_from(weights: Vec<f64>) -> Result<Self, Self::Error> {
        Ok(Self { weights: weights.as_slice().try_into()? })
    }
}

/// The logistic function less its midpoint, which the output's bias takes up.
#[inline]
fn activation(unit: &[f64], inputs: &Inputs) -> f64 {
    let sum = inputs.iter().zip(unit).fold(unit[INPUTS], |sum, (x, w)| sum + x * w);
    1.0 / (1.0 + (-sum).exp()) - 0.5
}
