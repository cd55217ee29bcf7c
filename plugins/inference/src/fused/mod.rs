//! Runs plain convolution stacks with our own vector kernels.
//!
//! One window goes through all layers before the next starts, so its activations stay in the
//! nearest cache, and its score cannot depend on what else is in the batch.

mod convolution;
mod layer;
mod parse;
#[cfg(test)]
mod tests;

use convolution::Packed;
use layer::{Ending, Layer, Reduction, Shape, Span};
use saltus_dsp::simd::{Instructions, Kernel, LANES, Simd};
use std::ops::Range;
use tract_onnx::pb::ModelProto;

/// A stack that is ready to run.
#[derive(Debug)]
pub struct Network {
    steps: Vec<Step>,
    input: Range<usize>,
    output: Range<usize>,
    keeps_output_order: bool,
    ending: Ending,
    instructions: Instructions,
}

/// The ranges index the scratch memory. Each activation has its own, with room for padding around
/// it that is never written and so stays zero.
#[derive(Debug)]
struct Step {
    operation: Operation,
    padded_input: Range<usize>,
    output: Range<usize>,
}

#[derive(Debug)]
enum Operation {
    Convolve(Packed),
    Pool(Reduction, Span, usize),
}

impl Network {
    /// `None` unless `model` is a stack in which every operator and attribute is understood.
    /// `input_shape` is that of one window, without the batch axis.
    pub fn new(
        model: &ModelProto,
        input_shape: &[usize],
        instructions: Instructions,
    ) -> Option<Self> {
        let stack = parse::stack(model, input_shape)?;
        let (mut free, mut shape) = (0, stack.input);
        let mut operations = Vec::new();
        let mut activations = Vec::new();
        for (layer, output) in &stack.layers {
            let Shape { channels, .. } = shape;
            let (operation, before, reach) = match layer {
                Layer::Convolution(layer) => {
                    let packed = Packed::new(layer, channels, output.steps, instructions);
                    let reach = packed.reach();
                    (Operation::Convolve(packed), layer.span.padding[0] * channels, reach)
                }
                &Layer::Pool(reduction, span) => (Operation::Pool(reduction, span, channels), 0, 0),
            };
            let values = free + before..free + before + shape.values();
            let padded = free..values.end.max(free + reach);
            (free, shape) = (padded.end.next_multiple_of(LANES), *output);
            operations.push((operation, padded));
            activations.push(values);
        }
        let output = free..free + shape.values();
        if output.end > crate::file::MAX_VALUES {
            return None;
        }
        activations.push(output.clone());
        let input = activations.remove(0);
        let step = |((operation, padded_input), output)| Step { operation, padded_input, output };
        let steps = operations.into_iter().zip(activations).map(step).collect();
        let keeps_output_order = shape.steps == 1 || shape.channels == 1;
        Some(Self { steps, input, output, keeps_output_order, ending: stack.ending, instructions })
    }

    /// How many values the model gives for a window.
    pub fn outputs(&self) -> usize {
        self.output.len()
    }

    /// Whether the output is in ONNX's order. Ours has the channels last.
    pub fn keeps_output_order(&self) -> bool {
        self.keeps_output_order
    }

    /// Memory for [`Network::run`].
    pub fn scratch(&self) -> Vec<f32> {
        vec![0.0; self.output.end + LANES]
    }

    /// Runs the window that `fill` writes.
    pub fn run<'a>(&self, scratch: &'a mut [f32], fill: impl FnOnce(&mut [f32])) -> &'a [f32] {
        // Vectors that straddle cache lines cost twice as much.
        let aligned = scratch.as_ptr().align_offset(LANES * size_of::<f32>()).min(LANES);
        let scratch = &mut scratch[aligned..];
        fill(&mut scratch[self.input.clone()]);
        for Step { operation, padded_input, output } in &self.steps {
            let (earlier, later) = scratch.split_at_mut(output.start);
            let (input, output) = (&earlier[padded_input.clone()], &mut later[..output.len()]);
            match *operation {
                Operation::Convolve(ref packed) => packed.apply(self.instructions, input, output),
                Operation::Pool(reduction, span, channels) => {
                    self.instructions.run(Pool { reduction, span, channels, input, output });
                }
            }
        }
        let output = &mut scratch[self.output.clone()];
        match self.ending {
            Ending::Linear => {}
            Ending::Sigmoid => output.iter_mut().for_each(|x| *x = sigmoid(*x)),
            Ending::Softmax => softmax(output),
        }
        output
    }
}

pub fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + (-x).exp())
}

pub fn softmax(values: &mut [f32]) {
    let largest = values.iter().copied().fold(f32::MIN, f32::max);
    values.iter_mut().for_each(|x| *x = (*x - largest).exp());
    let total: f32 = values.iter().sum();
    values.iter_mut().for_each(|x| *x /= total);
}

struct Pool<'a> {
    reduction: Reduction,
    span: Span,
    channels: usize,
    input: &'a [f32],
    output: &'a mut [f32],
}

impl Kernel for Pool<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        // A constant width lets whole vectors go without masks.
        let (whole, mut pool) = (self.channels / LANES * LANES, self);
        for first in (0..whole).step_by(LANES) {
            pool.lanes(simd, first, LANES);
        }
        if whole < pool.channels {
            pool.lanes(simd, whole, pool.channels - whole);
        }
    }
}

impl Pool<'_> {
    /// Pools `count` channels from `first` on.
    #[inline(always)]
    fn lanes<S: Simd>(&mut self, simd: S, first: usize, count: usize) {
        let Self { reduction, span, channels, input, .. } = *self;
        let share = simd.splat(1.0 / span.kernel as f32);
        for (step, output) in self.output.chunks_exact_mut(channels).enumerate() {
            let input = &input[step * span.stride * channels + first..];
            let mut pooled = simd.load_first(&input[..count]);
            for tap in 1..span.kernel {
                let x = simd.load_first(&input[tap * channels..][..count]);
                pooled = match reduction {
                    Reduction::Maximum => simd.max(pooled, x),
                    Reduction::Mean => simd.add(pooled, x),
                };
            }
            if reduction == Reduction::Mean {
                pooled = simd.mul(pooled, share);
            }
            simd.store_first(pooled, &mut output[first..][..count]);
        }
    }
}
