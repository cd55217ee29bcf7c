//! What is made from the declarations, the views of a graph, and the monitor without Rust.

use std::path::{Path, PathBuf};

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, json, library, peer, project};

use crate::{simulate, words};

#[test]
fn the_reference_page_and_the_schema_are_up_to_date() {
    for (file, command) in
        [("docs/nodes.md", "nodes --markdown"), ("docs/graph.schema.json", "schema")]
    {
        let fresh = Workspace::new().saltus(words(command)).success().stdout;
        if std::env::var_os("SALTUS_REGENERATE").is_some() {
            std::fs::write(project(file), &fresh).unwrap();
        }
        assert!(
            std::fs::read_to_string(project(file)).unwrap() == fresh,
            "{file} is stale: run `SALTUS_REGENERATE=1 cargo test --workspace --test tooling up_to_date`"
        );
    }
}

#[test]
fn a_type_is_described_with_a_snippet_that_works_when_pasted() {
    let work = Workspace::new();
    let help = work.saltus(["nodes", "bandpass"]).success();
    let help = help.says("order: a whole number, from 1 to 32 (default `4`)").says("in Hz").stdout;
    let snippet = help.split_once("In a graph:\n").unwrap().1.replace("NODE", "eeg");
    work.write(
        "g.yaml",
        format!("version: 1\nnodes:\n  eeg: {{type: simulated_amplifier}}\n{snippet}"),
    );
    work.saltus(words("check g.yaml --flat"))
        .success()
        .says("bandpass (bandpass")
        .says("high_hz = 25");
    work.saltus(["nodes", "bandpas"]).status(2).says("did you mean `bandpass`");
}

fn graphs_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { graphs_in(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "yaml")).collect()
}

#[needs(python)]
#[test]
fn the_schema_takes_our_graphs_and_refuses_what_the_engine_refuses() {
    let (work, driver) = (Workspace::new(), library("acme_amplifier"));
    let schema = work.saltus(["schema", "--plugins", driver.to_str().unwrap()]).success().stdout;
    let schema = work.write("schema.json", schema);
    let errors = |graphs: &[PathBuf]| {
        peer("validate_graphs.py", [&schema].into_iter().chain(graphs)).as_array().unwrap().clone()
    };
    let mut ours = [graphs_in(&project("graphs")), graphs_in(&project("examples"))].concat();
    // That plugin is not part of this build.
    ours.retain(|path| !std::fs::read_to_string(path).unwrap().contains("type: zenoh_"));
    assert!(ours.len() > 12);
    for (graph, errors) in ours.iter().zip(errors(&ours)) {
        assert_eq!(errors, json!([]), "{}", graph.display());
    }

    let nodes = [
        "{type: gain, input: eeg, repeat: 2, isolate: true, timeout_s: 1, max_restarts: 0}",
        "{type: gian, input: eeg}",
        "{type: gain}",
        "{input: eeg}",
        "{type: gain, inputs: eeg}",
        "{type: gain, input: {signal: eeg}}",
        "{type: gain, input: eeg, params: {factr: 2}}",
        "{type: gain, input: eeg, params: {factor: loud}}",
        "{type: gain, input: eeg, timeout_s: 0}",
        "{type: bandpass, input: eeg, params: {low_hz: 1, order: 99}}",
        "{type: montage, input: eeg, params: {reference: nose}}",
        "{type: resample, input: eeg}",
        "{type: simulated_amplifier, input: eeg}",
    ];
    let graph =
        |node| format!("version: 1\nnodes:\n  eeg: {{type: simulated_amplifier}}\n  x: {node}");
    let graphs: Vec<_> =
        (0..).zip(nodes).map(|(n, node)| work.write(&format!("{n}.yaml"), graph(node))).collect();
    for (n, errors) in errors(&graphs).iter().enumerate() {
        assert_eq!(*errors == json!([]), n == 0, "{}: {errors}", nodes[n]);
        work.saltus(["check", &format!("{n}.yaml")]).status(if n == 0 { 0 } else { 2 });
    }
}

#[test]
fn check_shows_the_unfolded_graph_with_each_edges_rate_and_shape() {
    let work = Workspace::new();
    // `end` is a keyword of Mermaid, and `node` one of DOT.
    work.write(
        "g.yaml",
        "version: 1
nodes:
  end: {type: simulated_amplifier, params: {channels: 4, rate_hz: 500}}
  node: {graph: 'saltus:parts/spike-wave.yaml', input: end, params: {kind: \"a\\nb\\e[2J\"}}",
    );
    let view = |flag| work.saltus(["check", "g.yaml", flag]).success();
    view("--flat")
        .says("in <- end.signal: signal, 4 ch at 500 Hz")
        .says("in <- node/window.out: frames, [4, 1500] at 2 Hz")
        .says(r#"kind = "a\nb\u001b[2J""#);
    view("--mermaid")
        .says("flowchart TD\n    n0[\"end<br>simulated_amplifier\"]")
        .says("n5 -->|\"frames, #91;4, 1500#93; at 2 Hz\"| n6")
        .says("n0 -.->|\"from truth<br>events\"| n8");
    view("--dot")
        .says(r#"n5 [label="node/window\nwindow"];"#)
        .says(r#"n5 -> n6 [label="frames, [4, 1500] at 2 Hz"];"#);
}

#[test]
fn the_custom_monitor_keeps_a_short_clip_of_the_seizure() {
    let work = Workspace::new();
    simulate(&work, "night.edf", 60);
    let graph = project("examples/custom-monitor/graph.yaml");
    work.saltus(["run", graph.to_str().unwrap(), "--set", "input=night.edf", "--out", "out"])
        .success();
    let absences = work.events_of("out", "absence");
    assert_eq!((absences.len(), work.events_of("out", "prompt").len()), (1, 1));
    assert!((absences[0]["onset"].as_f64().unwrap() - 15.0).abs() < 1.5);
    let clips: Vec<_> = work.path("out/clips").read_dir().unwrap().flatten().collect();
    let clip =
        work.saltus(["inspect", "--json", clips[0].path().to_str().unwrap()]).success().json();
    assert_eq!(clip["signals"].as_array().unwrap().len(), 4);
    assert!((10.0..20.0).contains(&clip["duration_s"].as_f64().unwrap()), "{clip}");
}
