//! Tables, webhooks and MQTT in the running program.

#[allow(dead_code)]
#[path = "../../plugins/outputs/tests/nodes/mosquitto.rs"]
mod mosquitto;
#[allow(dead_code)]
#[path = "../../plugins/outputs/tests/nodes/receiver.rs"]
mod receiver;
mod sending;
mod tables;

use saltus_test_support::Workspace;

/// Writes graph.yaml: a simulated patient `eeg` with these parameters, a detector `detect`, and `nodes`.
fn write_graph(work: &Workspace, patient: &str, nodes: &[&str]) {
    let mut graph = format!(
        "version: 1
nodes:
  eeg: {{type: simulated_amplifier, params: {{channels: 8, {patient}}}}}
  detect: {{graph: 'saltus:parts/spike-wave.yaml', input: eeg}}\n"
    );
    graph.extend(nodes.iter().map(|node| format!("  {node}\n")));
    work.write("graph.yaml", graph);
}

fn text(work: &Workspace, path: &str) -> String {
    std::fs::read_to_string(work.path(path)).unwrap_or_default()
}

/// Holds that a table of 8 channels at 250 Hz has only whole rows, one for each step from `first` on.
#[track_caller]
fn count_whole_rows(table: &str, first: usize) -> usize {
    assert!(table.ends_with('\n'));
    for (step, row) in table.lines().skip(1).enumerate() {
        let cells: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert!(cells.len() == 9 && (cells[0] * 250.0).round() == (first + step) as f64, "{row}");
    }
    table.lines().count() - 1
}
