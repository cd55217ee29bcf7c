//! The commands for vendors, integrators and labs, and the pages that describe them.

mod batch;
mod guides;
mod install;
mod integrators;
mod plugin_check;

use saltus_test_support::Workspace;

/// Records a simulated patient, who has an absence at 15 s if the recording is that long.
fn simulate(work: &Workspace, path: &str, duration_s: u32) {
    let graph = format!(
        "version: 1
nodes:
  eeg: {{type: simulated_amplifier, params: {{duration_s: {duration_s}, absences_at_s: [15]}}}}
  record: {{type: edf_sink, input: eeg}}"
    );
    let scratch = Workspace::new();
    scratch.write("graph.yaml", graph);
    scratch.saltus(["run", "graph.yaml", "--speed", "max", "--out", "out"]).success();
    work.write(path, scratch.read("out/recording.edf"));
}

/// A command line whose arguments have no spaces.
fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split_whitespace()
}
