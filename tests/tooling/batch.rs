//! `saltus batch`

use std::ffi::OsStr;

use saltus_test_support::{Finished, Running, Value, Workspace, library, wait_for};

use crate::{simulate, words};

/// A folder with copies of one short recording.
fn with_recordings(paths: &[&str]) -> Workspace {
    let work = Workspace::new();
    simulate(&work, paths[0], 2);
    paths.iter().for_each(|path| drop(work.write(path, work.read(paths[0]))));
    work
}

fn batch(work: &Workspace, arguments: &str) -> Finished {
    work.saltus(words(&format!("batch {arguments} --out out")))
}

fn summary(work: &Workspace) -> Value {
    serde_json::from_slice(&work.read("out/batch.json")).unwrap()
}

/// The folders of the recordings with this status.
fn folders(work: &Workspace, status: &str) -> Vec<String> {
    let files = summary(work)["files"].as_array().unwrap().clone();
    let chosen = files.iter().filter(|file| file["status"] == status);
    let mut folders: Vec<_> = chosen.map(|file| file["out"].as_str().unwrap().to_owned()).collect();
    folders.sort();
    for folder in &folders {
        assert_eq!(work.path(&format!("out/{folder}/stats.json")).exists(), status == "done");
    }
    folders
}

#[test]
fn a_bad_file_is_reported_and_the_rest_give_what_run_gives() {
    let work = Workspace::new();
    simulate(&work, "in/deep/good.edf", 30);
    work.write("in/bad.edf", "not a recording");
    work.write("in/notes.pdf", "");
    let run = batch(&work, "absence in missing.edf --set share=0.5").status(1);
    run.says("in/bad.edf: node `eeg`: cannot read").says("2 of 3 recordings failed").says("1 .pdf");
    assert_eq!(folders(&work, "failed"), ["bad", "missing"]);
    assert_eq!(summary(&work)["events"]["absence"], 1);
    work.saltus(words("run absence --set input=in/deep/good.edf --set share=0.5 --out one"))
        .success();
    for file in ["events.jsonl", "events.tsv", "recording.edf"] {
        assert!(work.read(&format!("out/deep/good/{file}")) == work.read(&format!("one/{file}")));
    }
    let stats = work.stats("out/deep/good");
    assert_eq!(stats["graph"]["vars"]["share"], "0.5");
    assert_eq!(stats["nodes"]["record"]["report"]["files"][0], "out/deep/good/recording.edf");
}

#[test]
fn no_two_recordings_share_a_folder() {
    let work = with_recordings(&[
        "mon/a.edf",
        "tue/a.edf",
        "mon/b.edf",
        "mon/b.EDF",
        "mon/c.edf",
        "mon/c/d.edf",
        "mon/batch.json.edf",
        "...edf",
    ]);
    batch(&work, "convert mon tue mon/a.edf ...edf").success();
    let expected = ["...edf", "b.EDF", "b.edf", "batch.json.edf", "c.edf", "c/d", "mon/a", "tue/a"];
    assert_eq!(folders(&work, "done"), expected);
}

#[test]
fn a_bids_tree_gives_its_recordings_alone() {
    let work = with_recordings(&[
        "bids/sub-01/ses-1/eeg/sub-01_ses-1_eeg.edf",
        "bids/.annex/HASH.edf",
        "bids/derivatives/clean/sub-01/eeg/sub-01_eeg.edf",
        "bids/sourcedata/sub-01/raw.edf",
    ]);
    for sidecar in ["dataset_description.json", "notes.txt", "sub-01/ses-1/eeg/sub-01_channels.csv"]
    {
        work.write(&format!("bids/{sidecar}"), "{}");
    }
    work.write("bids/sub-02/eeg/sub-02_eeg.set", "");
    let link = |to: &str, at: &str| std::os::unix::fs::symlink(to, work.path(at)).unwrap();
    link("../../.annex/HASH.edf", "bids/sub-02/eeg/sub-02_run-2_eeg.edf");
    link("..", "bids/sub-02/loop");
    batch(&work, "convert bids").status(1).says("cannot read .set files");
    let expected = ["sub-01/ses-1/eeg/sub-01_ses-1_eeg", "sub-02/eeg/sub-02_run-2_eeg"];
    assert_eq!(folders(&work, "done"), expected);
    assert_eq!(folders(&work, "failed"), ["sub-02/eeg/sub-02_eeg"]);
    batch(&work, "convert bids/sub-01").success().says("1 of 1 recordings done");
}

/// Starts a batch in which recordings that are longer than 3 s run into trouble.
fn start_troubled(work: &Workspace, trouble: &str) -> Running {
    work.write(
        "graph.yaml",
        "version: 1
vars: {input: {}, trouble: {}}
nodes:
  eeg: {type: file_source, params: {path: '${input}'}}
  odd: {type: troubled, input: eeg, timeout_s: 600, params: {trouble: '${trouble}', from_s: 3}}",
    );
    let line = format!("batch graph.yaml in --out out --jobs 2 --set trouble={trouble} --plugins");
    let fixtures = library("saltus_test_fixtures");
    work.start(words(&line).map(OsStr::new).chain([fixtures.as_os_str()]))
}

#[test]
fn a_crash_costs_one_recording() {
    let work = with_recordings(&["in/a.edf", "in/b.edf"]);
    simulate(&work, "in/long.edf", 5);
    start_troubled(&work, "abort")
        .wait()
        .status(1)
        .says("long.edf: the process was ended by SIGABRT");
    assert_eq!(folders(&work, "done"), ["a", "b"]);
}

#[test]
fn an_interrupted_batch_resumes_and_never_takes_half_a_run_for_a_whole_one() {
    for signal in [libc::SIGINT, libc::SIGKILL] {
        let work = with_recordings(&["in/a.edf"]);
        simulate(&work, "in/long.edf", 5);
        let running = start_troubled(&work, "hang");
        wait_for("the short recording", || work.path("out/a").exists().then_some(()));
        start_troubled(&work, "hang").wait().status(2).says("another batch");
        running.signal(signal);
        let stopped = running.wait();
        if signal == libc::SIGINT {
            stopped.status(1).says("1 of 2 recordings to go");
            assert_eq!(folders(&work, "waiting"), ["long"]);
        }
        assert!(!work.path("out/long").exists());

        let before = work.read("out/a/stats.json");
        simulate(&work, "in/long.edf", 3);
        start_troubled(&work, "hang").wait().success().says("1 of 2 recordings were done before");
        assert_eq!(work.stats("out/long")["signal_s"], 3.0);
        assert!(work.read("out/a/stats.json") == before);
        assert_eq!(work.path("out/.unfinished").read_dir().unwrap().count(), 1, "only the lock");
    }
}

#[test]
fn results_and_recordings_are_never_overwritten_or_mixed() {
    let work = with_recordings(&["in/a.edf", "in/b.edf"]);
    work.write("out/b/recording.edf", "a child's only night");
    batch(&work, "absence in").status(1).says("out/b holds files that are not a batch's");
    assert_eq!(work.read("out/b/recording.edf"), b"a child's only night");
    batch(&work, "absence in --set share=0.9").status(2).says("the var `share` was different");
    simulate(&work, "in/a.edf", 4);
    batch(&work, "absence in/a.edf").status(1).says("before the recording changed");
    assert_eq!(work.stats("out/a")["signal_s"], 2.0);
    batch(&work, "absence out").status(2).says("both an input and --out");
}

#[test]
fn a_wrong_command_is_refused_before_anything_is_written() {
    let work = with_recordings(&["in/a.edf"]);
    work.write("empty/notes.pdf", "");
    work.write(
        "live.yaml",
        "version: 1\nvars: {input: {}}\nnodes: {eeg: {type: raw_source, params: \
         {address: stdin, channels: 1, rate_hz: 250, format: int16}}}",
    );
    for (arguments, cause) in [
        ("absence in --set shore=1", "did you mean `share`"),
        ("absence in --set model=none.onnx", "none.onnx: no such file"),
        ("absence in --set input=a.edf", "sets the var `input` itself"),
        ("absence empty", "no recording"),
        ("live.yaml in", "reads a device"),
    ] {
        batch(&work, arguments).status(2).says(cause);
    }
    assert!(!work.path("out").exists());
}
