//! Graphs as a user would write them.

use std::io::Write;
use std::net::TcpListener;

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, library, peer, shared};

use crate::{number, run};

#[needs(shared, python)]
#[test]
fn every_measure_agrees_with_scipy_or_its_formula_on_real_eeg() {
    let graph = "version: 1
vars: {input: {help: Recording}, segment_s: {help: Seconds}}
nodes:
  eeg: {type: file_source, params: {path: '${input}'}}
  montage: {type: montage, input: eeg, params: {channels: [Fp1, C3, O2]}}
  window: {type: window, input: montage, params: {length_s: 6}}
  features:
    type: features
    input: window
    params:
      measures: [delta, theta, alpha, beta, gamma, sigma, total, relative_alpha, spectral_edge,
        median_frequency, peak_frequency, entropy, mean, rms, range, line_length, activity,
        mobility, complexity, suppression]
      bands: {sigma: [11, 16]}
      segment_s: '${segment_s}'
      # So high that ordinary EEG has some, and off the converter's steps.
      suppression_uv: 30.05
  table: {type: table_sink, input: features}
";
    for (file, segment_s) in [("clinic/child.edf", "2"), ("background/dev/adult-18_2.edf", "6")] {
        let (work, input) = (Workspace::new(), shared("data").join(file));
        run(&work, work.write("graph.yaml", graph), &input, &[&format!("segment_s={segment_s}")]);
        let arguments = [input, work.path("out/table.csv"), "6".into(), segment_s.into()];
        let found = peer("scipy_features.py", arguments);
        let errors = found["errors"].as_object().unwrap();
        assert_eq!(errors.len(), 20);
        assert!(errors.values().all(|error| error.as_f64().unwrap() < 1e-3), "{found}");
        assert!((0.01..0.99).contains(&number(&found, "suppressed")), "{found}");
    }
}

#[test]
fn results_do_not_depend_on_blocks_or_threads() {
    let graph = "version: 1
vars: {block: {help: Samples}}
nodes:
  eeg:
    type: simulated_amplifier
    params: {duration_s: 90, block_samples: '${block}', absences_at_s: [40], dropouts_at_s: [20, 44]}
  trends: {graph: 'saltus:parts/trends.yaml', input: eeg, params: {every_s: 2}}
  large: {type: threshold, input: trends, params: {measure: aeeg_upper, above: 150, kind: large}}
  front: {type: montage, input: eeg, params: {channels: [Fz]}}
  fast: {type: resample, input: front, params: {rate_hz: 300}}
  peaks: {type: peaks, input: fast, params: {above: 20, at: peak}}
  cues: {type: select_events, input: peaks, params: {rename: cue, delay_s: 0.1}}
  epochs: {type: epochs, input: {in: front, markers: cues}, params: {reject_above: 200}}
  rate: {type: event_rate, input: {in: cues, signal: front}}
  average_table: {type: table_sink, input: epochs, params: {path: average.csv}}
  epoch_table: {type: table_sink, input: epochs.epochs, params: {path: epochs.csv, gap_rows: false}}
  rate_table: {type: table_sink, input: rate, params: {path: rate.csv}}
";
    let work = Workspace::new();
    work.write("graph.yaml", graph);
    let results = |block: &str, threads: &str| {
        let options = ["--speed", "max", "--threads", threads, "--set", &format!("block={block}")];
        work.saltus(["run", "graph.yaml", "--out", block].into_iter().chain(options)).success();
        let tables = ["trends", "average", "epochs", "rate"];
        let tables = tables.map(|name| work.read(&format!("{block}/{name}.csv")));
        (tables, ["large", "cue", "rejected_epoch"].map(|kind| work.events_of(block, kind)))
    };
    let wanted = results("5000", "1");
    assert!(wanted.1.iter().all(|events| !events.is_empty()));
    for (block, threads) in [("1", "2"), ("37", "3")] {
        let found = results(block, threads);
        assert_eq!(found.1, wanted.1, "blocks of {block}");
        assert!(found.0 == wanted.0, "blocks of {block}");
    }
}

#[test]
fn the_nodes_pass_the_plugin_check() {
    for name in ["saltus_measures", "saltus_markers"] {
        let (work, library) = (Workspace::new(), library(name));
        work.saltus(["plugin", "check", library.to_str().unwrap()]).success().says(" 0 failed");
    }
}

#[test]
fn a_mistake_in_a_formula_is_refused_with_its_column() {
    let work = Workspace::new();
    let graph = "version: 1
nodes:
  eeg: {type: simulated_amplifier}
  window: {type: window, input: eeg, params: {length_s: 2, hop_s: 0.5}}
  power: {type: features, input: window, params: {measures: [alpha, delta]}}
  ratio: {type: expression, input: power, params: {formula: alpha / detla}}
";
    work.write("graph.yaml", graph);
    work.saltus(["check", "graph.yaml"]).status(2).says("column 9").says("did you mean `delta`?");
}

#[test]
fn live_markers_are_logged_and_a_server_that_hangs_up_is_a_fault() {
    let (work, server) = (Workspace::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let graph = format!(
        "version: 1
nodes:
  eeg: {{type: simulated_amplifier, params: {{channels: 2}}}}
  markers: {{type: marker_source, input: eeg, params: {{address: '{}'}}}}
",
        server.local_addr().unwrap()
    );
    work.write("graph.yaml", graph);
    std::thread::spawn(move || {
        for lines in ["eyes open\r\n\nтон 1\ntorn", "back\n"] {
            server.accept().unwrap().0.write_all(lines.as_bytes()).unwrap();
        }
    });
    let running = work.start(["run", "graph.yaml", "--out", "out"]);
    work.wait_for_event("out", "marker", 3);
    running.interrupt().success().says("hung up within a line");
    let markers = work.events_of("out", "marker");
    let texts: Vec<_> = markers.iter().map(|marker| &marker["text"]).collect();
    assert_eq!(texts, ["eyes open", "тон 1", "back"]);
}
