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

#[test]
fn a_problem_shows_its_line_with_a_mark_whatever_the_line_ends() {
    let here = Workspace::new();
    let lines = ["version: 1", "nodes:", "  ээг: {type: gian}", ""];
    for end in ["\n", "\r\n", "\r"] {
        here.write("bad.yaml", lines.join(end));
        let checked = here.saltus(["check", "bad.yaml"]).status(2);
        checked.says("   3 |   ээг: {type: gian}\n     |               ^\n");
    }
    let padding = "x".repeat(5000);
    here.write(
        "bad.yaml",
        format!("{{help: {padding}, nodes: {{a: {{type: gian}}}}, version: 1}}"),
    );
    let report = here.saltus(["check", "bad.yaml"]).status(2).stderr;
    let [line, mark] = [2, 3].map(|number| report.lines().nth(number).unwrap());
    assert!(line.len() < 200 && line.find("gian") == mark.find('^'), "{report}");
}

#[test]
fn a_recording_in_the_wrong_place_is_answered_with_what_to_type() {
    let here = Workspace::new();
    here.write("child.edf", "0       X X X X");
    here.write("night/a.edf", "");
    for (words, meant) in [
        (&["absence", "child.edf"][..], "saltus run absence --set input=child.edf"),
        (&["child.edf"], "saltus run absence --set input=child.edf"),
        (&["child.edf", "ward"], "saltus run ward --set input=child.edf"),
        (&["absence", "my child.EDF"], "saltus run absence --set 'input=my child.EDF'"),
        (&["absence", "input=child.edf"], "saltus run absence --set input=child.edf"),
        (&["absence", "night"], "saltus batch absence night --out"),
    ] {
        here.saltus(["run"].iter().chain(words)).status(2).says(meant);
    }
    assert!(!here.path("out").exists());
    here.write("graph.txt", "version: 1\nnodes: {eeg: {type: simulated_amplifier}}");
    here.saltus(["check", "graph.txt"]).success();
}

#[test]
fn an_unknown_var_is_answered_with_every_near_match() {
    for wrong in ["threshold=0.5", "treshold=0.5"] {
        let checked = Workspace::new().saltus(["check", "absence", "--set", wrong]).status(2);
        let help = checked.stderr.lines().find(|line| line.contains("did you mean")).unwrap();
        assert!(
            help.contains("`gate_threshold`") && help.contains("`channel_threshold`"),
            "{help}"
        );
    }
}

#[test]
fn a_var_in_braces_or_brackets_is_told_to_be_quoted() {
    let here = Workspace::new();
    for value in ["${input}", "[a, ${input}]", "ночь/${input}.edf"] {
        let node = format!("eeg: {{type: file_source, params: {{path: {value}}}}}");
        here.write("bad.yaml", format!("version: 1\nnodes:\n  {node}\n"));
        here.saltus(["check", "bad.yaml"]).status(2).says("quote a value with a var: \"${input}\"");
    }
}

#[test]
fn a_whole_graph_as_a_sub_graph_points_to_its_part() {
    let bench = Bench::new(
        "eeg: {type: simulated_amplifier}
         detect: {graph: 'saltus:absence.yaml', input: eeg}
         prompt: {type: audio_trigger, input: detect}",
    );
    let checked = bench.saltus(["check", "graph.yaml"]).status(2);
    assert_eq!(checked.stderr.matches("error:").count(), 1, "{}", checked.stderr);
    checked.says("is a whole graph").says("`graph: saltus:parts/absence.yaml`");
}
