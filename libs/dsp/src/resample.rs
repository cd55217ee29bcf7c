//! Changes the sample rate by an exact ratio.

use crate::simd::{Instructions, Kernel, LANES, Simd};
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;
use std::fmt;

/// The largest factor by which the rate may rise or fall.
pub const MAX_FACTOR: u64 = 1000;
/// A ratio that would need more weights than this gets a coarser table, read by interpolation.
const MAX_TABLE: usize = 1 << 16;
const KAISER_BETA: f64 = 5.0;

/// A causal polyphase resampler for time-major samples.
///
/// The kernel is that of SciPy's `resample_poly`, a Kaiser-windowed sinc cut off at half the lower
/// rate, with each phase scaled to pass a constant exactly. Output `k` is due once the inputs
/// cover its whole period, and shows the signal [`Resampler::delay_inputs`] before `k·down/up`.
/// The past before the first sample is taken to equal it.
#[derive(Clone, Debug)]
pub struct Resampler {
    up: u64,
    down: u64,
    channels: usize,
    taps: usize,
    phases: u64,
    /// `phases + 1` rows of `taps` weights, the oldest sample's first.
    table: Vec<f32>,
    between: Vec<f32>,
    delay_inputs: f64,
    instructions: Instructions,
}

/// The input that a [`Resampler`] still needs. The default has seen no sample.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ResamplerState {
    rows: Vec<f32>,
}

/// The two rates are more than [`MAX_FACTOR`] apart.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RatioError;

impl fmt::Display for RatioError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the rate can change by a factor of at most {MAX_FACTOR}")
    }
}

impl std::error::Error for RatioError {}

impl Resampler {
    /// Makes `up` outputs for every `down` inputs. The kernel reaches `half_length` samples of the
    /// lower rate to either side, which is also the delay; SciPy uses 10.
    ///
    /// # Panics
    /// If `channels` or `half_length` is zero.
    pub fn new(
        up: u64,
        down: u64,
        half_length: usize,
        channels: usize,
    ) -> Result<Self, RatioError> {
        assert!(channels > 0 && half_length > 0);
        if up.min(down) == 0 || up.max(down).div_ceil(up.min(down)) > MAX_FACTOR {
            return Err(RatioError);
        }
        let divisor = greatest_common_divisor(up, down);
        let (up, down) = (up / divisor, down / divisor);
        let stretch = (down as f64 / up as f64).max(1.0);
        let delay_inputs = if up == down { 0.0 } else { half_length as f64 * stretch };
        let taps = (2.0 * delay_inputs) as usize + 1;
        let phases = up.min((MAX_TABLE / taps).max(2) as u64);

        let mut table = Vec::with_capacity((phases as usize + 1) * taps);
        for phase in 0..=phases {
            let weight = |age: usize| {
                let offset = age as f64 + phase as f64 / phases as f64 - delay_inputs;
                windowed_sinc(offset / stretch, half_length as f64)
            };
            let weights: Vec<f64> = (0..taps).rev().map(weight).collect();
            let total: f64 = weights.iter().sum();
            table.extend(weights.iter().map(|weight| (weight / total) as f32));
        }
        let (between, instructions) = (vec![0.0; taps], Instructions::best());
        Ok(Self { up, down, channels, taps, phases, table, between, delay_inputs, instructions })
    }

    /// How far the output lags, in input samples.
    pub fn delay_inputs(&self) -> f64 {
        self.delay_inputs
    }

    /// The longest that an output waits, after its period has ended, for an input to end too.
    pub fn wait_inputs(&self) -> f64 {
        1.0 - 1.0 / self.up as f64
    }

    /// How many outputs the first `inputs` input samples give, lost ones included.
    pub fn outputs_before(&self, inputs: u64) -> u64 {
        (u128::from(inputs) * u128::from(self.up) / u128::from(self.down)) as u64
    }

    /// Resamples the rows of `input`, the first of which has the index `first`.
    ///
    /// # Panics
    /// Unless `output` has `outputs_before(first + rows) - outputs_before(first)` rows.
    pub fn process(
        &mut self,
        state: &mut ResamplerState,
        first: u64,
        input: &[f32],
        output: &mut [f32],
    ) {
        let end = first + (input.len() / self.channels) as u64;
        let due = self.outputs_before(end) - self.outputs_before(first);
        assert_eq!(output.len(), due as usize * self.channels);
        if self.up == self.down || input.is_empty() {
            return output.copy_from_slice(input);
        }
        // The first output's period may have begun this many inputs before the block.
        let early = self.down.div_ceil(self.up);
        let kept = self.taps - 1 + early as usize;
        if state.rows.len() != kept * self.channels {
            state.rows = input[..self.channels].repeat(kept);
        }
        state.rows.extend_from_slice(input);
        // How far the first output lies past `first - early`, in steps of 1/up.
        let lead = u128::from(self.outputs_before(first)) * u128::from(self.down)
            + u128::from(early) * u128::from(self.up)
            - u128::from(first) * u128::from(self.up);
        let instructions = self.instructions;
        instructions.run(Run { resampler: self, rows: &state.rows, lead: lead as u64, output });
        state.rows.drain(..input.len());
    }

    /// The weights for an output that lies `phase / up` past the newest input.
    #[inline(always)]
    fn weights(&mut self, phase: u64) -> &[f32] {
        if self.phases == self.up {
            return &self.table[phase as usize * self.taps..][..self.taps];
        }
        let position = phase as f64 / self.up as f64 * self.phases as f64;
        let row = (position as usize).min(self.phases as usize - 1);
        let share = (position - row as f64) as f32;
        let (early, late) = self.table[row * self.taps..].split_at(self.taps);
        for (weight, (early, late)) in self.between.iter_mut().zip(early.iter().zip(late)) {
            *weight = early + share * (late - early);
        }
        &self.between
    }
}

struct Run<'a> {
    resampler: &'a mut Resampler,
    rows: &'a [f32],
    lead: u64,
    output: &'a mut [f32],
}

impl Kernel for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Resampler { up, down, channels, taps, .. } = *self.resampler;
        let (mut oldest, mut phase) = ((self.lead / up) as usize, self.lead % up);
        let (whole, part) = ((down / up) as usize, down % up);
        for output in self.output.chunks_exact_mut(channels) {
            let weights = self.resampler.weights(phase);
            for (group, output) in output.chunks_mut(LANES).enumerate() {
                let rows = &self.rows[oldest * channels + group * LANES..];
                // Weighing differences from one sample keeps a large offset out of the rounding.
                let base = simd.load_first(&rows[taps / 2 * channels..][..output.len()]);
                let mut sum = simd.splat(0.0);
                for (tap, &weight) in weights.iter().enumerate() {
                    let sample = simd.load_first(&rows[tap * channels..][..output.len()]);
                    sum = simd.mul_add(simd.splat(weight), simd.sub(sample, base), sum);
                }
                simd.store_first(simd.add(base, sum), output);
            }
            let carries = phase >= up - part;
            phase = if carries { phase - (up - part) } else { phase + part };
            oldest += whole + usize::from(carries);
        }
    }
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

/// The kernel, unscaled, at `x` samples of the lower rate from its centre.
fn windowed_sinc(x: f64, half_length: f64) -> f64 {
    if x.abs() >= half_length {
        return 0.0;
    }
    let sinc = if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    sinc * bessel_i0(KAISER_BETA * (1.0 - (x / half_length).powi(2)).sqrt())
}

/// The power series, which 20 terms exhaust for arguments up to [`KAISER_BETA`].
fn bessel_i0(x: f64) -> f64 {
    (1..=20).rev().fold(1.0, |tail, k| 1.0 + tail * (x / f64::from(2 * k)).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resampled(
        resampler: &mut Resampler,
        first: u64,
        input: &[f32],
        block_rows: usize,
    ) -> Vec<f32> {
        let (mut state, mut output, mut index) = (ResamplerState::default(), Vec::new(), first);
        for block in input.chunks(block_rows * resampler.channels) {
            let end = index + (block.len() / resampler.channels) as u64;
            let rows = resampler.outputs_before(end) - resampler.outputs_before(index);
            let filled = output.len();
            output.resize(filled + rows as usize * resampler.channels, 0.0);
            resampler.process(&mut state, index, block, &mut output[filled..]);
            index = end;
        }
        output
    }

    #[test]
    fn a_sine_comes_out_at_the_new_rate_late_by_the_declared_delay() {
        let sine = |input: f64, channel: usize| (0.07 * input + channel as f64).sin();
        for (up, down) in [(250, 256), (25_000, 17_361), (1, 4), (5, 1), (3, 3), (250_000, 999_983)]
        {
            let first = 1_000_003;
            let input: Vec<_> =
                (0..600 * 19).map(|i| sine((first + i / 19) as f64, i % 19) as f32).collect();
            for instructions in Instructions::available() {
                let mut resampler =
                    Resampler { instructions, ..Resampler::new(up, down, 10, 19).unwrap() };
                let output = resampled(&mut resampler, first as u64, &input, 600);
                let start = resampler.outputs_before(first as u64) as usize;
                for (i, &found) in output.iter().enumerate().skip(output.len() / 4) {
                    let at = (start + i / 19) as f64 * down as f64 / up as f64;
                    let expected = sine(at - resampler.delay_inputs(), i % 19);
                    assert!((f64::from(found) - expected).abs() < 3e-3, "{up}/{down} at {i}");
                }
                for block_rows in [1, 37] {
                    assert_eq!(resampled(&mut resampler, first as u64, &input, block_rows), output);
                }
            }
        }
    }

    #[test]
    fn a_tone_above_the_new_half_rate_is_removed() {
        let input: Vec<_> =
            (0..2000).map(|i| (2.0 * PI * 0.2 * f64::from(i)).sin() as f32).collect();
        let output = resampled(&mut Resampler::new(1, 4, 10, 1).unwrap(), 0, &input, 100);
        assert!(output[30..].iter().all(|y| y.abs() < 2e-3));
    }

    #[test]
    fn a_constant_passes_exactly_from_the_first_sample() {
        let output =
            resampled(&mut Resampler::new(125, 128, 10, 1).unwrap(), 0, &[61379.36; 128], 10);
        assert_eq!(output, [61379.36; 125]);
    }

    #[test]
    fn extreme_ratios_are_refused() {
        for (up, down) in [(0, 1), (1, 1001), (u64::MAX, 1)] {
            assert_eq!(Resampler::new(up, down, 10, 1).err(), Some(RatioError));
        }
    }
}
