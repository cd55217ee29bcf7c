//! The absence detectors on real and simulated recordings, through the built program.

mod detection;
mod shadow;
mod training;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use saltus_test_support::{Value, Workspace, peer, shared};

/// Where the discharge in the real absence begins. It runs to the end of the file.
const JOINED_ONSET_S: f64 = 9.27;

fn joined() -> PathBuf {
    shared("data/absence/joined.edf")
}

/// Runs a graph on a recording, and gives the name of the results' folder.
#[track_caller]
fn run(work: &Workspace, graph: impl AsRef<Path>, input: &Path, vars: &[&str]) -> String {
    let out = format!("out-{}", input.file_stem().unwrap().display());
    let mut command = work.command([OsStr::new("run"), graph.as_ref().as_os_str()]);
    command.args(["--out", &out, "--set", &format!("input={}", input.display())]);
    command.args(vars.iter().flat_map(|var| ["--set", var]));
    saltus_test_support::Running::start(&mut command).wait().success();
    out
}

/// Gives a job to tests/peers/absence_recordings.py.
#[track_caller]
fn recordings(job: &str, arguments: &[&dyn AsRef<OsStr>]) -> Value {
    let arguments = arguments.iter().map(|argument| argument.as_ref());
    peer("absence_recordings.py", std::iter::once(job.as_ref()).chain(arguments))
}

/// A numeric field.
#[track_caller]
fn number(event: &Value, field: &str) -> f64 {
    event[field].as_f64().unwrap_or_else(|| panic!("no `{field}` in {event}"))
}

/// The `eventType` of each row of a run's events.tsv.
fn table_types(work: &Workspace, out: &str) -> Vec<String> {
    let table = String::from_utf8(work.read(&format!("{out}/events.tsv"))).unwrap();
    table.lines().skip(1).map(|row| row.split('\t').nth(2).unwrap().into()).collect()
}
