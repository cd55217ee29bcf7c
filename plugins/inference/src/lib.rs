//! The nodes that run ONNX models.

mod classifier;
mod clip;
mod cnn;
mod error;
mod file;
mod fused;
mod gate;
mod general;
mod model;
mod onnx;
mod onnxruntime;
mod recording;
mod rewrite;
mod session;
#[cfg(test)]
mod sketch;
mod substitute;
mod support;
mod tract;
mod trial;

pub use file::{Identity, ModelFile, Port};
pub use trial::{Options, Trial};

saltus_sdk::export!(cnn::Cnn, onnx::Onnx);
