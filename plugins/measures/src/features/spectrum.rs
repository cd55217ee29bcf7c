//! Welch's spectrum of a window, and the measures that are read from it.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use realfft::num_complex::Complex;
use realfft::{RealFftPlanner, RealToComplex};

use super::waveform::{mean, sum};

/// SciPy's `welch` with its defaults, times the width of a bin.
pub struct Welch {
    fft: Arc<dyn RealToComplex<f32>>,
    hann: Vec<f32>,
    /// The sum of the squares of `hann`.
    hann_energy: f64,
    rate_hz: f64,
    segment: Vec<f32>,
    transform: Vec<Complex<f32>>,
    scratch: Vec<Complex<f32>>,
}

impl Welch {
    pub fn new(segment_length: usize, rate_hz: f64) -> Self {
        let fft = RealFftPlanner::new().plan_fft_forward(segment_length);
        let phases = (0..segment_length).map(|n| TAU * n as f64 / segment_length as f64);
        let hann: Vec<_> = phases.map(|phase| (0.5 - 0.5 * phase.cos()) as f32).collect();
        Self {
            hann_energy: sum(&hann, |weight| weight * weight),
            hann,
            rate_hz,
            segment: fft.make_input_vec(),
            transform: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            fft,
        }
    }

    pub fn bin_hz(&self) -> f64 {
        self.rate_hz / self.hann.len() as f64
    }

    /// The bins from `low_hz` up to, and without, `high_hz`.
    pub fn bins(&self, low_hz: f64, high_hz: f64) -> Range<usize> {
        // A bin that lies on an edge must not be moved across it by rounding.
        let first_from = |hz: f64| (hz / self.bin_hz() - 1e-9).ceil() as usize;
        first_from(low_hz)..first_from(high_hz)
    }

    /// Fills `power` with the power in each of the first bins, all below half the rate. The last
    /// segment ends with the window, so that the newest samples always count.
    pub fn power(&mut self, window: &[f32], power: &mut [f32]) {
        let length = self.hann.len();
        let segments = window.windows(length).rev().step_by(length.div_ceil(2));
        let scale = (2.0 / (self.hann_energy * (length * segments.len()) as f64)) as f32;
        power.fill(0.0);
        for samples in segments {
            let offset = mean(samples) as f32;
            for ((tapered, sample), weight) in self.segment.iter_mut().zip(samples).zip(&self.hann)
            {
                *tapered = (sample - offset) * weight;
            }
            self.fft
                .process_with_scratch(&mut self.segment, &mut self.transform, &mut self.scratch)
                .expect("the plan made the buffers");
            for (power, bin) in power.iter_mut().zip(&self.transform) {
                *power += bin.norm_sqr() * scale;
            }
        }
        // 0 Hz has no negative twin.
        power[0] *= 0.5;
    }
}

pub fn total(power: &[f32]) -> f64 {
    sum(power, |bin| bin)
}

/// The first bin with which the power reaches `share` of its total; none if there is no power.
pub fn edge(power: &[f32], share: f64) -> Option<usize> {
    let wanted = share * total(power);
    let mut reached = 0.0;
    let has_reached = |&bin: &f32| {
        reached += f64::from(bin);
        reached >= wanted
    };
    (wanted > 0.0).then(|| power.iter().position(has_reached).unwrap_or(power.len() - 1))
}

/// The first of the strongest bins; none if there is no power.
pub fn peak(power: &[f32]) -> Option<usize> {
    let strongest = power.iter().copied().fold(0.0, f32::max);
    power.iter().position(|&bin| bin == strongest && bin > 0.0)
}

/// Shannon's entropy of the bins' shares: 0 if one has all the power, and 1 if all are equal.
pub fn entropy(power: &[f32]) -> f64 {
    let total = total(power);
    let term = |share: f64| if share == 0.0 { 0.0 } else { -share * share.ln() };
    sum(power, |bin| term(bin / total)) / (power.len() as f64).ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_has_half_its_squared_amplitude_in_its_band() {
        let sine = |n| 300.0 + 20.0 * (TAU * 10.0 * f64::from(n) / 250.0).sin() as f32;
        let window: Vec<_> = (0..1100).map(sine).collect();
        for segment_length in [250, 500, 1100] {
            let mut welch = Welch::new(segment_length, 250.0);
            let mut power = vec![0.0; welch.bins(0.0, 30.0).end];
            welch.power(&window, &mut power);
            assert!((total(&power[welch.bins(8.0, 13.0)]) - 200.0).abs() < 0.01);
            assert!(total(&power[welch.bins(0.0, 8.0)]) < 0.01);
            assert!((peak(&power).unwrap() as f64 * welch.bin_hz() - 10.0).abs() < 1e-9);
        }
    }

    #[test]
    fn edge_and_entropy_follow_their_definitions() {
        assert_eq!(edge(&[1.0, 1.0, 1.0, 1.0], 0.5), Some(1));
        assert_eq!(edge(&[1.0, 1.0, 1.0, 1.0], 0.95), Some(3));
        assert!((entropy(&[3.0, 0.0, 3.0, 0.0]) - 0.5).abs() < 1e-12);
    }

    #[test]
    fn a_spectrum_without_power_has_no_frequency() {
        assert_eq!((edge(&[0.0; 4], 0.5), peak(&[0.0; 4])), (None, None));
        assert!(entropy(&[0.0; 4]).is_nan());
    }
}
