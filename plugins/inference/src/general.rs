//! Runs a model of one input and one output on a batch of windows.

use crate::error::ModelError;
use crate::file::ModelFile;
use crate::session::{Backend, Call, Session};

/// A model prepared for one input shape, the batch included.
#[derive(Debug)]
pub struct Plan {
    session: Session,
    batch: usize,
    outputs: usize,
}

impl Plan {
    pub fn open(file: &ModelFile, call: Call, backend: &Backend) -> Result<Self, ModelError> {
        let batch = call.inputs[0].1[0];
        let session = Session::new(file, call, backend)?;
        Ok(Self { outputs: session.values_per_item(0, batch)?, session, batch })
    }

    #[cfg(test)]
    pub fn new(proto: &tract_onnx::pb::ModelProto, shape: Vec<usize>) -> Result<Self, ModelError> {
        let file = ModelFile::decode(prost::Message::encode_to_vec(proto))?;
        let inputs = vec![(file.inputs[0].clone(), shape)];
        let call = Call { inputs, outputs: file.outputs.clone(), strict: true };
        Self::open(&file, call, &Backend::BuiltIn)
    }

    pub fn runtime_name(&self) -> &'static str {
        self.session.runtime_name()
    }

    pub fn batch(&self) -> usize {
        self.batch
    }

    /// How many values the model gives for a window.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Runs one whole batch.
    pub fn run(&self, windows: &[f32]) -> Result<Vec<f32>, ModelError> {
        Ok(self.session.run(&[windows.to_vec()])?.swap_remove(0).data)
    }
}
