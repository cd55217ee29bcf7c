//! The input file is overwritten or replaced during a paced run.

use saltus_test_support::{Running, Workspace};

use crate::{inspect, list, number};

/// An hour of one value, with a mark at its start.
fn patient(label: &str, value: i32) -> String {
    format!("# fs = 50\n{label},Event\n{value},begun\n{}", format!("{value},\n").repeat(180_000))
}

fn graph(more_params: &str) -> String {
    format!(
        "version: 1\nnodes:\n  eeg: {{type: file_source, params: {{path: a.csv, {more_params}}}}}\n  \
         record: {{type: edf_sink, input: eeg, params: {{format: edf}}}}\n"
    )
}

fn begun(workspace: &Workspace) -> Running {
    workspace.write("a.csv", patient("Cz", 1));
    workspace.write("graph.yaml", graph(""));
    let run = workspace.start(["run", "graph.yaml", "--speed", "5", "--out", "out"]);
    workspace.wait_for_event("out", "annotation", 1);
    run
}

#[track_caller]
fn assert_only_the_first_patient_is_recorded(workspace: &Workspace) {
    let files = std::fs::read_dir(workspace.path("out")).unwrap().map(|file| file.unwrap().path());
    let recordings: Vec<_> = files.filter(|f| f.extension().is_some_and(|e| e == "edf")).collect();
    assert!(!recordings.is_empty());
    for recording in recordings {
        for signal in list(&inspect(workspace, recording)["signals"]) {
            // Padding is zero, and the other patient is all 9.
            assert!(number(&signal["mean"]) < 1.01 && number(&signal["std"]) < 0.51, "{signal}");
        }
    }
}

#[test]
fn overwriting_the_input_ends_the_run_with_a_fault() {
    let workspace = Workspace::new();
    let run = begun(&workspace);
    std::fs::write(workspace.path("a.csv"), patient("Cz", 9)).unwrap();
    run.wait().status(1).says("overwritten");
    assert!(!workspace.events_of("out", "fault").is_empty());
    assert_only_the_first_patient_is_recorded(&workspace);
}

#[test]
fn a_reloaded_source_does_not_go_on_in_a_file_that_took_its_name() {
    for label in ["Cz", "O1"] {
        let workspace = Workspace::new();
        let run = begun(&workspace);
        std::fs::rename(workspace.write("b.csv", patient(label, 9)), workspace.path("a.csv"))
            .unwrap();
        workspace.write("graph.yaml", graph("block_samples: 3"));
        saltus_test_support::wait_for("the refusal", || {
            let log = String::from_utf8(workspace.read("out/events.jsonl")).ok()?;
            log.contains("replaced by another").then_some(())
        });
        run.interrupt();
        assert_only_the_first_patient_is_recorded(&workspace);
    }
}
