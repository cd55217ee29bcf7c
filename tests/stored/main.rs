//! What users have stored opens whole in every later release.
//!
//! Each folder beside this file holds one version of our formats. Its files are never regenerated.

use saltus_test_support::{Workspace, project};

fn stored(path: &str) -> String {
    project("tests/stored").join(path).display().to_string()
}

#[test]
fn a_version_1_graph_runs_and_finds_its_absence() {
    let here = Workspace::new();
    here.saltus(["run", &stored("v1/graph.yaml"), "--speed", "max", "--out", "out"]).success();
    let score =
        ["score", "--reference", &stored("v1/run/events.tsv"), "--detected", "out", "--json"];
    assert_eq!(here.saltus(score).success().json()["f1"], 1.0);
}

#[test]
fn a_version_1_recording_has_the_samples_that_edfio_found_in_it() {
    let inspect = ["inspect", &stored("v1/run/recording.edf"), "--json"];
    let recording = Workspace::new().saltus(inspect).success().json();
    for (channel, deviation) in [44.780_804, 46.225_492].into_iter().enumerate() {
        let signal = &recording["signals"][channel];
        assert_eq!(signal["samples"], 2400);
        assert!((signal["std"].as_f64().unwrap() - deviation).abs() < 1e-5, "{signal}");
    }
    assert_eq!(recording["annotations"].as_array().unwrap().len(), 4);
}

#[test]
fn a_version_1_run_is_reported_with_its_events_stats_and_picture() {
    let here = Workspace::new();
    let report = here.saltus(["report", &stored("v1/run"), "--out", "report.html"]).success();
    assert_eq!(report.stderr, "");
    let page = String::from_utf8(here.read("report.html")).unwrap();
    for part in ["\"absence\":1", "\"gap\":1", "detect/vote", "Stored spectra"] {
        assert!(page.contains(part), "{part}");
    }
    let stats = saltus_engine::Stats::read(stored("v1/run/stats.json").as_ref()).unwrap();
    assert_eq!((stats.signal_s, &*stats.nodes["record"].node_type), (24.0, "edf_sink"));
}
