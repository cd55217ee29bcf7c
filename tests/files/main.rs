//! Reading recordings, recording, and scoring, through the program.

mod coverage;
#[cfg(unix)]
mod disasters;
mod formats;
#[cfg(unix)]
mod overwritten;
mod reading;
mod recording;
mod scoring;

use std::path::Path;

use saltus_test_support::{Finished, Value, Workspace};

fn inspect(workspace: &Workspace, path: impl AsRef<Path>) -> Value {
    workspace.saltus(["inspect", path.as_ref().to_str().unwrap(), "--json"]).success().json()
}

/// Runs the `convert` graph, with further arguments in `more`.
fn convert(workspace: &Workspace, input: impl AsRef<Path>, out: &str, more: &[&str]) -> Finished {
    let input = format!("input={}", input.as_ref().display());
    workspace.saltus([&["run", "convert", "--set", &input, "--out", out], more].concat())
}

/// Records a simulated amplifier with these parameters as `simulated/recording.edf`.
fn simulate(workspace: &Workspace, params: &str) {
    let graph = format!(
        "version: 1\nnodes:\n  eeg: {{type: simulated_amplifier, params: {{{params}}}}}\n  \
         record: {{type: edf_sink, input: eeg, params: {{format: edf}}}}\n"
    );
    workspace.write("simulate.yaml", graph);
    workspace.saltus(["run", "simulate.yaml", "--speed", "max", "--out", "simulated"]).success();
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is not a list"))
}

/// Numbers must agree to nine digits, and anything else exactly.
#[track_caller]
fn assert_agrees(found: &Value, expected: &Value, what: &str) {
    let is_near = |(a, b): (f64, f64)| (a - b).abs() <= 1e-9 * b.abs().max(1.0);
    let agrees = found == expected || found.as_f64().zip(expected.as_f64()).is_some_and(is_near);
    assert!(agrees, "{what}: found {found}, expected {expected}");
}
