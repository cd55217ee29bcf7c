//! The mean and deviation of each channel of a window, and which channels are dead.

use crate::simd::{Instructions, Kernel, LANES, Simd};

/// A channel with less than this share of the median channel's deviation is dead. The test is
/// relative because neither units nor gain can be trusted.
const DEAD_SHARE: f32 = 1.0 / 500.0;
/// Channels below this share of the largest deviation hold only rounding or the last of a filter's
/// ringing. They stay out of the median, so that it holds when most electrodes are off.
const RESIDUE_SHARE: f32 = 1e-7;
/// The end of a window is judged by itself only if it has this many samples.
const SHORTEST_END: usize = 64;

/// The mean and the population standard deviation of a window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Level {
    pub mean: f32,
    pub deviation: f32,
}

impl Level {
    /// Writes `window` with its mean removed, in units of its deviation.
    pub fn standardize(self, window: &[f32], output: &mut [f32]) {
        let scale = self.deviation.recip();
        output.iter_mut().zip(window).for_each(|(z, x)| *z = (x - self.mean) * scale);
    }
}

/// Measures windows, reusing its memory.
#[derive(Clone, Debug)]
pub struct LevelMeter {
    levels: Vec<Option<Level>>,
    deviations: Vec<f32>,
    instructions: Instructions,
}

impl Default for LevelMeter {
    fn default() -> Self {
        Self { levels: Vec::new(), deviations: Vec::new(), instructions: Instructions::best() }
    }
}

impl LevelMeter {
    /// The level of each run of `samples` values in `windows`. A channel has none if it is
    /// constant, is not finite throughout, or has under 1/500 of the median channel's deviation.
    /// Nor has it if its last quarter has under 1/500 of its own deviation: that is a filter
    /// ringing out after the electrode stuck, which shows even when every electrode has.
    pub fn measure(&mut self, windows: &[f32], samples: usize) -> &[Option<Level>] {
        self.levels.clear();
        self.levels.extend(windows.chunks_exact(samples).map(|window| {
            let level = self.instructions.run(Measure(window));
            let end = &window[samples - samples / 4..];
            let died = end.len() >= SHORTEST_END
                && self.instructions.run(Measure(end)).deviation < DEAD_SHARE * level.deviation;
            (level.deviation.is_normal() && !died).then_some(level)
        }));
        let deviations = self.levels.iter().flatten().map(|level| level.deviation);
        let residue = RESIDUE_SHARE * deviations.clone().fold(0.0, f32::max);
        self.deviations.clear();
        self.deviations.extend(deviations.filter(|&deviation| deviation > residue));
        if !self.deviations.is_empty() {
            // The lower median: of two channels, a wild one must not condemn the other.
            let middle = (self.deviations.len() - 1) / 2;
            let median = *self.deviations.select_nth_unstable_by(middle, f32::total_cmp).1;
            for level in &mut self.levels {
                level.take_if(|level| level.deviation < DEAD_SHARE * median);
            }
        }
        &self.levels
    }
}

struct Measure<'a>(&'a [f32]);

impl Kernel for Measure<'_> {
    type Output = Level;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Level {
        let (window, count) = (self.0, self.0.len() as f32);
        // Summing differences from a sample makes the mean of a constant window exact.
        let mean = window[0] + moment::<S, false>(simd, window, window[0]) / count;
        Level { mean, deviation: (moment::<S, true>(simd, window, mean) / count).sqrt() }
    }
}

/// The sum of the differences from `centre`, or of their squares.
#[inline(always)]
fn moment<S: Simd, const SQUARED: bool>(simd: S, values: &[f32], centre: f32) -> f32 {
    let (vectors, _) = values.as_chunks::<LANES>();
    let (pairs, _) = vectors.as_chunks::<2>();
    let mut sums = [simd.splat(0.0); 2];
    for pair in pairs {
        for (sum, vector) in sums.iter_mut().zip(pair) {
            let x = simd.sub(simd.load(vector), simd.splat(centre));
            *sum = if SQUARED { simd.mul_add(x, x, *sum) } else { simd.add(x, *sum) };
        }
    }
    let rest = values[pairs.len() * 2 * LANES..].iter().map(|x| x - centre);
    simd.sum(simd.add(sums[0], sums[1]))
        + rest.map(|x| if SQUARED { x * x } else { x }).sum::<f32>()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square_wave(offset: f32, amplitude: f32) -> Vec<f32> {
        (0..100).map(|i| offset + if i % 2 == 0 { amplitude } else { -amplitude }).collect()
    }

    #[test]
    fn a_square_wave_deviates_by_its_amplitude_whatever_its_offset() {
        for instructions in Instructions::available() {
            let mut meter = LevelMeter { instructions, ..LevelMeter::default() };
            let found = meter.measure(&square_wave(6e4, 3.0), 100);
            assert_eq!(found, [Some(Level { mean: 6e4, deviation: 3.0 })]);
        }
    }

    #[test]
    fn dead_channels_are_found_in_any_unit() {
        for unit in [1e-6, 1.0, 1e3] {
            let amplitudes = [20.0, 30.0, 9e4, 25.0, 0.01, 0.0, f32::NAN, 1e-9, 1e-9, 1e-9, 1e-9];
            let windows: Vec<_> =
                amplitudes.iter().flat_map(|a| square_wave(0.0, a * unit)).collect();
            let mut meter = LevelMeter::default();
            let levels = meter.measure(&windows, 100);
            assert!(
                levels[..4].iter().all(Option::is_some) && levels[4..].iter().all(Option::is_none)
            );
        }
    }

    #[test]
    fn a_lone_electrode_is_dead_five_seconds_after_it_sticks() {
        let mut input = [square_wave(0.0, 20.0), square_wave(40.0, 20.0)].concat().repeat(10);
        input.resize(20_000, 3000.0);
        let mut output = vec![0.0; input.len()];
        let sections = crate::design::bandpass(4, 1.0, 25.0, 250.0).unwrap();
        crate::Cascade::new(&sections, 1).process(&mut Default::default(), &input, &mut output);
        let mut meter = LevelMeter::default();
        let mut is_live = |end: usize| meter.measure(&output[end - 1500..end], 1500)[0].is_some();
        assert!(is_live(2000));
        assert!(!(3250..20_000).step_by(125).any(is_live));
    }
}
