//! What a night does to a running source: saves, stalls, a late start and a wrong rate.

use std::io::Write;
use std::process::Stdio;
use std::time::{Duration, Instant};

use saltus_test_support::{Running, Value, Workspace, json, library, wait_for};

use crate::counter::Counter;
use crate::recording::{
    RUN, Recording, assert_nothing_lost, edit_graph, gaps, ramp, stall, wait_until_it_says,
    write_graph,
};

fn record(device: &Counter, arguments: &[&str]) -> (Workspace, Running) {
    let workspace = Workspace::new();
    write_graph(&workspace, "raw_source", device.params());
    let saltus = workspace.start(RUN.iter().chain(arguments));
    Recording::wait_for_value(&workspace, "recording.bdf", 1.0);
    (workspace, saltus)
}

#[test]
fn a_stall_of_the_host_loses_nothing_that_waited_in_the_socket() {
    let device = Counter::start(0, 250);
    let (workspace, saltus) = record(&device, &[]);
    stall(&saltus);
    assert_nothing_lost(&workspace, saltus, 12 * 250);
    assert_eq!(device.connections(), 1);
}

#[test]
fn a_save_of_a_tunable_keeps_the_connection() {
    let device = Counter::start(0, 250);
    let (workspace, saltus) = record(&device, &[]);
    assert_eq!(edit_graph(&workspace, "\"wait_s\":3", "\"wait_s\":4", 1)["state"], "carried");
    assert_nothing_lost(&workspace, saltus, 0);
    assert_eq!(device.connections(), 1);
}

#[test]
fn a_save_of_the_library_keeps_the_connection() {
    let (device, plugins) = (Counter::start(0, 250), Workspace::new());
    let mut bytes = std::fs::read(library("saltus_amplifiers")).unwrap();
    let path = plugins.write("libsaltus_amplifiers.so", &bytes);
    let (workspace, saltus) = record(&device, &["--plugins", path.to_str().unwrap()]);
    bytes.push(0);
    std::fs::rename(plugins.write("next", bytes), path).unwrap();
    assert_eq!(workspace.wait_for_event("out", "reload", 1)["state"], "carried");
    assert_nothing_lost(&workspace, saltus, 0);
    assert_eq!(device.connections(), 1);
}

#[test]
fn a_save_of_a_tunable_goes_on_in_the_middle_of_a_row_of_standard_input() {
    let workspace = Workspace::new();
    let params =
        json!({"address": "stdin", "channels": 1, "rate_hz": 10, "format": "int16", "wait_s": 3});
    write_graph(&workspace, "raw_source", params);
    let mut saltus = Running::start(workspace.command(RUN).stdin(Stdio::piped()));
    let mut input = saltus.child.stdin.take().unwrap();
    let bytes: Vec<u8> = (0..10_000i16).flat_map(i16::to_le_bytes).collect();
    input.write_all(&bytes[..19_991]).unwrap();
    Recording::wait_for_value(&workspace, "recording.bdf", 1.0);
    assert_eq!(edit_graph(&workspace, "\"wait_s\":3", "\"wait_s\":4", 1)["state"], "carried");
    input.write_all(&bytes[19_991..]).unwrap();
    drop(input);
    saltus.wait().success();
    let recording = Recording::read(&workspace, "recording.bdf").unwrap();
    assert_eq!(ramp(&recording.channels[0], 0..10_000), 0);
}

#[test]
fn a_save_that_turns_to_a_silent_server_is_refused_and_costs_no_sample() {
    let (device, silent) = (Counter::start(0, 250), Counter::start(0, 0));
    let (workspace, saltus) = record(&device, &[]);
    let answer = edit_graph(&workspace, &device.address, &silent.address, 1);
    assert_eq!(answer["status"], "refused");
    assert!(answer["cause"].as_str().unwrap().contains("has sent nothing"), "{answer}");
    assert_nothing_lost(&workspace, saltus, 0);
}

#[test]
fn a_save_that_turns_to_a_closed_port_is_refused_and_costs_no_sample() {
    let (device, closed) = (Counter::start(0, 250), Counter::start(0, 0).address);
    let (workspace, saltus) = record(&device, &[]);
    let answer = edit_graph(&workspace, &device.address, &closed, 1);
    assert_eq!(answer["status"], "refused");
    assert!(answer["cause"].as_str().unwrap().contains("cannot connect"), "{answer}");
    assert_nothing_lost(&workspace, saltus, 0);
}

#[test]
fn a_source_that_starts_afresh_during_an_outage_waits_for_its_device_and_keeps_time() {
    let device = Counter::start(0, 250);
    let (workspace, saltus) = record(&device, &[]);
    let (address, closed) = (device.address.clone(), Instant::now());
    drop(device);
    wait_until_it_says(&saltus, "cannot reconnect");
    edit_graph(&workspace, "\"wait_s\":3", "\"wait_s\":0,\"labels\":[\"Cz\"]", 1);
    wait_until_it_says(&saltus, "no EEG is coming in: cannot connect");
    // The gap grows meanwhile.
    let length =
        || Recording::read(&workspace, "recording_002.bdf").map_or(0, |r| r.channels[0].len());
    wait_for("a long gap", || (length() >= 5 * 250).then_some(()));
    let _device = Counter::start_at(&address, 1_000_000, 250);
    let least_s = closed.elapsed().as_secs_f64();
    Recording::wait_for_value(&workspace, "recording_002.bdf", 1_000_250.0);
    let most_s = closed.elapsed().as_secs_f64();
    saltus.interrupt().success();
    assert_eq!(workspace.stats("out")["nodes"]["eeg"]["restarts"], 0);
    let gap_s = gaps(&workspace, 250.0).iter().map(|gap| gap.len()).sum::<usize>() as f64 / 250.0;
    assert!((least_s - 2.0..most_s + 2.0).contains(&gap_s), "{gap_s} s for {least_s} s");
}

#[test]
fn a_save_that_turns_to_a_slow_server_takes_effect_when_it_sends() {
    let (device, slow) = (Counter::start(0, 250), Counter::start(1_000_000, 0));
    let (workspace, saltus) = record(&device, &[]);
    edit_graph(&workspace, "\"wait_s\":3", "\"wait_s\":60", 1);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            wait_for("a connection", || (slow.connections() > 0).then_some(()));
            std::thread::sleep(Duration::from_secs(3));
            slow.set_rate(250);
        });
        assert_eq!(edit_graph(&workspace, &device.address, &slow.address, 2)["status"], "swapped");
    });
    Recording::wait_for_value(&workspace, "recording.bdf", 1_000_250.0);
    saltus.interrupt().success();
    let samples = &Recording::read(&workspace, "recording.bdf").unwrap().channels[0];
    let change = samples.iter().position(|&value| value >= 1e6).unwrap();
    ramp(samples, 0..change);
    ramp(samples, change..change + 200);
}

#[test]
fn an_amplifier_that_starts_late_keeps_the_time_of_one_that_does_not() {
    let (early, late) = (Counter::start(1, 250), Counter::start(1, 0));
    let workspace = Workspace::new();
    let sink = |input, path| json!({"type": "edf_sink", "input": input, "params": {"path": path}});
    let nodes = json!({
        "early": {"type": "raw_source", "params": early.params()},
        "late": {"type": "raw_source", "params": late.params()},
        "record_early": sink("early", "early.bdf"),
        "record_late": sink("late", "late.bdf"),
    });
    workspace.write("graph.yaml", json!({"version": 1, "nodes": nodes}).to_string());
    let saltus = workspace.start(RUN);
    // The gap goes out while the amplifier is still awaited.
    wait_for("a gap", || {
        Recording::read(&workspace, "late.bdf").filter(|r| !r.channels[0].is_empty())
    });
    late.set_rate(250);
    Recording::wait_for_value(&workspace, "late.bdf", 500.0);
    saltus.interrupt().success();

    assert_eq!(gaps(&workspace, 250.0)[0].start, 0);
    let length = |name| Recording::read(&workspace, name).unwrap().channels[0].len();
    let behind_s = |node: &str| {
        let report = &workspace.stats("out")["nodes"][node]["report"];
        report["first_sample_after_start_s"].as_f64().unwrap()
    };
    // Both were stopped together, so they are equally long but for the time that loading took.
    let apart_s = (length("late.bdf") as f64 - length("early.bdf") as f64) / 250.0;
    assert!((apart_s - behind_s("early")).abs() < 2.0 && behind_s("late").abs() < 1.0, "{apart_s}");
}

#[test]
fn an_amplifier_that_sends_far_below_its_rate_is_a_fault_until_it_is_mended() {
    let device = Counter::start(0, 100);
    let (workspace, saltus) = record(&device, &[]);
    wait_until_it_says(&saltus, "seizures may be missed; make `rate_hz`");
    device.set_rate(250);
    let is_mended = |fault: &Value| {
        fault["cause"].as_str().is_some_and(|cause| cause.contains("given as 250 Hz"))
            && fault["duration"].as_f64() > Some(0.0)
    };
    wait_for("the fault's end", || workspace.events_of("out", "fault").into_iter().find(is_mended));
    saltus.interrupt().success();
}
