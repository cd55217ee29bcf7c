//! The Fourier spectrum of a wavelet row's power over time, and its main peak.
//!
//! The spectrum of a fragment is Welch's: the mean over its overlapping segments.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::centred::median;
use crate::periodogram::Periodogram;

/// The spectrum is sampled this many times more finely than a segment resolves.
const OVERSAMPLING: usize = 4;
/// No rhythm of interest is faster.
const FASTEST_HZ: f64 = 8.0;
/// A segment takes part in the peak when it has this share of the mean power there.
const TAKING_PART: f32 = 0.2;

/// The main peak of one row's spectrum. Every field is NaN for a row that is flat or not a number.
#[derive(Clone, Copy, Debug)]
pub struct Peak {
    /// Where the amplitude spectrum is highest.
    pub peak_hz: f32,
    /// Half the peak's width at half its height.
    pub half_width_hz: f32,
    /// The peak's amplitude over the row's power: 0 for a steady row, near 2 for sharp bursts.
    pub depth: f32,
    /// The row's power: the root mean square of its segments' means.
    pub power: f32,
    /// How long the segments have taken part in the peak, up to now.
    pub run_s: f32,
    /// The median depth of those segments, each on its own power: one transient cannot raise it.
    pub run_depth: f32,
}

impl Peak {
    /// The fields' names, in the order of [`Peak::to_array`].
    pub const FIELDS: [&str; 6] =
        ["peak_hz", "half_width_hz", "depth", "power", "run_s", "run_depth"];
    /// No peak.
    pub const NONE: Self = Self::from_array([f32::NAN; 6]);

    /// The peak as it travels in a frame.
    pub fn to_array(self) -> [f32; 6] {
        [self.peak_hz, self.half_width_hz, self.depth, self.power, self.run_s, self.run_depth]
    }

    /// The inverse of [`Peak::to_array`].
    pub const fn from_array(fields: [f32; 6]) -> Self {
        let [peak_hz, half_width_hz, depth, power, run_s, run_depth] = fields;
        Self { peak_hz, half_width_hz, depth, power, run_s, run_depth }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Segment {
    mean: f32,
    /// Squared amplitudes relative to `mean`, which keeps any unit within the range of f32.
    depths: Vec<f32>,
}

impl Segment {
    /// The highest within a segment's resolution of `bin`, since an unsteady rhythm wanders.
    fn depth_near(&self, bin: usize) -> f32 {
        let near = self.depths.iter().take(bin + OVERSAMPLING + 1);
        near.skip((bin - OVERSAMPLING).max(OVERSAMPLING)).copied().fold(0.0, f32::max).sqrt()
    }

    fn power_near(&self, bin: usize) -> f64 {
        (f64::from(self.depth_near(bin)) * f64::from(self.mean)).powi(2)
    }
}

/// The segments of one row's current fragment.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Fragment(VecDeque<Segment>);

/// Turns the segments of a row into the [`Peak`] of the fragment that ends with each.
pub struct Modulation {
    periodogram: Periodogram,
    step_hz: f32,
    hop_s: f32,
    segments: usize,
    /// From a density to the squared amplitude of a sine.
    to_amplitude: f32,
    spectrum: Vec<f64>,
    scratch: Vec<f32>,
}

impl Modulation {
    /// For a row at `rate_hz` cut into segments of `length` steps, one every `hop` steps, of which
    /// `segments` make a fragment.
    pub fn new(rate_hz: f64, length: usize, hop: usize, segments: usize) -> Self {
        let fft_length = OVERSAMPLING * length;
        let step_hz = rate_hz / fft_length as f64;
        let bins = ((FASTEST_HZ / step_hz) as usize).clamp(2 * OVERSAMPLING, fft_length / 2) + 1;
        Self {
            periodogram: Periodogram::new(length, fft_length, rate_hz),
            step_hz: step_hz as f32,
            hop_s: (hop as f64 / rate_hz) as f32,
            segments,
            // Twice the Hann window's noise bandwidth of 1.5 bins.
            to_amplitude: (3.0 * rate_hz / length as f64) as f32,
            spectrum: vec![0.0; bins],
            scratch: Vec::new(),
        }
    }

    /// Adds a segment of the row to the fragment, and reads the fragment's peak.
    pub fn push(&mut self, fragment: &mut Fragment, row: &[f32]) -> Peak {
        let segments = &mut fragment.0;
        // Weighted as the window weighs, so that nothing is left at 0 Hz to leak upward.
        let weighted = row.iter().zip(self.periodogram.window()).map(|(x, w)| x * w);
        let mean = weighted.sum::<f32>() * 2.0 / row.len() as f32;
        if !mean.is_normal() {
            segments.clear();
            return Peak::NONE;
        }
        let oldest = if segments.len() >= self.segments { segments.pop_front() } else { None };
        let mut depths = oldest.unwrap_or_default().depths;
        depths.resize(self.spectrum.len(), 0.0);
        self.scratch.clear();
        self.scratch.extend(row.iter().map(|power| power / mean));
        self.periodogram.density(&self.scratch, 1.0, 0, &mut depths);
        depths.iter_mut().for_each(|depth| *depth *= self.to_amplitude);
        segments.push_back(Segment { mean, depths });
        self.peak(segments)
    }

    fn peak(&mut self, segments: &VecDeque<Segment>) -> Peak {
        let count = segments.len() as f64;
        self.spectrum.fill(0.0);
        for segment in segments {
            let weight = f64::from(segment.mean).powi(2) / count;
            for (sum, &depth) in self.spectrum.iter_mut().zip(&segment.depths) {
                *sum += f64::from(depth) * weight;
            }
        }
        let spectrum = &self.spectrum;
        // Less than one cycle in a segment is a trend, not a rhythm.
        let top = (OVERSAMPLING..spectrum.len())
            .fold(OVERSAMPLING, |top, bin| if spectrum[bin] > spectrum[top] { bin } else { top });
        let width =
            to_half_height(spectrum[top..].iter()) + to_half_height(spectrum[..=top].iter().rev());
        let power =
            (segments.iter().map(|s| f64::from(s.mean).powi(2)).sum::<f64>() / count).sqrt();
        let enough = f64::from(TAKING_PART) * spectrum[top];
        let takes_part = |index: usize| segments[index].power_near(top) >= enough;
        // One uneven bite can cancel the rhythm within a segment, so a run survives a single miss.
        let bridged = |index| index > 0 && index + 1 < segments.len() && takes_part(index - 1);
        let run = (0..segments.len()).rev().take_while(|&i| takes_part(i) || bridged(i));
        let run = run.map(|index| &segments[index]);
        Peak {
            peak_hz: top as f32 * self.step_hz,
            half_width_hz: width as f32 / 2.0 * self.step_hz,
            depth: (spectrum[top].sqrt() / power) as f32,
            power: power as f32,
            run_s: run.clone().count() as f32 * self.hop_s,
            run_depth: median(run.map(|s| s.depth_near(top)), &mut self.scratch).max(0.0),
        }
    }
}

/// The distance in bins from the first of these powers to where the amplitude has halved, or to
/// the last of them.
fn to_half_height<'a>(powers: impl Iterator<Item = &'a f64>) -> f64 {
    let mut amplitudes = powers.map(|power| power.sqrt());
    let mut previous = amplitudes.next().unwrap_or(0.0);
    let (half, mut distance) = (previous / 2.0, 0.0);
    for amplitude in amplitudes {
        if amplitude < half {
            return distance + (previous - half) / (previous - amplitude);
        }
        (previous, distance) = (amplitude, distance + 1.0);
    }
    distance
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    /// The peak at the end of 30 s of a row at 32 Hz.
    fn peak_of(row: impl Fn(f32) -> f32) -> Peak {
        let row: Vec<f32> = (0..960).map(|n| row(n as f32 / 32.0)).collect();
        let (mut modulation, mut fragment) =
            (Modulation::new(32.0, 128, 32, 27), Fragment::default());
        let segments = row.windows(128).step_by(32);
        segments.fold(Peak::NONE, |_, segment| modulation.push(&mut fragment, segment))
    }

    #[test]
    fn a_modulated_row_gives_its_rate_its_depth_and_the_hann_windows_width() {
        let peak = peak_of(|t| 5.0 * (1.0 + 0.6 * (TAU * 3.0 * t).cos()));
        // A Hann window's amplitude response halves one bin, here 1/4 Hz, from its centre.
        for (found, expected) in peak.to_array().into_iter().zip([3.0, 0.25, 0.6, 5.0, 27.0, 0.6]) {
            assert!((found - expected).abs() < 0.005, "{peak:?}");
        }
    }

    #[test]
    fn a_rhythm_that_has_stopped_keeps_the_peak_but_has_no_run() {
        let peak = peak_of(|t| if t < 15.0 { 1.0 + (TAU * 2.0 * t).cos() } else { 1.0 });
        assert_eq!((peak.peak_hz, peak.run_s), (2.0, 0.0));
    }

    #[test]
    fn a_flat_or_nan_row_has_no_peak_and_does_not_spoil_what_follows() {
        assert!(peak_of(|_| 0.0).peak_hz.is_nan());
        assert!(peak_of(|_| f32::NAN).peak_hz.is_nan());
        let after = peak_of(|t| if t < 20.0 { f32::NAN } else { 1.0 + (TAU * 2.0 * t).cos() });
        assert_eq!(after.peak_hz, 2.0);
    }
}
