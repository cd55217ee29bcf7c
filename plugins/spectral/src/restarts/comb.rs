//! Reading a fundamental frequency from a spectrum that holds its harmonics.

use serde::{Deserialize, Serialize};

/// Spacing of the candidate frequencies, in natural log units (1.5%).
pub const CANDIDATE_STEP: f32 = 0.015;
/// Each harmonic counts this much of the one before, so a tone beats its own subharmonic.
const HARMONIC_DECAY: f32 = 0.8;
/// Weight against a candidate of the spectrum halfway between its harmonics.
const VALLEY_WEIGHT: f32 = 0.25;
/// A fundamental below the band has to explain the spectrum clearly better than one inside it.
const BELOW_BAND_WEIGHT: f32 = 0.85;
/// Valleys count as no deeper than this below the spectrum's top, where leakage makes the pattern.
const VALLEY_FLOOR: f32 = 1e-5;
const SCORED_HARMONICS: usize = 4;
const MEASURED_HARMONICS: usize = 3;

/// One point of the skeleton. Every field is NaN where the spectrum is empty or not a number.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Point {
    /// The fundamental.
    pub frequency_hz: f32,
    /// The spectrum at the first three harmonics, summed.
    pub power: f32,
    /// How far the harmonics stand above the valleys between them.
    pub contrast_db: f32,
    /// The same without the strongest one: low for a plain rhythm such as alpha.
    pub harmonic_db: f32,
}

impl Point {
    /// The fields' names, in the order of [`Point::to_array`].
    pub const FIELDS: [&str; 4] = ["frequency_hz", "power", "contrast_db", "harmonic_db"];
    /// No skeleton here.
    pub const NONE: Self = Self::from_array([f32::NAN; 4]);

    /// The point as it travels in a frame.
    pub fn to_array(self) -> [f32; 4] {
        [self.frequency_hz, self.power, self.contrast_db, self.harmonic_db]
    }

    /// The inverse of [`Point::to_array`].
    pub const fn from_array([frequency_hz, power, contrast_db, harmonic_db]: [f32; 4]) -> Self {
        Self { frequency_hz, power, contrast_db, harmonic_db }
    }
}

/// The evenly spaced frequencies of a spectrum.
#[derive(Clone, Copy, Debug)]
pub struct Bins {
    /// Frequency of the first bin.
    pub first_hz: f32,
    /// Distance between bins.
    pub step_hz: f32,
    /// Number of bins, at least three.
    pub count: usize,
}

impl Bins {
    fn position(&self, hz: f32) -> f32 {
        (hz - self.first_hz) / self.step_hz
    }

    fn holds(&self, hz: f32) -> bool {
        self.position(hz) <= (self.count - 1) as f32
    }

    /// The bin below `hz` and the weight of the one above.
    fn locate(&self, hz: f32) -> (usize, f32) {
        let position = self.position(hz).clamp(0.0, (self.count - 1) as f32);
        let below = (position as usize).min(self.count - 2);
        (below, position - below as f32)
    }

    fn at(&self, spectrum: &[f32], hz: f32) -> f32 {
        let (below, weight) = self.locate(hz);
        spectrum[below] * (1.0 - weight) + spectrum[below + 1] * weight
    }

    /// The frequency and height of the peak within a bin of `hz`, from a parabola through the
    /// logarithms of three bins.
    fn peak_near(&self, spectrum: &[f32], hz: f32) -> Option<(f32, f32)> {
        let near = self.position(hz).round().max(0.0) as usize;
        let around = near.saturating_sub(1).max(1)..=(near + 1).min(self.count - 2);
        let top = around.max_by(|&a, &b| spectrum[a].total_cmp(&spectrum[b]))?;
        let [left, middle, right] = [top - 1, top, top + 1].map(|bin| spectrum[bin].ln());
        let offset = 0.5 * (left - right) / (left - 2.0 * middle + right);
        (middle >= left.max(right) && offset.is_finite())
            .then_some((self.first_hz + (top as f32 + offset) * self.step_hz, spectrum[top]))
    }
}

/// Candidate fundamentals, each with a comb of teeth on its harmonics.
pub struct Comb {
    bins: Bins,
    /// For each candidate, its frequency and its (bin, weight) pairs.
    candidates: Vec<(f32, Vec<(usize, f32)>)>,
}

impl Comb {
    /// Candidates from `lowest_hz` to `high_hz`; those under `low_hz` are at a disadvantage.
    pub fn new(bins: Bins, lowest_hz: f32, low_hz: f32, high_hz: f32) -> Self {
        let count = ((high_hz / lowest_hz).ln() / CANDIDATE_STEP).ceil() as usize + 1;
        let candidates = (0..count).map(|index| {
            let hz = lowest_hz * (index as f32 * CANDIDATE_STEP).exp();
            let mut weight = if hz < low_hz { BELOW_BAND_WEIGHT } else { 1.0 };
            let mut teeth = Vec::new();
            for harmonic in harmonics(bins, hz, SCORED_HARMONICS) {
                for (side, sign) in [(0.0, 1.0), (-0.5, -VALLEY_WEIGHT), (0.5, -VALLEY_WEIGHT)] {
                    let (below, above) = bins.locate((harmonic + side) * hz);
                    teeth.push((below, sign * weight * (1.0 - above)));
                    teeth.push((below + 1, sign * weight * above));
                }
                weight *= HARMONIC_DECAY;
            }
            (hz, teeth)
        });
        Self { bins, candidates: candidates.collect() }
    }

    /// Scores every candidate on a magnitude spectrum: 1 for the best, all 0 if none fits.
    pub fn score(&self, magnitudes: &[f32], scores: &mut Vec<f32>) {
        scores.clear();
        scores.extend(self.candidates.iter().map(|(_, teeth)| {
            teeth.iter().map(|&(bin, weight)| magnitudes[bin] * weight).sum::<f32>()
        }));
        let best = scores.iter().copied().fold(0.0, f32::max);
        let usable = best > 0.0 && scores.iter().all(|score| score.is_finite());
        for score in scores {
            *score = if usable { (*score / best).max(-1.0) } else { 0.0 };
        }
    }

    /// Measures the rhythm of one candidate in a power spectrum, between the bins.
    pub fn measure(&self, spectrum: &[f32], candidate: usize) -> Point {
        let top = spectrum.iter().copied().fold(0.0, f32::max);
        if top == 0.0 || !spectrum.iter().all(|power| power.is_finite()) {
            return Point::NONE;
        }
        let (bins, rough_hz) = (self.bins, self.candidates[candidate].0);
        // Harmonic h pins the fundamental h times as closely, so its variance is 1 / (h² power).
        let (mut sum, mut total) = (0.0, 0.0);
        for harmonic in harmonics(bins, rough_hz, MEASURED_HARMONICS) {
            if let Some((hz, power)) = bins.peak_near(spectrum, harmonic * rough_hz) {
                sum += power * harmonic * hz;
                total += power * harmonic * harmonic;
            }
        }
        let frequency_hz = if total > 0.0 { sum / total } else { rough_hz };

        let at = |multiple: f32| bins.at(spectrum, multiple * frequency_hz).max(top * VALLEY_FLOOR);
        let mut power = 0.0;
        let mut pairs = [(0.0, 0.0); MEASURED_HARMONICS];
        for (pair, h) in pairs.iter_mut().zip(harmonics(bins, frequency_hz, MEASURED_HARMONICS)) {
            let (below, above) = (at(h - 0.5), at(h + 0.5));
            // Background falls as 1/f: steeply around the fundamental, hence the geometric mean
            // there, and the weight h evens it out between harmonics.
            let valley = if h == 1.0 { below.sqrt() * above.sqrt() } else { 0.5 * (below + above) };
            *pair = (at(h) * h, valley * h);
            power += at(h);
        }
        pairs.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        Point {
            frequency_hz,
            power,
            contrast_db: contrast_db(&pairs),
            harmonic_db: contrast_db(&pairs[1..]),
        }
    }
}

/// The fundamental and those of its harmonics that the spectrum holds with the valley above them.
fn harmonics(bins: Bins, hz: f32, most: usize) -> impl Iterator<Item = f32> {
    (1..=most).map(|h| h as f32).filter(move |&h| h == 1.0 || bins.holds((h + 0.5) * hz))
}

fn contrast_db(pairs: &[(f32, f32)]) -> f32 {
    let (peaks, valleys) = pairs.iter().fold((0.0, 0.0), |sum, p| (sum.0 + p.0, sum.1 + p.1));
    if valleys > 0.0 { 10.0 * f32::log10(peaks / valleys) } else { 0.0 }
}
