//! The waveform that the channels of a window share, whatever its sign on each.

use crate::Level;
use crate::simd::{Instructions, Kernel, LANES, Line, Simd};

/// Rounds of power iteration. A component with twice the power of the next is then found to one
/// part in 4000; where none stands out, any mixture of the leading ones serves.
const ROUNDS: usize = 12;
/// The component is sought among at most this many channels, evenly picked, and all are then
/// weighed by their likeness to it. So the cost grows with the channels and not with their square.
const MAX_PICKED: usize = 24;

/// Combines the channels of a window into one, reusing its memory.
#[derive(Clone, Debug)]
pub struct Combiner {
    recent: Vec<Line>,
    wave: Vec<Line>,
    products: Vec<Line>,
    weights: Vec<f32>,
    next: Vec<f32>,
    instructions: Instructions,
}

impl Default for Combiner {
    fn default() -> Self {
        let (recent, wave, products, weights, next) = Default::default();
        Self { recent, wave, products, weights, next, instructions: Instructions::best() }
    }
}

impl Combiner {
    /// The mean of the channels that have a level; NaN if none has.
    pub fn mean(&mut self, windows: &[f32], levels: &[Option<Level>], output: &mut [f32]) {
        let count = levels.iter().flatten().count();
        self.weights.clear();
        self.weights.resize(count, 1.0 / count as f32);
        let mean = levels.iter().flatten().map(|level| level.mean).sum::<f32>() / count as f32;
        output.fill(mean);
        self.instructions.run(Mix { windows, levels, weights: &self.weights, output });
    }

    /// The first principal component of the channels that have a level; NaN if none has.
    ///
    /// Each channel is standardized over the whole window, so that one wild electrode cannot take
    /// over. The weights are fitted to the last `recent` samples, where a discharge that has just
    /// begun is all there is. The result has no mean and the scale of an average channel.
    pub fn principal(
        &mut self,
        windows: &[f32],
        levels: &[Option<Level>],
        recent: usize,
        output: &mut [f32],
    ) {
        let (samples, count) = (output.len(), levels.iter().flatten().count());
        if count == 0 {
            return output.fill(f32::NAN);
        }
        let (recent, picked) = (recent.clamp(1, samples), count.min(MAX_PICKED));
        self.recent.resize(count * recent.div_ceil(LANES), Line::default());
        self.products.clear();
        self.products.resize(picked * picked.div_ceil(LANES), Line::default());
        let (rows, products) = (&mut self.recent[..], &mut self.products[..]);
        self.instructions.run(Products { windows, levels, recent, rows, products });
        self.weights.resize(picked, 0.0);
        self.next.resize(picked, 0.0);
        let Self { recent: rows, wave, products, weights, next, .. } = self;
        self.instructions.run(LeadingVector { products, weights, next });
        if picked < count {
            wave.resize(recent.div_ceil(LANES), Line::default());
            self.instructions.run(Extend { rows, wave, weights });
        }

        let deviations = levels.iter().flatten().map(|level| level.deviation);
        let scale = deviations.clone().sum::<f32>() / count as f32;
        let total = self.weights.iter().map(|weight| weight.abs()).sum::<f32>();
        let total = total.copysign(self.weights.iter().sum());
        self.weights.iter_mut().zip(deviations).for_each(|(w, own)| *w *= scale / own / total);
        output.fill(0.0);
        self.instructions.run(Mix { windows, levels, weights: &self.weights, output });
    }
}

fn live<'a>(
    windows: &'a [f32],
    levels: &'a [Option<Level>],
) -> impl Iterator<Item = (&'a [f32], Level)> {
    let windows = windows.chunks_exact(windows.len() / levels.len());
    windows.zip(levels).filter_map(|(window, level)| Some((window, (*level)?)))
}

/// The row of the `pick`th picked channel, among `rows` of `width` lines each.
fn picked_row(rows: &[Line], width: usize, pick: usize) -> &[Line] {
    let count = rows.len() / width;
    let channel = if count > MAX_PICKED { pick * count / MAX_PICKED } else { pick };
    &rows[channel * width..][..width]
}

/// Puts the live channels' standardized ends in `rows`, and the inner products of the picked ones
/// in `products`, each row in whole lines.
struct Products<'a> {
    windows: &'a [f32],
    levels: &'a [Option<Level>],
    recent: usize,
    rows: &'a mut [Line],
    products: &'a mut [Line],
}

impl Kernel for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let width = self.recent.div_ceil(LANES);
        let count = MAX_PICKED.min(self.rows.len() / width);
        let stride = count.div_ceil(LANES);
        for ((window, level), row) in
            live(self.windows, self.levels).zip(self.rows.chunks_mut(width))
        {
            let (mean, scale) = (simd.splat(level.mean), simd.splat(level.deviation.recip()));
            let (vectors, rest) = window[window.len() - self.recent..].as_chunks::<LANES>();
            row[width - 1] = Line::default();
            let last = simd.mul(simd.sub(simd.load_first(rest), mean), scale);
            simd.store_first(last, &mut row[width - 1].0[..rest.len()]);
            for (values, line) in vectors.iter().zip(row) {
                simd.store(simd.mul(simd.sub(simd.load(values), mean), scale), &mut line.0);
            }
        }
        let picked: [_; MAX_PICKED] =
            std::array::from_fn(|pick| picked_row(self.rows, width, pick.min(count - 1)));
        for i in 0..count {
            let row = &picked[i][..width];
            // Four sums at once hide the latency of the multiply-add.
            for first in (0..=i).step_by(4) {
                let others = [0, 1, 2, 3].map(|k| (first + k).min(i));
                let columns = others.map(|j| &picked[j][..width]);
                let mut sums = [simd.splat(0.0); 4];
                for (at, line) in row.iter().enumerate() {
                    for (sum, column) in sums.iter_mut().zip(columns) {
                        *sum = simd.mul_add(simd.load(&line.0), simd.load(&column[at].0), *sum);
                    }
                }
                for (j, sum) in others.into_iter().zip(sums) {
                    let product = simd.sum(sum);
                    self.products[i * stride + j / LANES].0[j % LANES] = product;
                    self.products[j * stride + i / LANES].0[i % LANES] = product;
                }
            }
        }
    }
}

/// The direction of a symmetric matrix's leading eigenvector, by power iteration.
struct LeadingVector<'a> {
    products: &'a [Line],
    weights: &'a mut Vec<f32>,
    next: &'a mut Vec<f32>,
}

impl Kernel for LeadingVector<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let stride = self.weights.len().div_ceil(LANES);
        // An even start would be orthogonal to the answer on average-referenced data.
        let (mut start, mut strongest) = (0, 0.0);
        for (channel, row) in self.products.chunks_exact(stride).enumerate() {
            let mut squares = simd.splat(0.0);
            for line in row {
                squares = simd.mul_add(simd.load(&line.0), simd.load(&line.0), squares);
            }
            if simd.sum(squares) > strongest {
                (start, strongest) = (channel, simd.sum(squares));
            }
        }
        self.weights.fill(0.0);
        self.weights[start] = 1.0;
        // The eigenvalue is 1 to √channels times the longest row, so nothing leaves the range.
        let scale = simd.splat(strongest.sqrt().recip());
        for _ in 0..if strongest > 0.0 { ROUNDS } else { 0 } {
            for (group, next) in self.next.chunks_mut(LANES).enumerate() {
                let mut sum = simd.splat(0.0);
                for (row, &weight) in self.weights.iter().enumerate() {
                    let line = &self.products[row * stride + group];
                    sum = simd.mul_add(simd.splat(weight), simd.load(&line.0), sum);
                }
                simd.store_first(simd.mul(sum, scale), next);
            }
            std::mem::swap(self.weights, self.next);
        }
    }
}

/// Turns the weights of the picked channels into weights for all.
struct Extend<'a> {
    rows: &'a [Line],
    wave: &'a mut [Line],
    weights: &'a mut Vec<f32>,
}

impl Kernel for Extend<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let width = self.wave.len();
        self.wave.fill(Line::default());
        for (pick, &weight) in self.weights.iter().enumerate() {
            for (sum, line) in self.wave.iter_mut().zip(picked_row(self.rows, width, pick)) {
                let more = simd.mul_add(simd.splat(weight), simd.load(&line.0), simd.load(&sum.0));
                simd.store(more, &mut sum.0);
            }
        }
        self.weights.clear();
        for row in self.rows.chunks_exact(width) {
            let mut sum = simd.splat(0.0);
            for (line, wave) in row.iter().zip(&*self.wave) {
                sum = simd.mul_add(simd.load(&line.0), simd.load(&wave.0), sum);
            }
            self.weights.push(simd.sum(sum));
        }
    }
}

/// Adds the live channels, centred and weighted, to the output.
struct Mix<'a> {
    windows: &'a [f32],
    levels: &'a [Option<Level>],
    weights: &'a [f32],
    output: &'a mut [f32],
}

impl Kernel for Mix<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        for ((window, level), weight) in live(self.windows, self.levels).zip(self.weights) {
            self.output.iter_mut().zip(window).for_each(|(y, x)| *y += weight * (x - level.mean));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LevelMeter;

    const SAMPLES: usize = 1500;

    fn discharge(sample: usize) -> f32 {
        if sample < 1250 { 0.0 } else { 100.0 * (0.075 * sample as f32).sin() }
    }

    /// Noise, and a discharge in the last second with the given gain on each channel.
    fn windows(gains: &[f32]) -> Vec<f32> {
        let mut random = fastrand::Rng::with_seed(2);
        let sample = |i| gains[i / SAMPLES] * discharge(i % SAMPLES) + 60.0 * (random.f32() - 0.5);
        (0..gains.len() * SAMPLES).map(sample).collect()
    }

    fn likeness(output: &[f32]) -> f32 {
        let along: f32 = output.iter().enumerate().map(|(i, y)| y * discharge(i)).sum();
        let power: f32 = (0..SAMPLES).map(|i| discharge(i).powi(2)).sum();
        along.abs() / (power * output.iter().map(|y| y * y).sum::<f32>()).sqrt()
    }

    #[test]
    fn a_discharge_that_cancels_in_the_mean_survives_in_the_principal_component() {
        let mut windows = windows(&[1.0, -1.0, 0.5, -0.5, 0.8, -0.8, 0.0, f32::NAN]);
        windows[6 * SAMPLES..7 * SAMPLES].iter_mut().for_each(|wild| *wild *= 100.0);
        let mut meter = LevelMeter::default();
        let levels = meter.measure(&windows, SAMPLES);
        for instructions in Instructions::available() {
            let mut combiner = Combiner { instructions, ..Combiner::default() };
            let mut output = [0.0; SAMPLES];
            combiner.mean(&windows, levels, &mut output);
            assert!(likeness(&output) < 0.1);
            combiner.principal(&windows, levels, 500, &mut output);
            // The best single channel reaches 0.86, and the best mixture 0.955.
            assert!(likeness(&output) > 0.93);
        }
    }

    #[test]
    fn every_channel_of_a_dense_cap_adds_to_the_principal_component() {
        let windows = windows(&[0.3, -0.3].repeat(64));
        let (mut meter, mut output) = (LevelMeter::default(), [0.0; SAMPLES]);
        Combiner::default().principal(&windows, meter.measure(&windows, SAMPLES), 500, &mut output);
        // The best mixture of 24 such channels reaches 0.926, and that of all 128 reaches 0.985.
        assert!(likeness(&output) > 0.97);
    }

    #[test]
    fn the_mean_leaves_out_dead_channels() {
        let windows = [1.0, 3.0, 7.0, 7.0, f32::NAN, 0.0, 5.0, -1.0];
        let mut output = [0.0; 2];
        Combiner::default().mean(&windows, LevelMeter::default().measure(&windows, 2), &mut output);
        assert_eq!(output, [3.0, 1.0]);
    }
}
