//! The power spectrum of one Hann-windowed stretch of samples.

use std::f64::consts::TAU;
use std::sync::Arc;

use realfft::num_complex::Complex;
use realfft::{RealFftPlanner, RealToComplex};

/// A planned transform. Its result is SciPy's `periodogram` with `window="hann"`,
/// `detrend="constant"` and `scaling="density"`.
pub struct Periodogram {
    fft: Arc<dyn RealToComplex<f32>>,
    window: Vec<f32>,
    /// From a squared magnitude to a one-sided density.
    scale: f32,
    padded: Vec<f32>,
    spectrum: Vec<Complex<f32>>,
    scratch: Vec<Complex<f32>>,
}

impl Periodogram {
    /// Plans for stretches of `length` samples, extended with zeros to `fft_length`.
    pub fn new(length: usize, fft_length: usize, rate_hz: f64) -> Self {
        let fft = RealFftPlanner::new().plan_fft_forward(fft_length.max(length));
        let hann = |n: usize| 0.5 - 0.5 * (TAU * n as f64 / length as f64).cos();
        let energy: f64 = (0..length).map(|n| hann(n).powi(2)).sum();
        Self {
            window: (0..length).map(|n| hann(n) as f32).collect(),
            scale: (2.0 / (rate_hz * energy)) as f32,
            padded: fft.make_input_vec(),
            spectrum: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            fft,
        }
    }

    /// The window's weights.
    pub fn window(&self) -> &[f32] {
        &self.window
    }

    /// Fills `density` with the bins from `first_bin` on, after taking `offset` from each sample.
    pub fn density(&mut self, samples: &[f32], offset: f32, first_bin: usize, density: &mut [f32]) {
        let fft_length = self.padded.len();
        let (head, tail) = self.padded.split_at_mut(self.window.len());
        for ((out, sample), weight) in head.iter_mut().zip(samples).zip(&self.window) {
            *out = (sample - offset) * weight;
        }
        tail.fill(0.0);
        self.fft
            .process_with_scratch(&mut self.padded, &mut self.spectrum, &mut self.scratch)
            .expect("the buffers were made by this plan");
        for (out, bin) in density.iter_mut().zip(&self.spectrum[first_bin..]) {
            *out = bin.norm_sqr() * self.scale;
        }
        // Zero and the Nyquist frequency have no mirror image to fold in.
        if first_bin == 0 {
            density[0] *= 0.5;
        }
        let last = density.len() - 1;
        if 2 * (first_bin + last) == fft_length {
            density[last] *= 0.5;
        }
    }
}

/// The mean, summed in f64 so that a constant comes back exactly and leaves no residue.
pub fn mean(samples: &[f32]) -> f32 {
    let (chunks, rest) = samples.as_chunks::<8>();
    let mut lanes = [0.0f64; 8];
    for chunk in chunks {
        for (lane, &sample) in lanes.iter_mut().zip(chunk) {
            *lane += f64::from(sample);
        }
    }
    let sum = lanes.iter().sum::<f64>() + rest.iter().map(|&x| f64::from(x)).sum::<f64>();
    (sum / samples.len() as f64) as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_density_sums_to_the_power_of_the_windowed_samples() {
        let mut random = fastrand::Rng::with_seed(1);
        for (length, fft_length) in [(64, 64), (50, 100), (33, 33), (33, 99)] {
            let samples: Vec<f32> = (0..length).map(|_| random.f32()).collect();
            let mut plan = Periodogram::new(length, fft_length, 100.0);
            let mut density = vec![0.0; fft_length / 2 + 1];
            plan.density(&samples, 0.0, 0, &mut density);
            let weights = plan.window();
            let power = samples.iter().zip(weights).map(|(x, w)| (x * w).powi(2)).sum::<f32>()
                / weights.iter().map(|w| w * w).sum::<f32>();
            let integral = density.iter().sum::<f32>() * 100.0 / fft_length as f32;
            assert!((integral / power - 1.0).abs() < 1e-5, "{integral} against {power}");
        }
    }

    #[test]
    fn a_constant_has_no_spectrum_at_all() {
        let samples = [61379.36; 250];
        let mut density = [1.0; 40];
        Periodogram::new(250, 500, 250.0).density(&samples, mean(&samples), 0, &mut density);
        assert_eq!(density, [0.0; 40]);
    }
}
