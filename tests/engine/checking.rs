//! A faulty graph is refused with every cause and its place, before any output is made.

use saltus_test_support::Workspace;

use crate::bench::Bench;

#[test]
fn every_fault_is_reported_at_once_with_its_line() {
    let here = Workspace::new();
    here.write(
        "bad.yaml",
        "version: 1
nodes:
  eeg: {type: simulated_amplifier}
  a: {type: gian, input: eeg}
  b: {type: gain, input: egg}
  b: {type: gain, input: eeg}
  c: {type: gain, input: d}
  d: {type: gain, input: c}
  e: {type: gain}
  f: {type: resample, input: eeg, params: {rate_hz: -5}}
  g: {type: gain, input: eeg, params: {facter: 2}}
  h: {type: gain, input: eeg, parms: {}}
  i: {type: audio_trigger, input: eeg}
  j: {type: gain, input: eeg.nothing}
  k: {type: gain, input: eeg, params: {factor: \"${missing}\"}}
",
    );
    let run = here.saltus(["run", "bad.yaml", "--out", "out"]).status(2);
    let expected = [
        ("unknown node type `gian`", ":4:13", "did you mean `gain`?"),
        ("unknown node `egg`", ":5:26", "did you mean `eeg`?"),
        ("duplicate key `b`", ":6:3", "line 5"),
        ("cycle: c -> d -> c", ":7:3", "remove one"),
        ("input `in` of node `e` is not connected", ":9:3", "add `input: NODE`"),
        ("`rate_hz` must be", ":10:53", "rate_hz"),
        ("no parameter `facter`", ":11:40", "did you mean `factor`?"),
        ("unknown key `parms`", ":12:31", "did you mean `params`?"),
        ("node `i` needs events", ":13:35", "did you mean `eeg."),
        ("no output `nothing`", ":14:26", "choose from"),
        ("unknown var `missing`", ":15:48", "none to choose"),
    ];
    let reports: Vec<_> = run.stderr.split("\n\n").collect();
    assert_eq!(reports.len(), expected.len(), "{}", run.stderr);
    for (report, (cause, place, help)) in reports.iter().zip(expected) {
        let place = format!("--> bad.yaml{place}");
        assert!([cause, &place, help].iter().all(|part| report.contains(part)), "{report}");
    }
    assert!(!here.path("out").exists());
}

#[test]
fn a_window_that_does_not_fit_the_model_is_told_with_both_sizes() {
    let bench = Bench::new(
        "eeg: {type: simulated_amplifier, params: {rate_hz: 256}}
         window: {type: window, input: eeg, params: {length_s: 6, hop_s: 0.5}}
         cnn: {type: cnn, input: window, params: {model: 'saltus:models/absence.onnx'}}",
    );
    let check = bench.saltus(["check", "graph.yaml"]).status(2);
    check
        .says("node `cnn` needs windows of 1500 samples, but `window` gives 1536")
        .says("graph.yaml:5:");
}

#[test]
fn vars_must_be_given_and_must_exist() {
    let here = Workspace::new();
    here.saltus(["check", "absence"]).status(2).says("pass --set input=VALUE");
    here.saltus(["check", "absence", "--set", "inptu=x"]).status(2).says("did you mean `input`?");
    here.saltus(["check", "absense"]).status(2).says("did you mean `absence`?");
}

#[test]
fn a_second_run_never_overwrites_the_first() {
    let here = Workspace::new();
    let demo = ["demo", "--speed", "max", "--out", "out"];
    here.saltus(demo).success();
    let files = || {
        ["recording.edf", "events.jsonl", "stats.json"]
            .map(|name| here.read(&format!("out/{name}")))
    };
    let before = files();
    here.saltus(demo).status(2).says("never overwrites");
    assert!(before == files());
}

#[test]
fn two_nodes_may_not_write_one_file() {
    let bench = Bench::new(
        "x: {type: ramp}
         a: {type: dump, input: x, params: {path: y.f32}}
         b: {type: dump, input: x, params: {path: ./y.f32}}",
    );
    bench.run("out", "").wait().status(2).says("nodes `a` and `b` both write");
}
