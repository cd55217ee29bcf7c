//! Runs a model through tract.

use crate::error::ModelError;
use crate::file::MAX_VALUES;
use crate::session::{Call, Values, volume};
use crate::support;
use std::panic::{AssertUnwindSafe, catch_unwind};
use tract_onnx::pb::ModelProto;
use tract_onnx::prelude::*;

/// A model optimised for the shapes of one call.
#[derive(Debug)]
pub struct Tract(Arc<TypedSimplePlan>);

impl Tract {
    /// `proto` has the inputs and the outputs of `call`, in its order.
    pub fn new(proto: &ModelProto, call: &Call) -> Result<Self, ModelError> {
        // The file's own notes on shapes may hold a symbolic batch, where ours is a number.
        let onnx = tract_onnx::onnx().with_ignore_output_shapes(true).with_ignore_value_info(true);
        if call.strict || support::is_surely_misread(proto) {
            support::check(proto, &|operator| onnx.op_register.0.contains_key(operator))?;
        }
        let typed = guarded(|| {
            let mut model = onnx.model_for_proto_model(proto)?;
            for (position, (_, shape)) in call.inputs.iter().enumerate() {
                model.set_input_fact(position, f32::fact(shape).into())?;
            }
            model.into_typed()
        })?;
        let facts = typed.nodes().iter().flat_map(|node| &node.outputs).map(|outlet| &outlet.fact);
        if facts.filter_map(|fact| fact.shape.as_concrete()).any(|sizes| volume(sizes) > MAX_VALUES)
        {
            return Err(ModelError::TooManyValues);
        }
        guarded(|| typed.into_optimized()?.into_runnable()).map(Self)
    }

    pub fn run(&self, call: &Call, inputs: &[Vec<f32>]) -> Result<Vec<Values>, ModelError> {
        let outputs = guarded(|| {
            let tensors = call.inputs.iter().zip(inputs);
            let tensors =
                tensors.map(|((_, shape), data)| Ok(Tensor::from_shape(shape, data)?.into()));
            self.0.run(tensors.collect::<TractResult<_>>()?)
        })?;
        let read = |(output, port): (&TValue, &crate::file::Port)| {
            if !output.datum_type().is_float() {
                return Err(ModelError::NoFloatOutput(format!("`{}`", port.name)));
            }
            guarded(|| {
                let floats = output.cast_to::<f32>()?;
                let data = floats.to_plain_array_view::<f32>()?.iter().copied().collect();
                Ok(Values { shape: output.shape().into(), data })
            })
        };
        outputs.iter().zip(&call.outputs).map(read).collect()
    }
}

/// tract panics on some malformed graphs, where the user should get an error.
fn guarded<T>(work: impl FnOnce() -> TractResult<T>) -> Result<T, ModelError> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result
            .map_err(|error| ModelError::Unusable(crate::session::brief(&format!("{error:#}")))),
        Err(_) => Err(ModelError::Unusable("its graph is malformed".into())),
    }
}
