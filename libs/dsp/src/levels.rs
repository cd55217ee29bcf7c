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
        self.instructions.run(Measure { windows, samples, levels: &mut self.levels });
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

struct Measure<'a> {
    windows: &'a [f32],
    samples: usize,
    levels: &'a mut Vec<Option<Level>>,
}

impl Kernel for Measure<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let end_length = self.samples / 4 / LANES * LANES;
        for window in self.windows.chunks_exact(self.samples) {
            let (start, end) = window.split_at(self.samples - end_length);
            let (mut whole, mut died) = (Moments::of(simd, start), false);
            if !end.is_empty() {
                let end = Moments::of(simd, end);
                whole = whole.join(end);
                died = end_length >= SHORTEST_END
                    && end.variance < f64::from(DEAD_SHARE).powi(2) * whole.variance;
            }
            let level =
                Level { mean: whole.mean as f32, deviation: (whole.variance as f32).sqrt() };
            self.levels.push((level.deviation.is_normal() && !died).then_some(level));
        }
    }
}

#[derive(Clone, Copy)]
struct Moments {
    count: f64,
    mean: f64,
    variance: f64,
}

impl Moments {
    /// Sums differences from the first value. That keeps an offset out of the rounding, and gives
    /// a constant stretch a variance of exactly zero.
    #[inline(always)]
    fn of<S: Simd>(simd: S, values: &[f32]) -> Self {
        let first = simd.splat(values[0]);
        let (mut sums, mut squares) = ([simd.splat(0.0); 2], [simd.splat(0.0); 2]);
        let (vectors, rest) = values.as_chunks::<LANES>();
        let (pairs, odd) = vectors.as_chunks::<2>();
        let mut last = [[values[0]; LANES]; 2];
        simd.store_first(simd.load_first(rest), &mut last[1][..rest.len()]);
        last[0] = *odd.first().unwrap_or(&last[0]);
        for pairs in [pairs, &[last]] {
            for pair in pairs {
                for half in 0..2 {
                    let x = simd.sub(simd.load(&pair[half]), first);
                    sums[half] = simd.add(sums[half], x);
                    squares[half] = simd.mul_add(x, x, squares[half]);
                }
            }
        }
        let count = values.len() as f64;
        let shift = f64::from(simd.sum(simd.add(sums[0], sums[1]))) / count;
        let power = f64::from(simd.sum(simd.add(squares[0], squares[1]))) / count;
        Self { count, mean: f64::from(values[0]) + shift, variance: power - shift * shift }
    }

    fn join(self, other: Self) -> Self {
        let (count, step) = (self.count + other.count, other.mean - self.mean);
        let share = other.count / count;
        let variance =
            (1.0 - share) * (self.variance + share * step * step) + share * other.variance;
        Self { count, mean: self.mean + share * step, variance }
    }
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
