//! A 1-D convolution with its bias and rectifier, as one pass over time-major values.
//!
//! With time as the outer axis, the inputs of one output step lie side by side. The layer is then
//! a matrix product whose left-hand rows overlap in memory, and nothing has to be unfolded.

use super::layer::Convolution;
use saltus_dsp::simd::{Instructions, Kernel, LANES, Line, Simd};

/// A [`Convolution`] with its weights in the order in which they are used.
#[derive(Debug)]
pub struct Packed {
    /// Values from one row's inputs to the next's.
    advance: usize,
    /// Outputs in a row.
    width: usize,
    rows: usize,
    /// A row's inputs are `runs` stretches of `run_length` values, `run_advance` apart.
    runs: usize,
    run_length: usize,
    run_advance: usize,
    slope: f32,
    panels: Vec<Panel>,
}

/// The columns that are summed together in registers.
#[derive(Debug)]
struct Panel {
    first_column: usize,
    bias: Vec<Line>,
    /// As many lines for each input as `bias` has.
    weights: Vec<Line>,
}

impl Packed {
    /// `input_channels` is the width of one time step of the input.
    pub fn new(
        layer: &Convolution,
        input_channels: usize,
        output_steps: usize,
        instructions: Instructions,
    ) -> Self {
        let Convolution { filters, span, .. } = *layer;
        // A layer with few filters would leave lanes empty, so a row takes several time steps.
        let taps = |fold: usize| span.kernel + (fold - 1) * span.stride;
        let cost = |&fold: &usize| {
            output_steps.div_ceil(fold) * taps(fold) * (fold * filters).div_ceil(LANES)
        };
        let most = if span.dilation == 1 { (LANES / filters).max(1) } else { 1 };
        let fold = (1..=most).min_by_key(cost).unwrap_or(1);

        let (width, inputs) = (fold * filters, taps(fold) * input_channels);
        let weight = |input: usize, column: usize| {
            let tap = (input / input_channels).checked_sub(column / filters * span.stride);
            let kernel = (column % filters) * input_channels + input % input_channels;
            tap.filter(|&tap| tap < span.kernel)
                .map_or(0.0, |tap| layer.weights[kernel * span.kernel + tap])
        };
        let panel_width = instructions.run(PanelVectors) * LANES;
        let panel = |first_column: usize| {
            let starts = (first_column..width.min(first_column + panel_width)).step_by(LANES);
            let line = |start: usize, value: &dyn Fn(usize) -> f32| {
                Line(std::array::from_fn(|lane| {
                    if start + lane < width { value(start + lane) } else { 0.0 }
                }))
            };
            let bias =
                starts.clone().map(|start| line(start, &|column| layer.bias[column % filters]));
            let places =
                (0..inputs).flat_map(|input| starts.clone().map(move |start| (input, start)));
            let weights = places.map(|(input, start)| line(start, &|column| weight(input, column)));
            Panel { first_column, bias: bias.collect(), weights: weights.collect() }
        };
        let runs = if span.dilation == 1 { 1 } else { span.kernel };
        Self {
            advance: fold * span.stride * input_channels,
            width,
            rows: output_steps.div_ceil(fold),
            runs,
            run_length: inputs / runs,
            run_advance: span.dilation * input_channels,
            slope: layer.slope,
            panels: (0..width).step_by(panel_width).map(panel).collect(),
        }
    }

    /// How many input values are read. The last row may reach past the layer's true input.
    pub fn reach(&self) -> usize {
        (self.rows - 1) * self.advance + (self.runs - 1) * self.run_advance + self.run_length
    }

    pub fn apply(&self, instructions: Instructions, input: &[f32], output: &mut [f32]) {
        for panel in &self.panels {
            let product = Product { layer: self, panel, input, output };
            match panel.bias.len() {
                1 => instructions.run(Tiles::<1>(product)),
                2 => instructions.run(Tiles::<2>(product)),
                3 => instructions.run(Tiles::<3>(product)),
                _ => instructions.run(Tiles::<4>(product)),
            }
        }
    }
}

/// How many vectors wide a panel may be.
struct PanelVectors;

impl Kernel for PanelVectors {
    type Output = usize;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> usize {
        if S::REGISTERS >= 32 { 4 } else { 1 }
    }
}

struct Product<'a> {
    layer: &'a Packed,
    panel: &'a Panel,
    input: &'a [f32],
    output: &'a mut [f32],
}

/// Covers a panel of `VECTORS` vectors with the tallest tiles that fit in registers.
struct Tiles<'a, const VECTORS: usize>(Product<'a>);

impl<const VECTORS: usize> Kernel for Tiles<'_, VECTORS> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self(mut product) = self;
        let mut row = 0;
        if 10 * VECTORS <= S::REGISTERS {
            row = product.tiles::<S, 8, VECTORS>(simd, row);
        } else if 7 * VECTORS < S::REGISTERS {
            row = product.tiles::<S, 6, VECTORS>(simd, row);
        }
        row = product.tiles::<S, 3, VECTORS>(simd, row);
        product.tiles::<S, 1, VECTORS>(simd, row);
    }
}

impl Product<'_> {
    /// Computes tiles of `ROWS` rows from `first` on while they fit, and returns the next row.
    #[inline(always)]
    fn tiles<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        mut first: usize,
    ) -> usize {
        let Packed { advance, width, rows, runs, run_length, run_advance, slope, .. } = *self.layer;
        let (weights, _) = self.panel.weights.as_chunks::<VECTORS>();
        let mut bias = [simd.splat(0.0); VECTORS];
        for (bias, line) in bias.iter_mut().zip(&self.panel.bias[..VECTORS]) {
            *bias = simd.load(&line.0);
        }
        while first + ROWS <= rows {
            let mut sums = [bias; ROWS];
            for run in 0..runs {
                let weights = &weights[run * run_length..][..run_length];
                let mut inputs = [&self.input[..run_length]; ROWS];
                for (row, input) in inputs.iter_mut().enumerate() {
                    *input =
                        &self.input[(first + row) * advance + run * run_advance..][..run_length];
                }
                for at in 0..run_length {
                    for row in 0..ROWS {
                        let x = simd.splat(inputs[row][at]);
                        for (sum, line) in sums[row].iter_mut().zip(&weights[at]) {
                            *sum = simd.mul_add(x, simd.load(&line.0), *sum);
                        }
                    }
                }
            }
            for (row, sums) in sums.into_iter().enumerate() {
                let row_start = (first + row) * width;
                let row_end = self.output.len().min(row_start + width);
                for (vector, sum) in sums.into_iter().enumerate() {
                    let start = row_start + self.panel.first_column + vector * LANES;
                    let rectified = simd.max(simd.mul(sum, simd.splat(slope)), sum);
                    let output = &mut self.output[start..row_end];
                    match output.first_chunk_mut() {
                        Some(whole) => simd.store(rectified, whole),
                        None => simd.store_first(rectified, output),
                    }
                }
            }
            first += ROWS;
        }
        first
    }
}
