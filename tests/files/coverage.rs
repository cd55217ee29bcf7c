//! What events.tsv, `score`, `batch` and the terminal say of time that was not watched, and of the
//! program's own marks in a recording.

use saltus_test_support::{Finished, Value, Workspace, json, project};

use crate::{convert, inspect, list, number, simulate};

const RECORDING: &str = "simulated/recording.edf";
/// The absence detector's first score is for the step that ends at 6 s, and a step is 0.5 s.
const FIRST_WINDOW_S: f64 = 5.5;

fn detect(workspace: &Workspace, input: &str, out: &str, more: &[&str]) -> Finished {
    let input = format!("input={input}");
    workspace.saltus([&["run", "absence", "--set", &input, "--out", out], more].concat()).success()
}

fn score(workspace: &Workspace, reference: &str, detected: &str, more: &[&str]) -> Finished {
    workspace.saltus([&["score", "--reference", reference, "--detected", detected], more].concat())
}

/// Each row's onset, duration, type, recording length and patient.
fn rows(workspace: &Workspace, path: &str) -> Vec<String> {
    let table = String::from_utf8(workspace.read(path)).unwrap();
    let row = |row: &str| {
        let cells: Vec<_> = row.split('\t').collect();
        [&cells[..3], &cells[6..]].concat().join(" ")
    };
    table.lines().skip(1).map(row).collect()
}

/// The simulated recording, with a header that counts 100 records of a second.
fn write_truncated(workspace: &Workspace, path: &str) {
    let mut bytes = workspace.read(RECORDING);
    bytes[236..244].copy_from_slice(b"100     ");
    workspace.write(path, bytes);
}

#[test]
fn only_a_run_that_watched_all_it_could_calls_the_whole_recording_background() {
    let workspace = Workspace::new();
    simulate(&workspace, "channels: 4, duration_s: 40");
    assert_eq!(rows(&workspace, "simulated/events.tsv"), [""; 0], "there was no detector");
    detect(&workspace, RECORDING, "whole", &[]).says("watched 34.5 s of 40.0 s");
    assert_eq!(rows(&workspace, "whole/events.tsv"), ["0 40 bckg 40"]);
    detect(&workspace, RECORDING, "part", &["--duration", "20"]).says("20.0 s (the run was given");
    assert_eq!(rows(&workspace, "part/events.tsv"), ["5.5 14.5 bckg 40"]);

    write_truncated(&workspace, "cut.edf");
    detect(&workspace, "cut.edf", "cut", &[]).says("watched 34.5 s of 1 min 40 s");
    assert_eq!(rows(&workspace, "cut/events.tsv"), ["5.5 34.5 bckg 100"]);
    let stats = workspace.stats("cut");
    assert_eq!(stats["ending"], "truncated");
    assert_eq!(stats["coverage"][0]["expected_s"], 100.0);
}

#[test]
fn each_patient_has_their_own_background_and_a_log_vouches_only_for_those_it_hears() {
    let workspace = Workspace::new();
    let graph = "version: 1
nodes:
  a: {type: simulated_amplifier, params: {channels: 4, duration_s: 20}}
  b: {type: simulated_amplifier, params: {channels: 4, duration_s: 20}}
  c: {type: simulated_amplifier, params: {channels: 4, duration_s: 20}}
  detect_a: {graph: 'saltus:parts/spike-wave.yaml', input: a}
  detect_b: {graph: 'saltus:parts/spike-wave.yaml', input: b}
  record_c: {type: edf_sink, input: c}
  log: {type: event_log}
  log_b: {type: event_log, input: {events: [detect_b]}, params: {path: b.jsonl, table: b.tsv}}";
    workspace.write("graph.yaml", graph);
    let run = workspace.saltus(["run", "graph.yaml", "--speed", "max", "--out", "out"]).success();
    run.says("patient b: watched 14.5 s").says("patient c: not watched");
    assert_eq!(rows(&workspace, "out/events.tsv"), ["0 20 bckg 20 a", "0 20 bckg 20 b"]);
    assert_eq!(rows(&workspace, "out/b.tsv"), ["0 20 bckg 20 b"]);
    score(&workspace, "out/b.tsv", "out", &["--patient", "a"]).success();
    score(&workspace, "out/b.tsv", "out", &["--patient", "c"]).status(1).says("for patient c");
}

#[test]
fn rates_are_of_watched_time_and_the_rest_is_told_of() {
    let workspace = Workspace::new();
    simulate(&workspace, "channels: 4, duration_s: 60, absences_at_s: [12]");
    detect(&workspace, RECORDING, "out", &["--duration", "30"]);
    workspace.write("marks.tsv", "onset\tduration\teventType\trecordingDuration\n50\t4\tsz\t60\n");
    let report = score(&workspace, "marks.tsv", "out", &["--json"]).success().json();
    let watched_s = 30.0 - FIRST_WINDOW_S;
    let time =
        json!({"watched_s": watched_s, "unwatched_s": 60.0 - watched_s, "missed_unwatched": 1});
    assert_eq!(report["coverage"]["recordings"], json!([time]));
    assert!((number(&report["false_alarms_per_hour"]) - 3600.0 / watched_s).abs() < 1e-9);
    score(&workspace, "marks.tsv", "out", &[]).says("35.5 s of 60.0 s, with 1 of the missed");
    let benchmark = score(&workspace, "marks.tsv", "out", &["--szcore", "--json"]).json();
    assert_eq!(benchmark["coverage"]["recordings"][0]["watched_s"], watched_s);
    assert!((number(&benchmark["hours"]) - 1.0 / 60.0).abs() < 1e-12);
}

#[test]
fn a_run_without_a_detector_is_believed_on_neither_side() {
    let workspace = Workspace::new();
    simulate(&workspace, "channels: 4, duration_s: 30, absences_at_s: [12]");
    convert(&workspace, RECORDING, "runs/converted", &[]).success();
    detect(&workspace, RECORDING, "runs/found", &[]);
    score(&workspace, RECORDING, "runs/converted", &[]).status(1).says("no seizure detector");
    workspace.write("copy/events.tsv", workspace.read("runs/converted/events.tsv"));
    score(&workspace, RECORDING, "copy", &[]).status(1).says("no seizure detector");
    let report = score(&workspace, "runs/converted", "runs/found", &["--json"]).success().json();
    assert_eq!((&report["true_positives"], &report["false_positives"]), (&json!(1), &json!(0)));

    for name in ["converted", "found"] {
        workspace.write(&format!("truth/{name}.edf"), workspace.read(RECORDING));
    }
    let both = score(&workspace, "truth", "runs", &["--json"]).success();
    assert_eq!(both.json()["coverage"]["watched_s"], 30.0 - FIRST_WINDOW_S);
    both.says("converted: the run had no seizure detector");
}

#[test]
fn a_run_scored_against_its_own_recording_gets_no_credit_for_its_own_marks() {
    let workspace = Workspace::new();
    simulate(&workspace, "channels: 4, duration_s: 45, absences_at_s: [12, 30]");
    // Takes the simulator's mark off the second absence, so that finding it is a false alarm.
    let mut bytes = workspace.read(RECORDING);
    let mark = bytes.windows(17).rposition(|text| text == b"simulated_absence").unwrap();
    bytes[mark..mark + 17].copy_from_slice(b"eyes closed again");
    workspace.write("marked.edf", bytes);
    detect(&workspace, "marked.edf", "out", &[]);
    convert(&workspace, "out/recording.edf", "converted", &[]).success();
    for reference in ["out/recording.edf", "converted/recording.edf"] {
        let notes = inspect(&workspace, reference)["annotations"].clone();
        let is_own = |note: &&Value| note["text"] == "absence [detected by Saltus]";
        assert_eq!(list(&notes).iter().filter(is_own).count(), 2, "{notes}");
        let scored = score(&workspace, reference, "out", &["--json"]).success();
        assert_eq!(scored.json()["precision"], 0.5);
        scored.says("own detections are left out of the reference: 2");
    }
    let as_detections = score(&workspace, "marked.edf", "out/recording.edf", &["--json"]).json();
    assert_eq!(as_detections["precision"], 0.5);
}

#[test]
fn a_version_1_run_is_scored_without_its_gap_and_its_own_marks() {
    let stored = project("tests/stored/v1/run").display().to_string();
    let recording = format!("{stored}/recording.edf");
    let scored = score(&Workspace::new(), &recording, &stored, &["--json"]).success();
    let report = scored.json();
    assert_eq!((&report["coverage"]["watched_s"], &report["f1"]), (&json!(23.0), &json!(1.0)));
    scored.says("left out of the reference: 1");
}

#[test]
fn a_batch_names_the_recordings_that_were_only_partly_watched() {
    let workspace = Workspace::new();
    simulate(&workspace, "channels: 4, duration_s: 20");
    workspace.write("in/whole.edf", workspace.read(RECORDING));
    write_truncated(&workspace, "in/cut.edf");
    let batch = workspace.saltus(["batch", "absence", "in", "--out", "out"]).success();
    batch
        .says("cut.edf: coverage: watched 14.5 s of 1 min 40 s")
        .says("1 of the recordings were not");
    let summary: Value = serde_json::from_slice(&workspace.read("out/batch.json")).unwrap();
    for file in list(&summary["files"]) {
        assert_eq!(file["partly_watched"], file["out"] == "cut", "{file}");
    }
    assert_eq!(summary["partly_watched"], 1);
}
