//! Runs second-order sections over many channels at once.

use crate::design::Biquad;
use crate::simd::{Instructions, Kernel, Simd, WIDE_LANES, as_room};
use serde::{Deserialize, Serialize};
use std::mem::MaybeUninit;

/// Added to every section's memory, so that silence settles here and not among the slow subnormal
/// numbers. It rounds to zero in `f32`.
const FLOOR: f64 = 1e-100;

/// A filter for time-major samples, computed in `f64` with one channel in each vector lane.
///
/// - A channel starts as if its first sample had always been there, so an offset does not ring.
/// - A sample that is NaN or infinite comes out as NaN, and the filter goes on as if the sample
///   before it had been repeated.
/// - A constant stretch comes out of a high-pass or band-pass as exact zeros once the ringing has
///   died, never as rounding noise that a later normalisation would blow up.
///
/// ```
/// use saltus_dsp::{Cascade, CascadeState, design};
///
/// let filter = Cascade::new(&design::bandpass(4, 1.0, 25.0, 250.0)?, 2);
/// let mut state = CascadeState::default();
/// let mut output = [1.0; 4];
/// filter.process(&mut state, &[500.0, -80.0, 500.0, -80.0], &mut output);
/// assert_eq!(output, [0.0; 4]);
/// # Ok::<(), design::DesignError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cascade {
    /// With `a` negated, so that every step is a multiply-add.
    sections: Vec<Biquad>,
    channels: usize,
    /// Whether a zero at 0 Hz was taken out of `sections`, to be applied as an exact difference.
    differences: bool,
    offset_gain: f64,
    instructions: Instructions,
}

/// What a [`Cascade`] remembers. The default has seen no sample.
///
/// A state left by a filter with other coefficients or channels is started afresh.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CascadeState {
    /// For each group of channels: the last sample and the offset, then two values a section.
    memory: Vec<Pair>,
    fingerprint: u64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(64))]
struct Pair([f64; WIDE_LANES], [f64; WIDE_LANES]);

impl Cascade {
    /// # Panics
    /// If `channels` is zero.
    pub fn new(sections: &[Biquad], channels: usize) -> Self {
        assert!(channels > 0, "a filter needs a channel");
        let offset_gain = sections
            .iter()
            .map(|Biquad { b, a }| (b[0] + b[1] + b[2]) / (1.0 + a[0] + a[1]))
            .product();
        let mut sections: Vec<_> =
            sections.iter().map(|&Biquad { b, a }| Biquad { b, a: a.map(|a| -a) }).collect();
        let blocker = sections.iter_mut().find(|Biquad { b, .. }| b[0] + b[1] + b[2] == 0.0);
        let differences = blocker.is_some();
        if let Some(Biquad { b, .. }) = blocker {
            *b = [b[0], -b[2], 0.0];
        }
        Self { sections, channels, differences, offset_gain, instructions: Instructions::best() }
    }

    /// Filters whole rows of `input` into `output`.
    ///
    /// # Panics
    /// If the two differ in length, or end within a row.
    pub fn process(&self, state: &mut CascadeState, input: &[f32], output: &mut [f32]) {
        // SAFETY: `fill` only writes values.
        self.fill(state, input, unsafe { as_room(output) });
    }

    /// Like [`Cascade::process`], into memory that holds no values yet.
    pub fn fill<'a>(
        &self,
        state: &mut CascadeState,
        input: &[f32],
        output: &'a mut [MaybeUninit<f32>],
    ) -> &'a mut [f32] {
        assert!(input.len() == output.len() && input.len().is_multiple_of(self.channels));
        let stride = self.sections.len() + 1;
        let length = self.channels.div_ceil(WIDE_LANES) * stride;
        let fingerprint = self.fingerprint();
        if state.memory.len() != length || state.fingerprint != fingerprint {
            let unseen = Pair([f64::NAN; WIDE_LANES], [f64::NAN; WIDE_LANES]);
            let fresh = |i| if i % stride == 0 { unseen } else { Pair::default() };
            *state = CascadeState { memory: (0..length).map(fresh).collect(), fingerprint };
        }
        self.instructions.run(Run { filter: self, memory: &mut state.memory, input, output });
        // SAFETY: the output is whole rows, and the kernel has written every channel of each.
        unsafe { &mut *(std::ptr::from_mut(output) as *mut [f32]) }
    }

    fn fingerprint(&self) -> u64 {
        let values = self.sections.iter().flat_map(|section| [section.b[0], section.a[0]]);
        values.fold(self.channels as u64, |hash, value| hash.rotate_left(7) ^ value.to_bits())
    }
}

struct Run<'a> {
    filter: &'a Cascade,
    memory: &'a mut [Pair],
    input: &'a [f32],
    output: &'a mut [MaybeUninit<f32>],
}

impl Kernel for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        // Local copies of the usual short filters are unrolled and stay in registers.
        match self.filter.sections[..] {
            [a] => self.rows(simd, &[a]),
            [a, b] => self.rows(simd, &[a, b]),
            [a, b, c, d] => self.rows(simd, &[a, b, c, d]),
            ref sections => self.rows(simd, sections),
        }
    }
}

impl Run<'_> {
    #[inline(always)]
    fn rows<S: Simd>(self, simd: S, sections: &[Biquad]) {
        let Cascade { channels, differences, offset_gain, .. } = *self.filter;
        let step = Step { simd, sections, offset_gain: (!differences).then_some(offset_gain) };
        let stride = sections.len() + 1;
        let (whole, partial) = self.memory.split_at_mut(channels / WIDE_LANES * stride);
        let rows = self.input.chunks_exact(channels).zip(self.output.chunks_exact_mut(channels));
        for (input, output) in rows {
            let (inputs, last_input) = input.as_chunks::<WIDE_LANES>();
            let (outputs, last_output) = output.as_chunks_mut::<WIDE_LANES>();
            let groups = inputs.iter().zip(outputs).enumerate();
            for (group, (input, output)) in groups {
                step.apply(&mut whole[group * stride..][..stride], input, output);
            }
            if !last_input.is_empty() {
                step.apply(&mut partial[..stride], last_input, last_output);
            }
        }
    }
}

/// One sample of one group of channels.
struct Step<'a, S> {
    simd: S,
    sections: &'a [Biquad],
    /// `None` for a filter that works on differences.
    offset_gain: Option<f64>,
}

impl<S: Simd> Step<'_, S> {
    #[inline(always)]
    fn apply(&self, memory: &mut [Pair], input: &[f32], output: &mut [MaybeUninit<f32>]) {
        let simd = self.simd;
        let [Pair(last, offset), delays @ ..] = memory else { return };
        let raw = simd.widen_first(input);
        let before = simd.wide_load(last);
        let base = if self.offset_gain.is_some() { simd.wide_load(offset) } else { before };
        let change = simd.wide_sub(raw, base);
        let filtered = if simd.wide_has_nan(simd.wide_sub(change, change)) {
            // A channel's first sample, or one that is not finite. `invalid` is NaN for the
            // latter and otherwise zero.
            let invalid = simd.wide_sub(raw, raw);
            let sample = simd.wide_number_or(simd.wide_sub(raw, invalid), before);
            let base = simd.wide_number_or(base, sample);
            simd.wide_store(sample, last);
            simd.wide_store(base, offset);
            let change = simd.wide_number_or(simd.wide_sub(sample, base), simd.wide_splat(0.0));
            simd.wide_sub(self.filter(delays, base, change), invalid)
        } else {
            simd.wide_store(raw, last);
            self.filter(delays, base, change)
        };
        simd.narrow_first(filtered, output);
    }

    /// The output for the sample `base + x`, by the transposed direct form II.
    #[inline(always)]
    fn filter(&self, delays: &mut [Pair], base: S::F64, mut x: S::F64) -> S::F64 {
        let simd = self.simd;
        for (Biquad { b, a }, Pair(first, second)) in self.sections.iter().zip(delays) {
            let y = simd.wide_mul_add(simd.wide_splat(b[0]), x, simd.wide_load(first));
            let near = simd.wide_mul_add(simd.wide_splat(b[1]), x, simd.wide_load(second));
            let far = simd.wide_mul_add(simd.wide_splat(b[2]), x, simd.wide_splat(FLOOR));
            simd.wide_store(simd.wide_mul_add(simd.wide_splat(a[0]), y, near), first);
            simd.wide_store(simd.wide_mul_add(simd.wide_splat(a[1]), y, far), second);
            x = y;
        }
        match self.offset_gain {
            Some(gain) => simd.wide_mul_add(base, simd.wide_splat(gain), x),
            None => x,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design;

    fn noise(count: usize) -> Vec<f32> {
        let mut random = fastrand::Rng::with_seed(1);
        (0..count).map(|_| 100.0 * (random.f32() - 0.5)).collect()
    }

    fn filtered(filter: &Cascade, input: &[f32], block_rows: usize) -> Vec<f32> {
        let (mut state, mut output) = (CascadeState::default(), vec![0.0; input.len()]);
        let block = block_rows * filter.channels;
        for (input, output) in input.chunks(block).zip(output.chunks_mut(block)) {
            filter.process(&mut state, input, output);
        }
        output
    }

    fn designs() -> [Vec<Biquad>; 4] {
        [
            design::bandpass(3, 1.0, 25.0, 250.0).unwrap(),
            design::highpass(1, 0.5, 250.0).unwrap(),
            design::lowpass(16, 40.0, 250.0).unwrap(),
            design::notches(50.0, 2, 2.0, 250.0).unwrap(),
        ]
    }

    #[test]
    fn every_instruction_set_follows_the_difference_equation() {
        for (sections, channels) in designs().into_iter().zip([19, 1, 8, 37]) {
            let mut input = noise(300 * channels);
            input[..channels].fill(0.0);
            let mut expected: Vec<f64> = input.iter().map(|&x| x.into()).collect();
            for Biquad { b, a } in &sections {
                let x = expected.clone();
                for i in 0..x.len() {
                    let past =
                        |v: &[f64], n: usize| i.checked_sub(n * channels).map_or(0.0, |i| v[i]);
                    let feedback = a[0] * past(&expected, 1) + a[1] * past(&expected, 2);
                    expected[i] = b[0] * x[i] + b[1] * past(&x, 1) + b[2] * past(&x, 2) - feedback;
                }
            }
            for instructions in Instructions::available() {
                let filter = Cascade { instructions, ..Cascade::new(&sections, channels) };
                let found = filtered(&filter, &input, 300);
                assert!(found.iter().zip(&expected).all(|(&y, e)| (f64::from(y) - e).abs() < 1e-5));
                assert_eq!(filtered(&filter, &input, 7), found);
            }
        }
    }

    #[test]
    fn an_offset_does_not_ring() {
        for (sections, level) in designs().into_iter().zip([0.0, 0.0, 6e4, 6e4]) {
            assert_eq!(filtered(&Cascade::new(&sections, 1), &[6e4; 50], 50), [level; 50]);
        }
    }

    #[test]
    fn a_bad_sample_spoils_only_itself() {
        for sections in designs() {
            let mut held = noise(100);
            (held[0], held[40], held[41]) = (held[1], held[39], held[39]);
            let mut broken = held.clone();
            (broken[0], broken[40], broken[41]) = (f32::NAN, f32::INFINITY, f32::NAN);
            for instructions in Instructions::available() {
                let filter = Cascade { instructions, ..Cascade::new(&sections, 1) };
                let (found, expected) =
                    (filtered(&filter, &broken, 9), filtered(&filter, &held, 9));
                for i in 0..100 {
                    assert!(if broken[i].is_finite() {
                        found[i] == expected[i]
                    } else {
                        found[i].is_nan()
                    });
                }
            }
        }
    }

    #[test]
    fn an_electrode_that_goes_flat_ends_in_zeros_without_subnormals() {
        let mut input = noise(100);
        input.resize(100_000, 3000.0);
        let filter = Cascade::new(&designs()[0], 1);
        let (mut state, mut output) = (CascadeState::default(), vec![0.0; input.len()]);
        filter.process(&mut state, &input, &mut output);
        assert!(output[20_000..].iter().all(|&y| y == 0.0));
        let settled = |x: f64| x == 0.0 || x.abs() > 1e-200;
        assert!(state.memory[1..].iter().all(|pair| settled(pair.0[0]) && settled(pair.1[0])));
    }

    #[test]
    fn the_state_of_another_filter_is_not_used() {
        let [old, new] =
            [25.0, 30.0].map(|hz| Cascade::new(&design::lowpass(4, hz, 250.0).unwrap(), 1));
        let (input, mut output, mut state) = (noise(50), vec![0.0; 50], CascadeState::default());
        old.process(&mut state, &input, &mut output);
        new.process(&mut state, &input, &mut output);
        assert_eq!(output, filtered(&new, &input, 50));
    }
}
