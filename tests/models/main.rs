//! Models in the running program: `saltus model check`, their scores' users, and swaps.

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, project, python_program};

const SHIPPED: &str = "graphs/models/absence.onnx";
/// A simulated patient with two absences, and the band that the shipped model was trained on.
const PATIENT: &str = "
  patient: {type: simulated_amplifier, params: {channels: 4, duration_s: 60, absences_at_s: [15, 40]}}
  eeg: {type: bandpass, input: patient.signal, params: {low_hz: 1, high_hz: 25}}";

fn export(name: &str) -> String {
    format!("plugins/inference/tests/onnx/exports/{name}.onnx")
}

fn place_model(work: &Workspace, path: &str) {
    work.write("new.part", std::fs::read(project(path)).unwrap());
    std::fs::rename(work.path("new.part"), work.path("model.onnx")).unwrap();
}

fn run(work: &Workspace, nodes: &str, out: &str) {
    work.write("graph.yaml", format!("version: 1\nnodes:{PATIENT}\n{nodes}\n"));
    work.saltus(["run", "graph.yaml", "--speed", "max", "--out", out]).success();
}

/// Writes clip/clip.edf, with the simulator's own marks.
fn record_clip(work: &Workspace) {
    let sink = "  record: {type: edf_sink, input: {in: eeg, events: patient.truth}, params: {path: clip.edf}}";
    run(work, sink, "clip");
}

#[test]
fn the_lines_that_check_prints_feed_a_vote_a_threshold_and_a_table() {
    let work = Workspace::new();
    place_model(&work, SHIPPED);
    let checked =
        work.saltus(["model", "check", "model.onnx", "--set", "normalize=true"]).success();
    let printed =
        checked.says("`windows` float [any, 1, 1500]").says("fused").says("ms a call").stdout;
    let lines: Vec<_> = printed.lines().filter(|line| line.starts_with("  ")).collect();
    let users = "
  vote: {type: channel_vote, input: scores}
  high: {type: threshold, input: scores, params: {above: 0.7, need: all, kind: high}}
  table: {type: table_sink, input: scores, params: {path: scores.csv}}";
    run(&work, &(lines.join("\n") + users), "out");
    for kind in ["absence", "high"] {
        let events = work.events_of("out", kind);
        let onsets: Vec<_> = events.iter().filter_map(|event| event["onset"].as_f64()).collect();
        let near = |truth: f64| onsets.iter().filter(|&&onset| (onset - truth).abs() < 4.0).count();
        assert!(near(15.0) > 0 && near(40.0) > 0, "{onsets:?}");
        assert_eq!(near(15.0) + near(40.0), onsets.len(), "{onsets:?}");
    }
    assert!(work.read("out/scores.csv").starts_with(b"time_s,F3,F4,O1,O2"));
}

#[test]
fn a_classifiers_labels_name_the_columns_of_its_table() {
    let work = Workspace::new();
    place_model(&work, &export("pipeline"));
    let nodes = "
  window: {type: window, input: eeg, params: {length_s: 4}}
  power: {type: features, input: window, params: {measures: [delta, theta, alpha, beta, entropy, spectral_edge]}}
  stages: {type: onnx, input: power, params: {model: model.onnx}}
  awake: {type: threshold, input: stages, params: {measure: wake, above: 0.5}}
  table: {type: table_sink, input: stages, params: {path: stages.csv}}";
    run(&work, nodes, "out");
    assert!(
        work.read("out/stages.csv").starts_with(b"time_s,F3 n1,F3 n2,F3 n3,F3 rem,F3 wake,F4 n1")
    );
}

#[test]
fn check_scores_a_model_on_a_clip() {
    let work = Workspace::new();
    record_clip(&work);
    let check = |model: &str| {
        place_model(&work, model);
        work.saltus("model check model.onnx --clip clip/clip.edf --set normalize=true".split(' '))
    };
    check(SHIPPED).success().says("finds 2 of 2 marked stretches, and fires on 0 of");
    check(&export("silent")).status(1).says("fails the clip: it finds 0 of 2");
}

#[test]
fn a_model_that_never_fires_is_not_swapped_in() {
    let work = Workspace::new();
    record_clip(&work);
    let graph = "version: 1
nodes:
  eeg: {type: simulated_amplifier, params: {channels: 4}}
  window: {type: window, input: eeg, params: {length_s: 6, hop_s: 0.5}}
  scores: {type: TYPE, input: window, params: {model: model.onnx, normalize: true, clip: clip/clip.edf}}
  vote: {type: channel_vote, input: scores}";
    for node_type in ["cnn", "onnx"] {
        place_model(&work, SHIPPED);
        work.write("live.yaml", graph.replace("TYPE", node_type));
        let running = work.start(["run", "live.yaml", "--out", node_type]);
        let log = work.path(&format!("{node_type}/events.jsonl"));
        saltus_test_support::wait_for("the run to start", || log.exists().then_some(()));
        place_model(&work, &export("silent"));
        let refusal = work.wait_for_event(node_type, "reload", 1);
        assert_eq!(refusal["status"], "refused");
        assert!(refusal["cause"].as_str().unwrap().contains("finds 0 of 2"), "{refusal}");
        // A further `doc_string` makes another file of the same net.
        let retitled = [&std::fs::read(project(SHIPPED)).unwrap()[..], b"\x32\x03new"].concat();
        std::fs::rename(work.write("new.part", retitled), work.path("model.onnx")).unwrap();
        assert_eq!(work.wait_for_event(node_type, "reload", 2)["status"], "swapped");
        running.interrupt().success();
    }
}

#[needs(python)]
#[test]
fn onnxruntime_is_found_in_the_python_environment() {
    let work = Workspace::new();
    place_model(&work, &export("regressor"));
    work.saltus(["model", "check", "model.onnx"]).status(1).says("`runtime: onnxruntime`");
    let mut check = work.command(["model", "check", "model.onnx", "--set", "runtime=onnxruntime"]);
    let running = saltus_test_support::Running::start(check.env("SALTUS_PYTHON", python_program()));
    running.wait().success().says("runtime  onnxruntime");
}
