//! `saltus score`.

use saltus_test_needs::needs;
use saltus_test_support::{Finished, Value, Workspace, json, peer};

use crate::{assert_agrees, list, number, simulate};

fn run(workspace: &Workspace, reference: &str, detected: &str, more: &[&str]) -> Finished {
    workspace.saltus([&["score", "--reference", reference, "--detected", detected], more].concat())
}

fn score(workspace: &Workspace, reference: &str, detected: &str) -> Value {
    run(workspace, reference, detected, &["--json"]).success().json()
}

/// Found, missed and false.
fn counts(report: &Value) -> [f64; 3] {
    ["true_positives", "false_negatives", "false_positives"].map(|count| number(&report[count]))
}

/// Half an hour with seizures of 4 s at these onsets.
fn table(onsets_s: &[u32]) -> String {
    let rows: String = onsets_s.iter().map(|onset| format!("{onset}\t4\tsz\t1800\n")).collect();
    format!("onset\tduration\teventType\trecordingDuration\n0\t1\tbckg\t1800\n{rows}")
}

#[needs(python)]
#[test]
fn szcore_gives_the_benchmarks_numbers_on_random_cases() {
    let workspace = Workspace::new();
    let expected = peer("szcore_cases.py", [workspace.path("")]);
    let report = run(&workspace, "reference", "detected", &["--szcore", "--json"]).success().json();
    assert_eq!(list(&report["recordings"]).len(), 400);
    assert!(counts(&report).iter().all(|count| *count > 100.0));
    let assert_has = |found: &Value, expected: &Value, what: &str| {
        for (figure, value) in expected.as_object().unwrap() {
            assert_agrees(&found[figure], value, &format!("{what} {figure}"));
        }
    };
    for recording in list(&report["recordings"]) {
        let name = recording["name"].as_str().unwrap();
        assert_has(recording, &expected["recordings"][name], name);
    }
    for results in ["event_results", "sample_results"] {
        assert_has(&report["szcore"][results], &expected[results], results);
    }
    let means = &expected["event_results"];
    for figure in ["sensitivity", "precision", "f1"] {
        assert_agrees(&report[figure], &means[figure], figure);
    }
    let per_hour = json!(number(&means["fpRate"]) / 24.0);
    assert_agrees(&report["false_alarms_per_hour"], &per_hour, "false alarms an hour");
    run(&workspace, "reference", "detected", &["--szcore"])
        .says(&format!("false alarms a day    {:.3}", number(&means["fpRate"])));
}

#[test]
fn an_ambiguous_table_is_settled_by_the_flag_that_its_error_names() {
    let workspace = Workspace::new();
    workspace.write("detected.tsv", table(&[1250]));
    for (text, flag) in [
        ("onset\tduration\ttype\n1,250\t4\tsz\n", &["--decimal", "point"][..]),
        ("onset\tduration\ttype\n10:20:50\t4\tsz\n", &["--start", "10:00:00"]),
        ("onset\tduration\n1250\t4\n", &["--unlabelled"]),
    ] {
        workspace.write("reference.tsv", text);
        run(&workspace, "reference.tsv", "detected.tsv", &[]).status(1).says(flag[0]);
        let settled =
            run(&workspace, "reference.tsv", "detected.tsv", &[flag, &["--json"]].concat());
        assert_eq!(counts(&settled.success().json()), [1.0, 0.0, 0.0], "{flag:?}");
    }
}

#[test]
fn a_run_is_scored_against_edf_annotations_by_its_folder_its_table_or_its_log() {
    let workspace = Workspace::new();
    simulate(
        &workspace,
        "duration_s: 45, absences_at_s: [12, 30], dropouts_at_s: [3], dropout_s: 1.8",
    );
    let reference = "simulated/recording.edf";
    workspace
        .saltus(["run", "absence", "--set", &format!("input={reference}"), "--out", "out"])
        .success();
    let first_decision_s = number(&workspace.events_of("out", "absence")[0]["decided_at"]);
    for detected in ["out", "out/events.tsv", "out/events.jsonl"] {
        let report = score(&workspace, reference, detected);
        assert_eq!(counts(&report), [2.0, 0.0, 0.0]);
        assert_agrees(&report["hours"], &json!(0.012), "hours without the gap");
        assert_agrees(
            &report["recordings"][0]["delays_s"][0],
            &json!(first_decision_s - 12.0),
            "delay",
        );
    }
}

#[test]
fn a_bids_tree_pairs_up_with_a_folder_of_runs() {
    let workspace = Workspace::new();
    workspace.write("bids/participants.tsv", "participant_id\tage\n");
    for (subject, onsets_s) in [(1, &[100, 200][..]), (2, &[]), (3, &[50])] {
        workspace
            .write(&format!("bids/sub-{subject}/eeg/sub-{subject}_events.tsv"), table(onsets_s));
    }
    for (subject, onsets_s) in [(1, &[101, 300][..]), (2, &[7]), (4, &[9])] {
        workspace.write(
            &format!("bids/runs/sub-{subject}/eeg/sub-{subject}_eeg/events.tsv"),
            table(onsets_s),
        );
    }
    let report = score(&workspace, "bids", "bids/runs");
    assert_eq!((counts(&report), number(&report["false_alarms_per_hour"])), ([1.0, 2.0, 2.0], 2.0));
    assert_agrees(&report["f1"], &json!(1.0 / 3.0), "F1");
    assert_eq!(counts(&score(&workspace, "bids/sub-1", "bids/runs")), [1.0, 1.0, 1.0]);
    // SciPy's chi2.ppf(0.025, 4) / 2 and chi2.ppf(0.975, 6) / 2.
    let told = run(&workspace, "bids", "bids/runs", &[]).success().says("0.242 to 7.225");
    told.says("sub-3: there is no run").says("sub-4: there is no reference");
}

#[test]
fn what_cannot_be_scored_is_refused_with_the_cause() {
    let workspace = Workspace::new();
    workspace.write("good.tsv", table(&[10]));
    workspace.write("bad.tsv", table(&[10]).replace("10\t", "ten\t"));
    workspace.write("endless.tsv", "onset\tduration\teventType\n1\t2\tsz\n");
    workspace
        .write("ward.tsv", "onset\tduration\teventType\tpatient\n10\t2\tsz\t1\n70\t2\tsz\t2\n");
    workspace.write("a/one.tsv", table(&[]));
    workspace.write("b/two.tsv", table(&[]));
    for (reference, detected, cause) in [
        ("good.tsv", "missing", "cannot read missing"),
        ("bad.tsv", "good.tsv", "line 3, column 1"),
        ("endless.tsv", "endless.tsv", "recordingDuration"),
        ("good.tsv", "ward.tsv", "--patient"),
        ("a", "b", "no names pair up"),
    ] {
        run(&workspace, reference, detected, &[]).status(1).says(cause);
    }
    let one =
        run(&workspace, "good.tsv", "ward.tsv", &["--patient", "1", "--json"]).success().json();
    assert_eq!(counts(&one), [1.0, 0.0, 0.0]);
}

#[test]
fn what_would_make_the_figures_mislead_gets_a_warning() {
    let workspace = Workspace::new();
    simulate(&workspace, "duration_s: 30, dropouts_at_s: [10], dropout_s: 1");
    let recording = "simulated/recording.edf";
    let input = format!("input={recording}");
    workspace.saltus(["run", "absence", "--set", &input, "--out", "out"]).success();
    workspace.write("ward.tsv", "onset\tduration\teventType\tpatient\n10\tn/a\tsz\t1\n");
    for (detected, more, warning) in [
        ("out", &[][..], "the run had faults"),
        ("out/recording.edf", &[], "annotations of its source"),
        ("ward.tsv", &[], "instants: 1"),
        ("ward.tsv", &["--patient", "9"], r#"not of "9""#),
    ] {
        run(&workspace, recording, detected, more).success().says(warning);
    }
    let gaps = run(&workspace, "ward.tsv", "out", &["--label", "gap", "--json"]).success().json();
    assert_eq!(counts(&gaps), [1.0, 0.0, 0.0], "a label picks events from the log");
}
