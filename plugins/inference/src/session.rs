//! A model that is ready for calls of fixed shapes, on whichever runtime takes it.

use crate::error::ModelError;
use crate::file::{MAX_VALUES, ModelFile, Port};
use crate::fused::Network;
use crate::onnxruntime::OnnxRuntime;
use crate::rewrite;
use crate::tract::Tract;
use saltus_dsp::simd::Instructions;
use saltus_sdk::{InputFile, choice};
use std::path::PathBuf;

choice! {
    pub enum RuntimeChoice {
        BuiltIn = "built_in",
        OnnxRuntime = "onnxruntime",
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Backend {
    BuiltIn,
    /// With its library, if the user names one.
    OnnxRuntime(Option<PathBuf>),
}

impl Backend {
    pub fn new(choice: RuntimeChoice, library: Option<&InputFile>) -> Self {
        match choice {
            RuntimeChoice::BuiltIn => Self::BuiltIn,
            RuntimeChoice::OnnxRuntime => Self::OnnxRuntime(library.map(|path| path.to_path_buf())),
        }
    }
}

/// Every input of a model with the shape that it gets, and the outputs that are wanted.
#[derive(Clone, Debug)]
pub struct Call {
    pub inputs: Vec<(Port, Vec<usize>)>,
    pub outputs: Vec<Port>,
    /// Whether to refuse a model whose numbers tract may or may not get right.
    pub strict: bool,
}

impl Call {
    pub fn zeros(&self) -> Vec<Vec<f32>> {
        self.inputs.iter().map(|(_, shape)| vec![0.0; volume(shape)]).collect()
    }

    /// The model on our own kernels, if it is a plain stack. They take one item of the batch.
    pub fn fuse(&self, file: &ModelFile) -> Option<Network> {
        let ([(_, shape)], [_]) = (&self.inputs[..], &self.outputs[..]) else { return None };
        Network::new(&rewrite::for_call(&file.proto, self), shape.get(1..)?, Instructions::best())
    }
}

/// A tensor that a model gave.
#[derive(Debug)]
pub struct Values {
    pub shape: Vec<usize>,
    pub data: Vec<f32>,
}

#[derive(Debug)]
enum Engine {
    Tract(Tract),
    OnnxRuntime(OnnxRuntime),
}

#[derive(Debug)]
pub struct Session {
    engine: Engine,
    call: Call,
    output_shapes: Vec<Vec<usize>>,
}

impl Session {
    /// Runs the model once, to learn the shapes of its outputs.
    pub fn new(file: &ModelFile, call: Call, backend: &Backend) -> Result<Self, ModelError> {
        if call.inputs.iter().any(|(_, shape)| volume(shape) > MAX_VALUES) {
            return Err(ModelError::TooManyValues);
        }
        let engine = match backend {
            Backend::BuiltIn => {
                Engine::Tract(Tract::new(&rewrite::for_call(&file.proto, &call), &call)?)
            }
            Backend::OnnxRuntime(library) => {
                Engine::OnnxRuntime(OnnxRuntime::new(file, &call, library.as_deref())?)
            }
        };
        let mut session = Self { engine, call, output_shapes: Vec::new() };
        let outputs = session.evaluate(&session.call.zeros())?;
        session.output_shapes = outputs.into_iter().map(|output| output.shape).collect();
        Ok(session)
    }

    pub fn runtime_name(&self) -> &'static str {
        match self.engine {
            Engine::Tract(_) => "tract",
            Engine::OnnxRuntime(_) => "onnxruntime",
        }
    }

    pub fn output_shapes(&self) -> &[Vec<usize>] {
        &self.output_shapes
    }

    /// How many values of an output belong to each item of a batch.
    pub fn values_per_item(&self, output: usize, batch: usize) -> Result<usize, ModelError> {
        let shape = &self.output_shapes[output];
        if batch > 1 && shape.first() != Some(&batch) {
            return Err(ModelError::Unusable("its output has no row for each of a batch".into()));
        }
        Ok(volume(shape) / batch)
    }

    pub fn run(&self, inputs: &[Vec<f32>]) -> Result<Vec<Values>, ModelError> {
        let outputs = self.evaluate(inputs)?;
        if !outputs.iter().map(|output| &output.shape).eq(&self.output_shapes) {
            return Err(ModelError::Unusable("the size of its output changes".into()));
        }
        Ok(outputs)
    }

    fn evaluate(&self, inputs: &[Vec<f32>]) -> Result<Vec<Values>, ModelError> {
        match &self.engine {
            Engine::Tract(tract) => tract.run(&self.call, inputs),
            Engine::OnnxRuntime(runtime) => runtime.run(&self.call, inputs),
        }
    }
}

pub fn volume(sizes: &[usize]) -> usize {
    sizes.iter().fold(1, |volume, &size| size.saturating_mul(volume))
}

/// A runtime's messages can quote whole tensors.
pub fn brief(message: &str) -> String {
    let line = message.lines().next().unwrap_or_default();
    line.char_indices().nth(300).map_or(line.into(), |(end, _)| format!("{}...", &line[..end]))
}
