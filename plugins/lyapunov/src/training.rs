//! Levenberg-Marquardt training of the perceptron on one stretch of signal.

use crate::perceptron::{INPUTS, Inputs, Perceptron, WEIGHTS};

type Vector = [f64; WEIGHTS];
type Matrix = [Vector; WEIGHTS];

const FIRST_DAMPING: f64 = 0.01;
const DAMPING_FACTOR: f64 = 10.0;
const DAMPING_RANGE: (f64, f64) = (1e-12, 1e6);

/// How a net is trained.
#[derive(Clone, Copy, Debug)]
pub struct Training {
    /// Accepted steps, at most.
    pub iterations: usize,
    /// The factor on the sum of squared weights that is added to the sum of squared errors.
    pub weight_decay: f64,
}

/// Each run of seven samples with the sample that follows it.
pub fn patterns(samples: &[f64]) -> impl Iterator<Item = (&Inputs, f64)> {
    samples.windows(INPUTS + 1).filter_map(|run| Some((run.first_chunk()?, run[INPUTS])))
}

impl Training {
    /// Trains `net` to predict each of `samples` from the seven before it.
    pub fn fit(&self, mut net: Perceptron, samples: &[f64]) -> Perceptron {
        let mut damping = FIRST_DAMPING;
        let mut cost = self.cost(&net, samples);
        for _ in 0..self.iterations {
            let (curvature, descent) = self.normal_equations(&net, samples);
            loop {
                if let Some(step) = solve(curvature, damping + self.weight_decay, descent) {
                    let weights = std::array::from_fn(|i| net.weights[i] + step[i]);
                    let trial = Perceptron { weights };
                    let trial_cost = self.cost(&trial, samples);
                    if trial_cost < cost {
                        (net, cost) = (trial, trial_cost);
                        damping = (damping / DAMPING_FACTOR).max(DAMPING_RANGE.0);
                        break;
                    }
                }
                damping *= DAMPING_FACTOR;
                if damping > DAMPING_RANGE.1 {
                    return net;
                }
            }
        }
        net
    }

    fn cost(&self, net: &Perceptron, samples: &[f64]) -> f64 {
        let errors: f64 = patterns(samples).map(|(x, next)| (next - net.predict(x)).powi(2)).sum();
        errors + self.weight_decay * net.weights.iter().map(|w| w * w).sum::<f64>()
    }

    /// The upper triangle of J'J, and the direction in which the cost falls fastest.
    fn normal_equations(&self, net: &Perceptron, samples: &[f64]) -> (Matrix, Vector) {
        let mut curvature = [[0.0; WEIGHTS]; WEIGHTS];
        let mut descent = net.weights.map(|w| -self.weight_decay * w);
        let mut patterns = patterns(samples).peekable();
        // Four patterns a pass: the loop is bound by its loads and stores of the matrix.
        while patterns.peek().is_some() {
            let mut rows = [[0.0; WEIGHTS]; 4];
            for (row, (inputs, next)) in rows.iter_mut().zip(&mut patterns) {
                let error = next - net.predict_with_gradient(inputs, row);
                descent.iter_mut().zip(row).for_each(|(sum, by)| *sum += error * *by);
            }
            let [a, b, c, d] = &rows;
            for (i, sums) in curvature.iter_mut().enumerate() {
                for j in i..WEIGHTS {
                    sums[j] += (a[i] * a[j] + b[i] * b[j]) + (c[i] * c[j] + d[i] * d[j]);
                }
            }
        }
        (curvature, descent)
    }
}

/// Solves `(matrix + ridge I) x = right` by elimination on the upper triangle. `None` when
/// rounding leaves the matrix short of positive definite.
fn solve(mut matrix: Matrix, ridge: f64, mut right: Vector) -> Option<Vector> {
    for i in 0..WEIGHTS {
        let (pivot, below) = matrix[i..].split_first_mut()?;
        pivot[i] += ridge;
        if pivot[i].is_nan() || pivot[i] <= 0.0 {
            return None;
        }
        let inverse = pivot[i].recip();
        for (j, row) in (i + 1..).zip(below) {
            let factor = pivot[j] * inverse;
            row[j..].iter_mut().zip(&pivot[j..]).for_each(|(x, p)| *x -= factor * p);
            right[j] -= factor * right[i];
        }
    }
    for i in (0..WEIGHTS).rev() {
        let known: f64 = (i + 1..WEIGHTS).map(|j| matrix[i][j] * right[j]).sum();
        right[i] = (right[i] - known) / matrix[i][i];
    }
    Some(right)
}
