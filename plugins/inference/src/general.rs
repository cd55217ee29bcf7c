//! Runs any ONNX model, through tract.

use crate::model::{MAX_VALUES, ModelError};
use std::panic::{AssertUnwindSafe, catch_unwind};
use tract_onnx::pb::ModelProto;
use tract_onnx::prelude::*;

/// A model optimised for one input shape, the batch included.
#[derive(Debug)]
pub struct Plan {
    plan: Arc<TypedSimplePlan>,
    shape: Vec<usize>,
    outputs: usize,
}

impl Plan {
    pub fn new(proto: &ModelProto, shape: Vec<usize>) -> Result<Self, ModelError> {
        let typed = guarded(|| {
            // The file's own notes on shapes may hold a symbolic batch, where ours is a number.
            let onnx =
                tract_onnx::onnx().with_ignore_output_shapes(true).with_ignore_value_info(true);
            let mut model = onnx.model_for_proto_model(proto)?;
            let first_output = model.output_outlets()?[0];
            model.select_output_outlets(&[first_output])?;
            model.with_input_fact(0, f32::fact(&shape).into())?.into_typed()
        })?;
        let facts = typed.nodes().iter().flat_map(|node| &node.outputs).map(|outlet| &outlet.fact);
        let volume =
            |sizes: &[usize]| sizes.iter().fold(1, |volume, &size| size.saturating_mul(volume));
        if facts.filter_map(|fact| fact.shape.as_concrete()).any(|sizes| volume(sizes) > MAX_VALUES)
        {
            return Err(ModelError::TooManyValues);
        }
        let plan = guarded(|| typed.into_optimized()?.into_runnable())?;
        let mut plan = Self { plan, shape, outputs: 0 };
        let output = plan.evaluate(&vec![0.0; volume(&plan.shape)])?;
        if output.shape().first().is_some_and(|&rows| rows != plan.batch()) && plan.batch() > 1 {
            return Err(ModelError::Unusable(
                "its output does not have a row for each window".into(),
            ));
        }
        plan.outputs = output.len() / plan.batch();
        Ok(plan)
    }

    pub fn batch(&self) -> usize {
        self.shape[0]
    }

    /// How many values the model gives for a window.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Runs one whole batch.
    pub fn run(&self, windows: &[f32]) -> Result<Vec<f32>, ModelError> {
        let output = self.evaluate(windows)?;
        if output.len() != self.batch() * self.outputs {
            return Err(ModelError::Unusable("the size of its output changes".into()));
        }
        guarded(|| {
            Ok(output.cast_to::<f32>()?.to_plain_array_view::<f32>()?.iter().copied().collect())
        })
    }

    fn evaluate(&self, windows: &[f32]) -> Result<TValue, ModelError> {
        guarded(|| {
            let input = Tensor::from_shape(&self.shape, windows)?;
            Ok(self.plan.run(tvec![input.into()])?.remove(0))
        })
    }
}

/// tract panics on some malformed graphs, where the user should get an error.
fn guarded<T>(work: impl FnOnce() -> TractResult<T>) -> Result<T, ModelError> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result.map_err(|error| ModelError::Unusable(brief(&format!("{error:#}")))),
        Err(_) => Err(ModelError::Unusable("its graph is malformed".into())),
    }
}

/// tract's messages can quote whole tensors.
fn brief(message: &str) -> String {
    let line = message.lines().next().unwrap_or_default();
    line.char_indices().nth(300).map_or(line.into(), |(end, _)| format!("{}...", &line[..end]))
}
