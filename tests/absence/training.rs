//! The training script, at a tiny size.

use std::process::Command;

use saltus_test_needs::needs;
use saltus_test_support::{Finished, Running, Workspace, project, python_program, shared};

use crate::{joined, recordings, run};

fn train(work: &Workspace, arguments: &[&str]) -> Finished {
    let mut command = Command::new(python_program());
    command.arg(project("examples/train/train.py")).args(["--steps", "60", "--clips", "100"]);
    command.args(arguments).current_dir(work.path("")).env("OPENBLAS_NUM_THREADS", "1");
    Running::start(&mut command).wait()
}

#[needs(shared, python)]
#[test]
fn labelled_recordings_train_a_model_that_the_graph_loads() {
    let (work, source) = (Workspace::new(), shared("data/background/train/child-v109.edf"));
    work.write("lab/b_events.tsv", "onset\tduration\teventType\n15.5\t4\tAbsence\n30\t9\tSWD\n");
    // Each file has four annotated discharges. For the second, the table overrules them.
    for name in ["lab/a.edf", "lab/b_eeg.edf"] {
        recordings("inject", &[&source, &work.path(name), &"1"]);
    }
    let trained = train(&work, &["--labelled", "lab", "--out", "one.onnx"]).success();
    let trained = trained.says("learnt as background: ['SWD']");
    trained.says("0.06 h, 4 labelled seizures").says("0.01 h, 1 labelled seizures");
    let out = run(&work, "absence", &joined(), &["model=one.onnx"]);
    assert!(work.stats(&out).to_string().contains("one.onnx"));
}

#[needs(shared, python)]
#[test]
fn files_that_cannot_be_trained_on_are_refused_with_the_cause() {
    let work = Workspace::new();
    let eeg = std::fs::read(shared("data/background/train/child-v109.edf")).unwrap();
    work.write("text.edf", "not a recording");
    work.write("late.edf", &eeg);
    work.write("late.tsv", "onset\tduration\teventType\n9000\t4\tsz\n");
    for (file, cause) in
        [("text.edf", "text.edf: not a readable EDF"), ("late.edf", "the seizure at 9000 s")]
    {
        train(&work, &["--labelled", file, "--out", "model.onnx"]).status(1).says(cause);
    }
    assert!(!work.path("model.onnx").exists());
}
