//! Prepares a model for `cnn`: windows of one channel, and one probability for each.

pub use crate::error::ModelError;
use crate::file::{MAX_VALUES, ModelFile, Port};
use crate::fused::Network;
use crate::general::Plan;
use crate::session::{Backend, Call};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use tract_onnx::pb::tensor_proto::DataType;

/// The most windows that a general runtime is given at once.
const MAX_BATCH: usize = 32;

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
    /// What the model has that tract may get wrong. The node `onnx` refuses such a model.
    pub doubt: Option<String>,
}

#[derive(Debug)]
pub enum Runtime {
    Fused(Network),
    General(Plan),
}

struct Loaded {
    key: (String, Request, Backend),
    model: Weak<Model>,
}

/// The models in use. The beds of a ward share one copy of the weights, which then stays in cache.
static LOADED: Mutex<Vec<Loaded>> = Mutex::new(Vec::new());

impl Model {
    pub fn load(
        file: &ModelFile,
        request: Request,
        backend: &Backend,
    ) -> Result<Arc<Self>, ModelError> {
        let loaded = || LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        loaded().retain(|entry| entry.model.strong_count() > 0);
        let key = (file.identity.sha256.clone(), request, backend.clone());
        let same = |entry: &&Loaded| entry.key == key;
        if let Some(model) = loaded().iter().filter(same).find_map(|entry| entry.model.upgrade()) {
            return Ok(model);
        }
        let model = Arc::new(Self::new(file, request, backend)?);
        loaded().push(Loaded { key, model: Arc::downgrade(&model) });
        Ok(model)
    }

    #[cfg(test)]
    pub fn prepare(
        proto: &tract_onnx::pb::ModelProto,
        request: Request,
    ) -> Result<Self, ModelError> {
        let file = ModelFile::decode(prost::Message::encode_to_vec(proto))?;
        Self::new(&file, request, &Backend::BuiltIn)
    }

    fn new(file: &ModelFile, request: Request, backend: &Backend) -> Result<Self, ModelError> {
        let prepare = |strict| Self::choose_runtime(file, request, backend, strict);
        match prepare(true) {
            Err(ModelError::Unsupported(what)) => match prepare(false) {
                Ok(runtime) => Ok(Self { runtime, doubt: Some(what) }),
                Err(_) => Err(ModelError::Unsupported(what)),
            },
            runtime => Ok(Self { runtime: runtime?, doubt: None }),
        }
    }

    fn choose_runtime(
        file: &ModelFile,
        request: Request,
        backend: &Backend,
        strict: bool,
    ) -> Result<Runtime, ModelError> {
        let [input] = &file.inputs[..] else { return Err(ModelError::Inputs(file.inputs.len())) };
        let (fixed_batch, window) = input_shape(input, request.samples)?;
        let samples = window.iter().product();
        if samples != request.samples || file.refuses_rate(request.rate_hz) {
            return Err(ModelError::Windows { samples, rate_hz: file.rate_hz() });
        }
        let output = file.float_outputs()?[0];
        let call = |batch: usize| Call {
            inputs: vec![(input.clone(), [&[batch], &window[..]].concat())],
            outputs: vec![output.clone()],
            strict,
        };
        let may_fuse = request.allow_fused && *backend == Backend::BuiltIn;
        let plan = |batch| Plan::open(file, call(batch), backend);
        let runtime = match (may_fuse.then(|| call(1).fuse(file)).flatten(), fixed_batch) {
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
        Ok(runtime)
    }

    pub fn runtime_name(&self) -> &'static str {
        match &self.runtime {
            Runtime::Fused(_) => "fused",
            Runtime::General(plan) => plan.runtime_name(),
        }
    }
}

/// The batch size, if the model fixes it, and the shape of one window, which is `samples` long
/// unless the model fixes that too.
fn input_shape(input: &Port, samples: usize) -> Result<(Option<usize>, Vec<usize>), ModelError> {
    if input.element != DataType::Float {
        return Err(ModelError::InputType);
    }
    let (batch, window) = match *input.sizes.as_deref().unwrap_or_default() {
        [batch, length] => (batch, vec![length.unwrap_or(samples)]),
        [batch, Some(1), length] => (batch, vec![1, length.unwrap_or(samples)]),
        [batch, length, Some(1)] => (batch, vec![length.unwrap_or(samples), 1]),
        _ => return Err(ModelError::InputShape(input.shape_text())),
    };
    if batch.unwrap_or(1).saturating_mul(samples) > MAX_VALUES {
        return Err(ModelError::TooManyValues);
    }
    Ok((batch, window))
}
