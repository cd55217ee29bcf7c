//! Newton steps on the likelihood, from FastICA's answer.
//!
//! FastICA uses one contrast for all sources and forces them to be exactly uncorrelated on the
//! sample, which true sources never are. Both cost accuracy. These steps fit each source its own
//! score function and drop the constraint (quasi-maximum likelihood, after Pham and Garat).

use nalgebra::{Matrix4, Vector4};

use crate::fastica::{Matrix, moments, tanh};

const STEPS: usize = 8;
const CONVERGED: f64 = 1e-4;
/// Two nearly Gaussian sources cannot be told apart. This floor on their curvature leaves them be.
const LEAST_CURVATURE: f64 = 0.05;
/// No step adds more than this much of the other sources to one.
const LARGEST_STEP: f64 = 0.1;

/// The functions that a score is made of, with their derivatives.
fn basis(y: f64) -> ([f64; 4], [f64; 4]) {
    let (soft, hard) = (tanh(y), tanh(4.0 * y));
    ([y, soft, hard, y * y * y], [1.0, 1.0 - soft * soft, 4.0 * (1.0 - hard * hard), 3.0 * y * y])
}

/// Replaces a source of unit variance by its score, and gives the score's mean square.
///
/// The least-squares fit of the unknown score needs no density: by parts, its product with any
/// function has the mean of that function's derivative.
fn score(source: &mut [f64]) -> f64 {
    let (mut gram, mut slopes) = ([[0.0; 4]; 4], [0.0; 4]);
    let mut functions = Vec::with_capacity(source.len());
    for &y in source.iter() {
        let (values, derivatives) = basis(y);
        for i in 0..4 {
            (0..4).for_each(|j| gram[i][j] += values[i] * values[j]);
            slopes[i] += derivatives[i];
        }
        functions.push(values);
    }
    let samples = source.len() as f64;
    // The ridge keeps a two-valued source, on which all four functions agree, solvable.
    let gram = Matrix4::from(gram) / samples + Matrix4::identity() * 1e-6;
    let slopes = Vector4::from(slopes) / samples;
    let weights: [f64; 4] = gram.cholesky().map_or(Vector4::x(), |c| c.solve(&slopes)).into();
    for (y, values) in source.iter_mut().zip(functions) {
        *y = values.iter().zip(weights).map(|(value, weight)| value * weight).sum();
    }
    slopes.dot(&Vector4::from(weights))
}

/// Improves `unmixing` on whitened data. Its sources keep unit variance.
pub fn refine(white: &Matrix, mut unmixing: Matrix) -> Matrix {
    let (n, samples) = white.shape();
    for _ in 0..STEPS {
        let sources = &unmixing * white;
        let mut scores = sources.transpose();
        let power: Vec<_> = scores.as_mut_slice().chunks_exact_mut(samples).map(score).collect();
        let gradient = moments(&scores.transpose(), &sources);
        let mut step = Matrix::from_fn(n, n, |i, j| {
            if i == j {
                return 0.0;
            }
            // The pair's Hessian is [[power i, 1], [1, power j]].
            let (middle, half) = ((power[i] + power[j]) / 2.0, (power[i] - power[j]) / 2.0);
            let lift = (LEAST_CURVATURE - (middle - half.hypot(1.0))).max(0.0);
            let (own, other) = (power[i] + lift, power[j] + lift);
            (other * gradient[(i, j)] - gradient[(j, i)]) / (own * other - 1.0)
        });
        if step.iter().any(|value| !value.is_finite()) || step.amax() < CONVERGED {
            break;
        }
        for mut row in step.row_iter_mut() {
            row *= (LARGEST_STEP / row.norm()).min(1.0);
        }
        unmixing -= step * &unmixing;
        for mut row in unmixing.row_iter_mut() {
            row.normalize_mut();
        }
    }
    unmixing
}
