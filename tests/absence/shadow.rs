//! The detector-swap example.

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, json, project};

use crate::{JOINED_ONSET_S, joined, number, run, table_types};

const IN_USE: &str = r#"detect: {graph: "saltus:parts/absence.yaml""#;
const PROMOTED: &str = r#"detect: {graph: "saltus:parts/spike-wave.yaml""#;

/// The example's graph with one edit.
fn edited(from: &str, to: &str) -> String {
    let graph = std::fs::read_to_string(project("examples/detector-swap/graph.yaml")).unwrap();
    assert_eq!(graph.matches(from).count(), 1);
    graph.replace(from, to)
}

#[needs(shared)]
#[test]
fn a_candidate_is_compared_but_neither_prompts_nor_counts_as_a_seizure() {
    let work = Workspace::new();
    let out = run(&work, project("examples/detector-swap/graph.yaml"), &joined(), &[]);
    let [absence, candidate, comparison, summary, _] =
        ["absence", "candidate", "comparison", "comparison_summary", "prompt"].map(|kind| {
            let events = work.events_of(&out, kind);
            assert_eq!(events.len(), 1, "{kind}: {events:?}");
            events[0].clone()
        });
    let later_s = number(&candidate, "decided_at") - number(&absence, "decided_at");
    assert_eq!(comparison["verdict"], "agreed");
    assert!((number(&comparison, "delay_difference_s") - later_s).abs() < 1e-6);
    assert_eq!(["agreed", "missed", "extra"].map(|total| number(&summary, total)), [1.0, 0.0, 0.0]);
    assert_eq!(table_types(&work, &out).len(), 1);
}

#[needs(shared)]
#[test]
fn what_only_one_detector_finds_is_missed_or_extra() {
    let deaf_candidate = ("kind: candidate}", "kind: candidate, channel_threshold: 1}".to_owned());
    let deaf_reference = (IN_USE, format!("{IN_USE}, params: {{channel_threshold: 1}}"));
    for ((from, to), verdict, prompts) in
        [(deaf_candidate, "missed", 1), (deaf_reference, "extra", 0)]
    {
        let work = Workspace::new();
        let out = run(&work, work.write("graph.yaml", edited(from, &to)), &joined(), &[]);
        assert_eq!(work.events_of(&out, "comparison")[0]["verdict"], verdict);
        assert_eq!(work.events_of(&out, "comparison_summary")[0][verdict], json!(1));
        assert_eq!(work.events_of(&out, "prompt").len(), prompts);
        assert_eq!(table_types(&work, &out) == ["bckg"], prompts == 0);
    }
}

#[needs(shared)]
#[test]
fn editing_one_line_promotes_the_candidate() {
    let work = Workspace::new();
    let out = run(&work, work.write("graph.yaml", edited(IN_USE, PROMOTED)), &joined(), &[]);
    let absences = work.events_of(&out, "absence");
    assert_eq!((absences.len(), work.events_of(&out, "prompt").len()), (1, 1));
    assert!((0.0..3.0).contains(&(number(&absences[0], "decided_at") - JOINED_ONSET_S)));
    let stats = work.stats(&out);
    assert!(stats["nodes"].as_object().unwrap().values().all(|node| node["type"] != "cnn"));
}

#[test]
fn a_promotion_during_a_seizure_leaves_one_event_and_one_prompt() {
    let work = Workspace::new();
    let graph = edited(
        r#"file_source, params: {path: "${input}", rate_hz: "${rate_hz}"}"#,
        "simulated_amplifier, params: {channels: 8, absences_at_s: [8], absence_s: 30}",
    );
    work.write("graph.yaml", &graph);
    let running = work.start(["run", "graph.yaml", "--set=input=none", "--speed=6", "--out=out"]);
    work.wait_for_event("out", "prompt", 1);
    work.write("graph.yaml", graph.replace(IN_USE, PROMOTED));
    work.wait_for_event("out", "reload", 1);
    assert_eq!(work.wait_for_event("out", "comparison", 1)["verdict"], "agreed");
    running.interrupt().success();
    let absences = work.events_of("out", "absence");
    assert_eq!((absences.len(), work.events_of("out", "prompt").len()), (1, 1), "{absences:?}");
    assert!(number(&absences[0], "duration") > 28.0, "{absences:?}");
}
