//! How much a stretch of one channel looks like spike-and-wave.

use std::ops::RangeInclusive;

/// A moving average of this length keeps the wave and loses the spike.
const SMOOTHING_S: f64 = 0.068;
/// Periods are tried this far apart, which is a small part of a spike's width.
const PERIOD_STEP_S: f64 = 0.008;

/// The marks of spike-and-wave at the period that fits best. None depends on gain or polarity.
#[derive(Clone, Copy, Debug, Default)]
pub struct Marks {
    /// The correlation of the signal with itself a period later.
    pub rhythm: f32,
    /// How far the slow part has turned against itself after a third and a half of a period; 1 for
    /// a sine. Drift, and rhythms two or three times as fast, also repeat after a period, but they
    /// do not swing like this.
    pub swing: f32,
    /// The slow part's share of the power. Alpha and spindles have little.
    pub wave: f32,
    /// The deviation of the fast part that repeats with the period, over the signal's. Muscle is
    /// fast too, but does not repeat.
    pub spikes: f32,
    /// The kurtosis of the fast part: 1.5 for a steady spindle, and more for transients.
    pub sharpness: f32,
}

/// Measures stretches at one rate, reusing its memory.
#[derive(Debug)]
pub struct Meter {
    periods: RangeInclusive<usize>,
    period_step: usize,
    /// Samples on each side of the moving average's centre.
    reach: usize,
    whole: Vec<f32>,
    slow: Vec<f32>,
    rest: Vec<f32>,
    fast: Vec<f32>,
}

impl Meter {
    /// For rhythms from `low_hz` to `high_hz`.
    pub fn new(rate_hz: f64, low_hz: f64, high_hz: f64) -> Self {
        let samples = |seconds: f64| ((seconds * rate_hz).round() as usize).max(1);
        let (whole, slow, rest, fast) = Default::default();
        Self {
            periods: samples(high_hz.recip())..=samples(low_hz.recip()),
            period_step: samples(PERIOD_STEP_S),
            reach: (SMOOTHING_S * rate_hz / 2.0) as usize,
            whole,
            slow,
            rest,
            fast,
        }
    }

    /// The fewest samples that hold two of the longest periods, after smoothing.
    pub fn shortest(&self) -> usize {
        2 * self.periods.end() + 4 * self.reach
    }

    /// Measures at least [`Meter::shortest`] samples, whose deviation is about `deviation`.
    pub fn measure(&mut self, samples: &[f32], deviation: f32) -> Marks {
        let Self { whole, slow, rest, fast, reach, .. } = self;
        let mean = samples.iter().sum::<f32>() / samples.len() as f32;
        whole.clear();
        whole.extend(samples.iter().map(|x| (x - mean) / deviation));
        smooth(whole, *reach, slow);
        rest.clear();
        rest.extend(whole[*reach..].iter().zip(&*slow).map(|(x, slow)| x - slow));
        // A second pass removes what the first leaves of the wave and its second harmonic.
        smooth(rest, *reach, fast);
        fast.iter_mut().zip(&rest[*reach..]).for_each(|(smooth, x)| *smooth = x - *smooth);

        let (whole, slow) = (&whole[2 * *reach..][..fast.len()], &slow[*reach..][..fast.len()]);
        let fits = self.periods.clone().step_by(self.period_step).map(|period| {
            let swing = -(correlation(slow, period / 3) + correlation(slow, period / 2)) / 1.5;
            (correlation(whole, period), swing, correlation(fast, period))
        });
        let best = fits.max_by(|a, b| (a.0 + a.1 + a.2).total_cmp(&(b.0 + b.1 + b.2)));
        let (rhythm, swing, repeats) = best.unwrap_or_default();
        let share = |part| dot(part, part) / dot(whole, whole).max(f32::MIN_POSITIVE);
        let spikes = (share(fast) * repeats.max(0.0)).sqrt();
        let fourth_powers: f32 = fast.iter().map(|x| x.powi(4)).sum();
        let sharpness =
            fast.len() as f32 * fourth_powers / dot(fast, fast).powi(2).max(f32::MIN_POSITIVE);
        Marks { rhythm, swing, wave: share(slow), spikes, sharpness }
    }
}

/// The centred moving average, which is `reach` samples shorter at each end.
fn smooth(samples: &[f32], reach: usize, output: &mut Vec<f32>) {
    let width = 2 * reach + 1;
    let mut sum: f32 = samples[..width - 1].iter().sum();
    output.clear();
    output.extend(samples.windows(width).map(|window| {
        let full = sum + window[width - 1];
        sum = full - window[0];
        full / width as f32
    }));
}

/// From -1 to 1, and 1 only if the samples repeat after `lag` in size as well as in shape. A lone
/// transient that dies away therefore scores low.
fn correlation(samples: &[f32], lag: usize) -> f32 {
    let (early, late) = (&samples[..samples.len() - lag], &samples[lag..]);
    2.0 * dot(early, late) / (dot(early, early) + dot(late, late)).max(f32::MIN_POSITIVE)
}

/// Sums in lanes, which lets the compiler use vector instructions without changing the result.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    #[test]
    fn a_sine_repeats_and_swings_fully_and_is_all_wave() {
        let sine: Vec<_> = (0..400).map(|n| (TAU * n as f32 / 81.0).sin()).collect();
        let marks = Meter::new(250.0, 2.3, 5.5).measure(&sine, 1.0);
        // The gain of a moving average of 17 samples at this frequency.
        let gain = (TAU * 8.5 / 81.0).sin() / (17.0 * (TAU * 0.5 / 81.0).sin());
        assert!(marks.rhythm > 0.99 && marks.swing > 0.99, "{marks:?}");
        assert!((marks.wave - gain * gain).abs() < 0.01, "{marks:?}");
        assert!((marks.spikes - (1.0 - gain).powi(2)).abs() < 0.002, "{marks:?}");
        assert!((marks.sharpness - 1.5).abs() < 0.1, "{marks:?}");
    }
}
