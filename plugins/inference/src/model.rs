//! Reads an ONNX file and prepares it for windows of a given length.

use crate::fused::Network;
use crate::general::Plan;
use saltus_dsp::simd::Instructions;
use std::collections::HashSet;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use tract_onnx::pb::tensor_proto::DataType;
use tract_onnx::pb::tensor_shape_proto::dimension;
use tract_onnx::pb::{GraphProto, ModelProto, type_proto};
use tract_onnx::prelude::Framework;

/// The largest model file.
pub const MAX_BYTES: usize = 64 << 20;
/// The most values in any one tensor, which keeps a small file from asking for all memory.
pub const MAX_VALUES: usize = 1 << 26;
/// The most windows that tract is given at once.
const MAX_BATCH: usize = 32;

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
        }
    }
}

/// What a model is prepared for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request {
    pub samples: usize,
    pub rate_hz: Option<f64>,
    pub channels: usize,
    pub allow_fused: bool,
}

#[derive(Debug)]
pub struct Model {
    pub runtime: Runtime,
    /// The version that the file gives itself.
    pub version: Option<String>,
}

#[derive(Debug)]
pub enum Runtime {
    Fused(Network),
    General(Plan),
}

struct Loaded {
    bytes: Vec<u8>,
    request: Request,
    model: Weak<Model>,
}

/// The models in use. The beds of a ward share one copy of the weights, which then stays in cache.
static LOADED: Mutex<Vec<Loaded>> = Mutex::new(Vec::new());

impl Model {
    pub fn load(bytes: &[u8], request: Request) -> Result<Arc<Self>, ModelError> {
        let loaded = || LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        loaded().retain(|entry| entry.model.strong_count() > 0);
        let same = |entry: &&Loaded| entry.request == request && entry.bytes == bytes;
        if let Some(model) = loaded().iter().filter(same).find_map(|entry| entry.model.upgrade()) {
            return Ok(model);
        }
        let model = Arc::new(Self::prepare(&decode(bytes)?, request)?);
        loaded().push(Loaded { bytes: bytes.to_vec(), request, model: Arc::downgrade(&model) });
        Ok(model)
    }

    pub fn prepare(proto: &ModelProto, request: Request) -> Result<Self, ModelError> {
        let graph = proto.graph.as_ref().filter(|graph| !graph.output.is_empty());
        let graph =
            graph.ok_or_else(|| ModelError::Corrupt("it holds no graph with an output".into()))?;
        check_wiring(graph)?;
        let (fixed_batch, window) = input_shape(graph, request.samples)?;
        let samples = window.iter().product();
        let rate_hz: Option<f64> = metadata(proto, "rate_hz").and_then(|text| text.parse().ok());
        let other_rate =
            rate_hz.zip(request.rate_hz).is_some_and(|(a, b)| (a - b).abs() > 1e-3 * a);
        if samples != request.samples || other_rate {
            return Err(ModelError::Windows { samples, rate_hz });
        }
        let fused = || Network::new(proto, &window, Instructions::best());
        let plan = |batch: usize| Plan::new(proto, [&[batch], &window[..]].concat());
        let runtime = match (request.allow_fused.then(fused).flatten(), fixed_batch) {
            (Some(network), _) => Runtime::Fused(network),
            (None, Some(batch)) => Runtime::General(plan(batch)?),
            (None, None) => {
                let batch = request.channels.div_ceil(request.channels.div_ceil(MAX_BATCH));
                // Exporters often leave a batch of one baked into a graph that declares any.
                Runtime::General(plan(batch).or_else(|_| plan(1))?)
            }
        };
        let outputs = match &runtime {
            Runtime::Fused(network) => network.outputs(),
            Runtime::General(plan) => plan.outputs(),
        };
        if !(1..=2).contains(&outputs) {
            return Err(ModelError::Outputs(outputs));
        }
        let numbered = || (proto.model_version != 0).then(|| proto.model_version.to_string());
        Ok(Self { runtime, version: metadata(proto, "version").map(Into::into).or_else(numbered) })
    }
}

fn decode(mut bytes: &[u8]) -> Result<ModelProto, ModelError> {
    match bytes.len() {
        0 => Err(ModelError::Corrupt("it is empty".into())),
        length if length > MAX_BYTES => Err(ModelError::TooLarge),
        _ => (tract_onnx::onnx().proto_model_for_read(&mut bytes)).map_err(|_| {
            ModelError::Corrupt("it is cut short, damaged or of another format".into())
        }),
    }
}

/// Refuses the faults of a graph that tract would panic on or not explain.
fn check_wiring(graph: &GraphProto) -> Result<(), ModelError> {
    if graph.initializer.iter().any(|tensor| !tensor.external_data.is_empty()) {
        let cause = "its weights are in another file; export it as one file";
        return Err(ModelError::Unusable(cause.into()));
    }
    let mut known: HashSet<&str> = graph.input.iter().map(|input| &*input.name).collect();
    known.extend(graph.initializer.iter().map(|tensor| &*tensor.name));
    known.extend(graph.node.iter().flat_map(|node| &node.output).map(String::as_str));
    let inputs = graph.node.iter().flat_map(|node| &node.input).filter(|name| !name.is_empty());
    let mut used = inputs.chain(graph.output.iter().map(|output| &output.name));
    match used.find(|name| !known.contains(name.as_str())) {
        Some(name) => Err(ModelError::Corrupt(format!("nothing computes its value {name:?}"))),
        None => Ok(()),
    }
}

fn metadata<'a>(proto: &'a ModelProto, key: &str) -> Option<&'a str> {
    proto.metadata_props.iter().find(|entry| entry.key == key).map(|entry| &*entry.value)
}

/// The batch size, if the model fixes it, and the shape of one window, which is `samples` long
/// unless the model fixes that too.
fn input_shape(
    graph: &GraphProto,
    samples: usize,
) -> Result<(Option<usize>, Vec<usize>), ModelError> {
    let is_weight = |name: &str| graph.initializer.iter().any(|tensor| tensor.name == name);
    let inputs: Vec<_> = graph.input.iter().filter(|input| !is_weight(&input.name)).collect();
    let [input] = inputs[..] else { return Err(ModelError::Inputs(inputs.len())) };
    let tensor = match input.r#type.as_ref().and_then(|declared| declared.value.as_ref()) {
        Some(type_proto::Value::TensorType(t)) if t.elem_type == DataType::Float as i32 => t,
        _ => return Err(ModelError::InputType),
    };
    let sizes: Vec<_> = (tensor.shape.iter().flat_map(|shape| &shape.dim))
        .map(|axis| match axis.value {
            Some(dimension::Value::DimValue(size)) if size > 0 => Some(size as usize),
            _ => None,
        })
        .collect();
    let (batch, window) = match sizes[..] {
        [batch, length] => (batch, vec![length.unwrap_or(samples)]),
        [batch, Some(1), length] => (batch, vec![1, length.unwrap_or(samples)]),
        [batch, length, Some(1)] => (batch, vec![length.unwrap_or(samples), 1]),
        _ => {
            let size = |size: &Option<usize>| size.map_or("any".into(), |size| size.to_string());
            let sizes: Vec<_> = sizes.iter().map(size).collect();
            return Err(ModelError::InputShape(format!("[{}]", sizes.join(", "))));
        }
    };
    if batch.unwrap_or(1).saturating_mul(samples) > MAX_VALUES {
        return Err(ModelError::TooManyValues);
    }
    Ok((batch, window))
}
