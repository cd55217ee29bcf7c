//! Why a model cannot be used.

use crate::file::{MAX_BYTES, MAX_VALUES};
use crate::session::Backend;
use saltus_sdk::Error;
use std::fmt;
use std::path::Path;

/// Why a model cannot be used. Each reads on from the model's name.
#[derive(Clone, Debug, PartialEq)]
pub enum ModelError {
    TooLarge,
    TooManyValues,
    Corrupt(String),
    Inputs(usize),
    InputType,
    InputShape(String),
    /// The windows that it needs instead.
    Windows {
        samples: usize,
        rate_hz: Option<f64>,
    },
    Outputs(usize),
    NotProbability(f32),
    Unusable(String),
    /// What tract cannot run, or would run wrongly.
    Unsupported(String),
    /// The outputs that it has instead of one of floats.
    NoFloatOutput(String),
}

impl fmt::Display for ModelError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLarge => write!(f, "is larger than the limit of {} MiB", MAX_BYTES >> 20),
            Self::TooManyValues => write!(f, "has a tensor above the limit of {MAX_VALUES} values"),
            Self::Corrupt(cause) => write!(f, "is not a valid ONNX file: {cause}"),
            Self::Inputs(count) => write!(f, "has {count} inputs, but must have one"),
            Self::InputType => write!(f, "has an input that is not a tensor of 32-bit floats"),
            Self::InputShape(found) => write!(
                f,
                "has the input shape {found}, but must have [batch, 1, samples], \
                 [batch, samples] or [batch, samples, 1]"
            ),
            Self::Windows { samples, .. } => write!(f, "needs windows of {samples} samples"),
            Self::Outputs(count) => write!(
                f,
                "gives {count} values for a window, but must give one probability or two classes"
            ),
            Self::NotProbability(value) => write!(f, "gave {value}, which is not a probability"),
            Self::Unusable(cause) => write!(f, "cannot be run: {cause}"),
            Self::Unsupported(what) => write!(f, "has {what}, which the built-in runtime lacks"),
            Self::NoFloatOutput(found) => write!(f, "has no output of floats, only {found}"),
        }
    }
}

impl ModelError {
    /// The error of a node whose `model` is at `path`.
    pub fn explain(&self, path: &Path, backend: &Backend) -> Error {
        let error = Error::new(format!("the model {} {self}", path.display())).at_param("model");
        match self {
            Self::NotProbability(value) if value.is_finite() => {
                error.help("if the model ends without a sigmoid or softmax, set `logits: true`")
            }
            Self::Unusable(_) | Self::Unsupported(_) if *backend == Backend::BuiltIn => error.help(
                "onnxruntime may run it: `pip install onnxruntime`, and set `runtime: onnxruntime`",
            ),
            Self::NoFloatOutput(_) => {
                error.help("a label is no score: export the model with its probabilities")
            }
            Self::Inputs(_) | Self::InputShape(_) | Self::Outputs(_) => {
                error.help("the `onnx` node takes such models: see `saltus model check`")
            }
            _ => error,
        }
    }
}
