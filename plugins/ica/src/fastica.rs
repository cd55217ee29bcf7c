//! FastICA: whitening, then Hyvärinen's symmetric fixed point with the log-cosh contrast.
//!
//! Data has one row per channel or component and one column per sample.

use nalgebra::DMatrix;

pub type Matrix = DMatrix<f64>;

/// Directions with less than this share of the strongest one's variance hold only rounding error.
const RANK_TOLERANCE: f64 = 1e-7;
/// The fixed point has been reached when no direction turns by more than this, as 1 - cosine.
const CONVERGED: f64 = 1e-6;

/// The mean of the products of each row of `a` with each row of `b`.
pub fn moments(a: &Matrix, b: &Matrix) -> Matrix {
    a * b.transpose() / a.ncols() as f64
}

/// `tanh` through one exponential, which is cheaper than the library's and exact enough here.
pub fn tanh(x: f64) -> f64 {
    1.0 - 2.0 / ((2.0 * x).exp() + 1.0)
}

/// The matrix that turns data of this covariance into uncorrelated rows of unit variance: one for
/// each direction that has any variance, and at most `most`. Flat channels get no weight.
pub fn whitening(covariance: &Matrix, most: usize) -> Matrix {
    let n = covariance.nrows();
    // On correlations, so that a channel in another unit is not taken for rounding error.
    let scale = covariance.diagonal().map(|v| if v > 0.0 { v.sqrt().recip() } else { 0.0 });
    let correlation = Matrix::from_fn(n, n, |i, j| covariance[(i, j)] * scale[i] * scale[j]);
    let eigen = correlation.symmetric_eigen();
    let floor = RANK_TOLERANCE * eigen.eigenvalues.max();
    let mut kept: Vec<_> = (0..n).filter(|&k| eigen.eigenvalues[k] > floor).collect();
    kept.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    kept.truncate(most);
    Matrix::from_fn(kept.len(), n, |row, channel| {
        let k = kept[row];
        eigen.eigenvectors[(channel, k)] * scale[channel] / eigen.eigenvalues[k].sqrt()
    })
}

/// The orthogonal matrix nearest to `matrix`.
fn orthogonal(matrix: Matrix) -> Matrix {
    let eigen = (&matrix * matrix.transpose()).symmetric_eigen();
    let floor = (f64::EPSILON * eigen.eigenvalues.max()).max(f64::MIN_POSITIVE);
    let roots = Matrix::from_diagonal(&eigen.eigenvalues.map(|v| v.max(floor).sqrt().recip()));
    &eigen.eigenvectors * roots * eigen.eigenvectors.transpose() * matrix
}

/// The rotation that makes the rows of `white` most independent, searched from `start`.
pub fn rotation(white: &Matrix, start: Matrix, iterations: usize) -> Matrix {
    let samples = white.ncols() as f64;
    let transposed = white.transpose();
    let mut rotation = orthogonal(start);
    let mut contrast = white.clone();
    for _ in 0..iterations {
        rotation.mul_to(white, &mut contrast);
        let mut slopes = vec![0.0; white.nrows()];
        for sample in contrast.as_mut_slice().chunks_exact_mut(white.nrows()) {
            for (value, slope) in sample.iter_mut().zip(&mut slopes) {
                *value = tanh(*value);
                *slope += (1.0 - *value * *value) / samples;
            }
        }
        let pull = &contrast * &transposed / samples;
        let next = orthogonal(pull - Matrix::from_diagonal(&slopes.into()) * &rotation);
        let least_cosine = (&next * rotation.transpose()).diagonal().amin();
        rotation = next;
        if 1.0 - least_cosine < CONVERGED {
            break;
        }
    }
    rotation
}
