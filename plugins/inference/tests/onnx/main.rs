//! The `onnx` node, held to onnxruntime and to the ONNX standard.

mod clips;
mod exported;
mod operators;

use saltus_sdk::harness::Builder;
use saltus_sdk::prelude::*;
use saltus_test_support::{Value, project, python_program};
use std::path::{Path, PathBuf};

fn node(model: &Path, params: Value) -> Builder {
    Harness::of(&saltus_inference::PLUGIN, "onnx").params(params).param("model", model)
}

fn export(name: &str) -> PathBuf {
    project(&format!("plugins/inference/tests/onnx/exports/{name}.onnx"))
}

/// Frames of this shape, twice a second, from a signal at 250 Hz.
fn spec(role: &str, shape: &[usize]) -> Spec {
    let channels = (0..shape[0]).map(|number| Channel::new(format!("E{number}"), "uV"));
    let axes = shape[1..].iter().map(|&size| Axis::new("time", "s", vec![0.0; size]));
    Spec::signal(Rate::whole(250), channels).to_frames(role, Rate::whole(2), axes)
}

/// Within 1e-4, or that share of a value above 1.
fn agree(found: &[f32], expected: &[f32]) -> bool {
    let is_close = |(a, b): (&f32, &f32)| {
        a == b
            || a.is_nan() && b.is_nan()
            || b.is_finite() && (a - b).abs() <= 1e-4 * b.abs().max(1.0)
    };
    found.len() == expected.len() && found.iter().zip(expected).all(is_close)
}

/// A path inside an installed Python package.
fn in_package(package: &str, pattern: &str) -> PathBuf {
    let script = "import importlib.util, pathlib, sys
folder = pathlib.Path(importlib.util.find_spec(sys.argv[1]).origin).parent
print(next(folder.glob(sys.argv[2])), end='')";
    let mut python = std::process::Command::new(python_program());
    let finished =
        saltus_test_support::Running::start(python.args(["-c", script, package, pattern]));
    finished.wait().success().stdout.into()
}

fn on_onnxruntime(node: Builder) -> Builder {
    static LIBRARY: std::sync::OnceLock<PathBuf> = std::sync::OnceLock::new();
    let library = LIBRARY.get_or_init(|| in_package("onnxruntime", "capi/libonnxruntime.*"));
    node.param("runtime", "onnxruntime").param("library", library)
}

fn refusal(node: Builder) -> String {
    let error = node.start().err().expect("a refusal");
    format!("{}; {}", error.message, error.help.unwrap_or_default())
}
