//! The layers that a plain stack reduces to.

/// The size of a time-major activation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub steps: usize,
    pub channels: usize,
}

impl Shape {
    pub fn values(self) -> usize {
        self.steps * self.channels
    }
}

/// Which input steps each output step sees.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub kernel: usize,
    pub stride: usize,
    pub dilation: usize,
    /// Steps of zeros before and after the input.
    pub padding: [usize; 2],
}

impl Span {
    /// One output step that sees all of `steps`.
    pub fn whole(steps: usize) -> Self {
        Self { kernel: steps, stride: 1, dilation: 1, padding: [0, 0] }
    }

    pub fn output_steps(self, input_steps: usize) -> Option<usize> {
        let padded = input_steps + self.padding[0] + self.padding[1];
        Some(padded.checked_sub((self.kernel - 1) * self.dilation + 1)? / self.stride + 1)
    }
}

/// A dense layer is the convolution whose kernel spans its whole input.
#[derive(Debug)]
pub struct Convolution {
    pub span: Span,
    pub filters: usize,
    /// In ONNX's order: filter, input channel, tap.
    pub weights: Vec<f32>,
    pub bias: Vec<f32>,
    /// The factor on negative outputs: 0 for Relu, 1 for no rectifier.
    pub slope: f32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reduction {
    Maximum,
    Mean,
}

#[derive(Debug)]
pub enum Layer {
    Convolution(Convolution),
    Pool(Reduction, Span),
}

/// What turns the last layer's values into the model's output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Linear,
    Sigmoid,
    Softmax,
}

/// A model that is one chain of layers.
#[derive(Debug)]
pub struct Stack {
    pub input: Shape,
    /// Each with the shape of its output.
    pub layers: Vec<(Layer, Shape)>,
    pub ending: Ending,
}

impl Stack {
    pub fn output(&self) -> Shape {
        self.layers.last().map_or(self.input, |(_, shape)| *shape)
    }
}
