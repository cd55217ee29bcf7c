//! The complex Morlet wavelet at one frequency.
//!
//! With bandwidth `B`, centre `C` and scale `a = C / f`:
//!
//! ```text
//! ψ(u)    = exp(2πi C u) exp(-u² / B) / √(π B)
//! W(t, f) = ∫ x(τ) ψ*((τ - t) / a) dτ / √a
//! ```

use std::f64::consts::{PI, TAU};

/// The envelope is cut where `u² / B` reaches this, at 5e-6 of its height.
const CUT: f64 = 12.25;

/// The sampled kernel of one row of the transform.
pub struct Wavelet {
    real: Vec<f32>,
    imaginary: Vec<f32>,
}

impl Wavelet {
    /// The row at `frequency_hz` for a signal at `rate_hz`.
    pub fn new(frequency_hz: f64, bandwidth: f64, centre: f64, rate_hz: f64) -> Self {
        let scale_s = centre / frequency_hz;
        let reach = (Self::reach_s(frequency_hz, bandwidth, centre) * rate_hz).ceil() as isize;
        let gain = 1.0 / ((PI * bandwidth * scale_s).sqrt() * rate_hz);
        let (real, imaginary) = (-reach..=reach)
            .map(|n| {
                let u = n as f64 / rate_hz / scale_s;
                let (envelope, phase) = (gain * (-u * u / bandwidth).exp(), TAU * centre * u);
                ((envelope * phase.cos()) as f32, (-envelope * phase.sin()) as f32)
            })
            .unzip();
        Self { real, imaginary }
    }

    /// How far the kernel of a row reaches to either side.
    pub fn reach_s(frequency_hz: f64, bandwidth: f64, centre: f64) -> f64 {
        (CUT * bandwidth).sqrt() * centre / frequency_hz
    }

    /// How many samples the kernel reaches to either side.
    pub fn reach(&self) -> usize {
        self.real.len() / 2
    }

    /// `|W|²` at `samples[at]`. The integral runs over the samples that there are.
    pub fn power(&self, samples: &[f32], at: usize) -> f32 {
        let reach = self.reach();
        let samples = &samples[at.saturating_sub(reach)..samples.len().min(at + reach + 1)];
        let taps = reach.saturating_sub(at)..reach.saturating_sub(at) + samples.len();
        dot(samples, &self.real[taps.clone()]).powi(2) + dot(samples, &self.imaginary[taps]).powi(2)
    }
}

/// Summed in sixteen lanes, which the compiler can keep in vector registers.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut lanes = [0.0; 16];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..16 {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    lanes.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_gets_the_power_that_the_wavelets_fourier_transform_predicts() {
        let sine: Vec<f32> =
            (0..4000).map(|n| (TAU * 3.0 * n as f64 / 200.0).cos() as f32).collect();
        for (row_hz, bandwidth, centre) in [(3.0, 1.0, 1.0), (4.0, 1.0, 1.0), (2.5, 1.5, 0.8)] {
            let scale_s: f64 = centre / row_hz;
            let gain = (-PI * PI * bandwidth * (3.0 * scale_s - centre).powi(2)).exp();
            let expected = scale_s * gain * gain / 4.0;
            let power = Wavelet::new(row_hz, bandwidth, centre, 200.0).power(&sine, 2013);
            assert!((f64::from(power) / expected - 1.0).abs() < 1e-4, "{power} against {expected}");
        }
    }
}
