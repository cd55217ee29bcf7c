//! A bad node costs its own branch, never the recording, and the run says so.

use std::os::unix::fs::PermissionsExt;

use saltus_test_support::{Value, wait_for};

use crate::bench::{Bench, FIXTURES, assert_mentions, ramp};

const SAMPLES: usize = 2500;

fn beside_a_recorder(detector: &str) -> Bench {
    Bench::new(&format!(
        "x: {{type: ramp, params: {{samples: {SAMPLES}}}}}
         record: {{type: edf_sink, input: x}}
         all: {{type: dump, input: x, params: {{path: all.f32}}}}
         detector: {{type: troubled, input: x, {detector}}}
         y: {{type: dump, input: detector, params: {{path: y.f32}}}}"
    ))
}

/// Checks that the recording is whole and tells of the fault, and gives the first fault.
#[track_caller]
fn survived(bench: &Bench, options: &str) -> Value {
    bench.run("out", options).wait().status(1).says("node `detector`");
    assert_eq!(bench.values("out/all.f32"), ramp(SAMPLES));
    let recording = bench.saltus(["inspect", "out/recording.edf", "--json"]).success().json();
    assert_eq!(recording["signals"][0]["samples"], SAMPLES);
    assert!(
        (recording["signals"][0]["mean"].as_f64().unwrap() - 1249.5).abs() < 0.1,
        "{recording}"
    );
    assert!(recording["annotations"].to_string().contains("detector"), "{recording}");
    let fault = bench.events_of("out", "fault").remove(0);
    assert_mentions(&fault, "text", "Not monitoring: y");
    fault
}

#[test]
fn a_node_that_panics_or_errs_once_is_restarted_after_a_gap() {
    for (trouble, cause) in [("panic", "panicked: as asked"), ("error", "failed, as asked")] {
        let bench = beside_a_recorder(&format!("params: {{trouble: {trouble}, until_s: 1.01}}"));
        assert_mentions(&survived(&bench, "--speed max"), "cause", cause);
        let values = bench.values("out/y.f32");
        let gap: Vec<_> = (0..SAMPLES).filter(|index| values[*index] != *index as f32).collect();
        assert_eq!((gap[0], gap.len()), (250, 140), "a block, then a pause of 0.5 s");
        let node = &bench.stats("out")["nodes"]["detector"];
        assert_eq!((&node["status"], &node["restarts"]), (&"ok".into(), &1.into()));
    }
}

#[test]
fn a_node_that_keeps_failing_waits_ever_longer_and_is_then_marked_failed() {
    let bench = beside_a_recorder("params: {trouble: panic}");
    survived(&bench, "--speed max");
    let faults = bench.events_of("out", "fault");
    let pauses: Vec<_> = faults.iter().map(|fault| fault["duration"].as_f64().unwrap()).collect();
    assert_eq!(pauses[..3], [0.52, 1.0, 2.0]);
    assert_eq!((faults.len(), &faults[3]["status"]), (4, &"failed".into()));
    let node = &bench.stats("out")["nodes"]["detector"];
    assert_eq!((&node["status"], &node["restarts"]), (&"failed".into(), &3.into()));
}

#[test]
fn a_hung_node_is_noticed_even_when_it_has_taken_the_only_worker() {
    for speed in ["max", "10"] {
        let bench = beside_a_recorder("timeout_s: 2, params: {trouble: hang}");
        assert_mentions(
            &survived(&bench, &format!("--speed {speed} --threads 1")),
            "cause",
            "hung",
        );
        assert_eq!(bench.stats("out")["nodes"]["detector"]["status"], "failed");
    }
}

#[test]
fn a_node_that_misuses_its_output_and_cannot_be_freed_does_not_stop_the_watchdog() {
    let bench =
        beside_a_recorder("timeout_s: 2, max_restarts: 0, params: {trouble: misuse_and_linger}");
    assert_mentions(&survived(&bench, "--speed max"), "cause", "wrote something other than");
    assert_mentions(bench.events_of("out", "fault").last().unwrap(), "cause", "hung");
}

#[test]
fn an_isolated_node_that_crashes_or_loops_is_restarted() {
    for (trouble, cause) in [("segfault", "SIGSEGV"), ("abort", "SIGABRT"), ("hang", "hung")] {
        let bench = beside_a_recorder(&format!(
            "isolate: true, timeout_s: 2, params: {{trouble: {trouble}, until_s: 1.01}}"
        ));
        assert_mentions(&survived(&bench, "--speed max"), "cause", cause);
        assert_eq!(bench.values("out/y.f32")[500..], ramp(SAMPLES)[500..]);
        assert_eq!(bench.stats("out")["nodes"]["detector"]["restarts"], 1);
    }
}

#[test]
fn a_detector_ten_times_too_slow_has_its_drops_counted_and_the_recorder_loses_nothing() {
    let bench = Bench::new(&format!(
        "x: {{type: ramp, params: {{samples: {SAMPLES}}}}}
         all: {{type: dump, input: x, params: {{path: all.f32}}}}
         detector: {{type: troubled, input: x, params: {{slowness: 5}}}}
         ticks: {{type: sum, input: detector, params: {{every: 1}}}}"
    ));
    bench.run("out", "--speed 2").wait().success();
    assert_eq!(bench.values("out/all.f32"), ramp(SAMPLES));
    let missing = SAMPLES - bench.events_of("out", "tick").len();
    assert!(missing > SAMPLES / 2, "{missing}");
    for edge in bench.stats("out")["edges"].as_array().unwrap() {
        assert_eq!(
            edge["dropped_samples"],
            if edge["to"] == "detector" { missing } else { 0 },
            "{edge}"
        );
    }
    assert_mentions(&bench.events_of("out", "fault")[0], "text", "cannot keep up");
}

#[test]
fn a_slow_node_on_the_way_to_a_recorder_is_waited_for() {
    let bench = beside_a_recorder("params: {slowness: 0.4}");
    bench.run("out", "--speed 50").wait().success();
    assert_eq!(bench.values("out/y.f32"), ramp(SAMPLES));
}

#[test]
fn from_a_file_a_slow_detector_gets_every_sample() {
    let bench = Bench::new(
        "x: {type: file_source, params: {path: x.txt, rate_hz: 250, block_samples: 5}}
         detector: {type: troubled, input: x, params: {slowness: 1}}
         y: {type: dump, input: detector, params: {path: y.f32}}",
    );
    bench.write("x.txt", (0..750).map(|index| format!("{index}\n")).collect::<String>());
    bench.run("out", "--speed 100").wait().success();
    assert_eq!(bench.values("out/y.f32"), ramp(750));
}

#[test]
fn no_child_outlives_a_killed_engine() {
    let bench = Bench::new(
        "x: {type: ramp}
         stuck: {type: troubled, input: x, isolate: true, timeout_s: 3600, params: {trouble: hang, from_s: 0.1}}
         y: {type: dump, input: x, params: {path: y.f32}}",
    );
    let running = bench.run_until_flowing("");
    bench.wait_for_more("out/y.f32", 100);
    // The fields of /proc/PID/stat after the name begin with the state and the parent.
    let fields = |process: &std::path::Path| {
        let stat = std::fs::read_to_string(process.join("stat")).unwrap_or_default();
        stat.rsplit(") ").next().unwrap().split(' ').map(String::from).collect::<Vec<_>>()
    };
    let processes = std::fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.path());
    let children: Vec<_> =
        processes.filter(|p| fields(p).get(1) == Some(&running.child.id().to_string())).collect();
    assert_eq!(children.len(), 1);
    running.signal(libc::SIGKILL);
    wait_for("the child's end", || ["", "Z"].contains(&&*fields(&children[0])[0]).then_some(()));
}

#[test]
fn a_plugin_folder_or_library_that_anyone_may_write_to_is_refused() {
    for (path, mode) in [("plugins", 0o777), (FIXTURES, 0o666)] {
        let bench = beside_a_recorder("");
        std::fs::set_permissions(bench.path(path), std::fs::Permissions::from_mode(mode)).unwrap();
        bench.run("out", "").wait().status(2).says("every user may write").says(path);
    }
}
