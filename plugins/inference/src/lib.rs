//! The node that runs ONNX models.

mod classifier;
mod cnn;
mod fused;
mod gate;
mod general;
mod model;
#[cfg(test)]
mod sketch;

saltus_sdk::export!(cnn::Cnn);
