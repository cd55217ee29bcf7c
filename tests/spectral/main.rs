//! The `restarts` and `chewing` graphs and the relabelling example, run by the program.

mod chewing;
mod restarts;
#[path = "../../plugins/spectral/tests/nodes/simulate.rs"]
mod simulate;

use std::path::{Path, PathBuf};

use saltus_test_support::{Value, Workspace};

/// Writes channels as the columns of a text file.
fn write_columns(workspace: &Workspace, channels: &[Vec<f32>]) -> PathBuf {
    let line = |n: usize| channels.iter().map(|x| x[n].to_string()).collect::<Vec<_>>().join(",");
    workspace.write("eeg.csv", (0..channels[0].len()).map(|n| line(n) + "\n").collect::<String>())
}

/// Runs a graph on a recording, into `out`.
#[track_caller]
fn run(workspace: &Workspace, graph: &str, input: &Path, variables: &[&str], out: &str) {
    let input = format!("input={}", input.display());
    let mut arguments = vec!["run", graph, "--out", out, "--set", &input];
    arguments.extend(variables.iter().flat_map(|variable| ["--set", variable]));
    workspace.saltus(arguments).success();
}

/// The onset and end of the only event of a kind.
#[track_caller]
fn only_span(workspace: &Workspace, out: &str, kind: &str) -> (f64, f64) {
    let events = workspace.events_of(out, kind);
    let [event] = &events[..] else { panic!("not one `{kind}`: {events:?}") };
    (seconds(event, "onset"), seconds(event, "onset") + seconds(event, "duration"))
}

fn seconds(event: &Value, field: &str) -> f64 {
    event[field].as_f64().unwrap()
}
