//! The node that runs ONNX models.
