//! Links that are cut or slow, a server that dies, and a detector that fails.

use std::thread::sleep;
use std::time::Duration;

use saltus_test_needs::needs;
use saltus_test_support::{Value, json, wait_for};

use crate::ward::{BEDSIDE, Ward, end, example, number};

const NO_EEG: &str = "nothing is coming in on `ward/bed-1/eeg`";
const NO_DECISIONS: &str = "nothing is coming in on `ward/bed-1/events`";

/// Waits until the server has had some signal and the bedside has its answer.
fn wait_until_monitored(ward: &Ward, server: &str) {
    wait_for("signal at the server", || (ward.received_s(server) > 4.0).then_some(()));
    ward.wait_until_healthy("bed");
}

/// The fault that says `text` and lasted longest, since a busy machine may raise brief ones.
#[track_caller]
fn longest_fault(ward: &Ward, out: &str, text: &str) -> Value {
    let says = |fault: &Value| fault["text"].as_str().unwrap().contains(text);
    let faults = ward.files.events_of(out, "fault").into_iter().filter(says);
    faults.max_by(|a, b| number(a, "duration").total_cmp(&number(b, "duration"))).expect(text)
}

/// Waits for a prompt for a seizure that begins after `time_s`, and for all to be well again.
fn wait_until_detection_resumes(ward: &Ward, server: &str, time_s: f64) -> Value {
    let is_fresh =
        |prompt: &Value| number(prompt, "event_onset") > time_s && prompt["played"] == true;
    let prompt = ward.wait_for("bed", "prompt", is_fresh);
    ward.wait_until_healthy("bed");
    ward.wait_until_healthy(server);
    prompt
}

#[needs(netns)]
#[test]
fn a_link_cut_for_ten_seconds_costs_the_server_a_gap_and_the_recording_nothing() {
    let ward = Ward::with_absences_from(11);
    let (server, bedside) = (ward.start_server("server", ""), ward.start_bedside("bed", ""));
    wait_until_monitored(&ward, "server");
    ward.server.shell("ip link set cable1 down");
    sleep(Duration::from_secs(10));
    ward.server.shell("ip link set cable1 up");
    let gap = ward.wait_for("server", "gap", |gap| number(gap, "duration") > 9.5);
    wait_until_detection_resumes(&ward, "server", end(&gap));
    bedside.interrupt().success();
    server.interrupt().success();

    ward.assert_recording_is_whole("bed");
    ward.assert_gaps_are_exact("server");
    for (out, text) in [("server", NO_EEG), ("bed", NO_DECISIONS), ("bed", "nobody receives")] {
        let fault = longest_fault(&ward, out, text);
        let after_s = number(&fault, "decided_at") - number(&gap, "onset");
        println!("{out}: {text} after {after_s:.2} s; a gap of {} s", gap["duration"]);
        // The publisher's fault waits for Zenoh's lease, which leaves a busy machine no margin.
        assert!(after_s < 3.0 || text == "nobody receives", "{fault} for {gap}");
    }
}

#[needs(netns)]
#[test]
fn a_server_that_starts_late_is_killed_and_returns_keeps_the_bedsides_time() {
    let ward = Ward::with_absences_from(8);
    let bedside = ward.start_bedside("bed", "");
    ward.wait_for_fault("bed", "there is no connection to tcp/10.0.1.1:7447");
    let first = ward.start_server("first", "");
    wait_until_monitored(&ward, "first");
    drop(first);
    let killed_s = ward.received_s("first");
    let is_about_the_kill = |fault: &Value| number(fault, "decided_at") >= killed_s - 1.0;
    let fault = ward.wait_for("bed", "fault", |f| is_about_the_kill(f) && f["node"] == "decisions");
    println!("the bedside's fault came after {:.2} s", number(&fault, "decided_at") - killed_s);
    assert!(number(&fault, "decided_at") - killed_s < 3.0, "{fault} after {killed_s} s");

    let second = ward.start_server("second", "");
    let gap = ward.files.wait_for_event("second", "gap", 1);
    let gap =
        ward.wait_for("second", "gap", |e| e["onset"] == gap["onset"] && e["ongoing"] != true);
    assert!(number(&gap, "onset") == 0.0 && end(&gap) > killed_s, "{gap}");
    let prompt = wait_until_detection_resumes(&ward, "second", end(&gap) + 6.0);
    bedside.interrupt().success();
    second.interrupt().success();

    ward.assert_recording_is_whole("bed");
    ward.assert_gaps_are_exact("second");
    assert!(ward.absences("whole").iter().any(|absence| absence[0] == prompt["event_onset"]));
}

#[needs(netns)]
#[test]
fn a_notice_that_was_held_up_is_logged_and_plays_no_prompt() {
    let ward = Ward::with_absences_from(8);
    // Decisions get a cable of their own, so that the server finds a seizure that it cannot tell.
    ward.server.cable(&ward.bed, 3);
    let graph = std::fs::read_to_string(example("bedside.yaml")).unwrap();
    let [shared_cable, own_cable] =
        ["\"${server}\"", "tcp/10.0.3.1:7447"].map(|to| format!("events\n      connect: [{to}]"));
    ward.files.write("split.yaml", graph.replace(&shared_cable, &own_cable));
    let _server = ward.start_server("server", "");
    let _bedside = ward.start(&ward.bed, "split.yaml", "bed", BEDSIDE);
    wait_until_monitored(&ward, "server");
    ward.server.shell("ip link set cable3 down");
    let cut_s = ward.received_s("server");
    let absence = ward.wait_for("server", "absence", |event| number(event, "decided_at") > cut_s);
    let stale_s = number(&absence, "decided_at") + 2.5;
    wait_for("the notice to age", || (ward.received_s("server") > stale_s).then_some(()));
    ward.server.shell("ip link set cable3 up");

    let prompt = ward.wait_for("bed", "prompt", |prompt| prompt["event_onset"] == absence["onset"]);
    assert_eq!(prompt["played"], false);
    assert!(prompt["reason"].as_str().unwrap().ends_with("s late"), "{prompt}");
    ward.wait_for("bed", "absence", |event| event["decided_at"] == absence["decided_at"]);
    wait_until_detection_resumes(&ward, "server", stale_s);
}

#[needs(netns)]
#[test]
fn a_link_too_slow_for_the_signal_is_a_fault_and_never_holds_up_the_recorder() {
    let ward = Ward::new(json!({}));
    let (server, bedside) =
        (ward.start_server("server", ""), ward.start_bedside("bed", "--speed 4"));
    wait_until_monitored(&ward, "server");
    let slowed_s = ward.received_s("server");
    ward.bed.shell("tc qdisc add dev cable1 root tbf rate 100kbit burst 4k limit 16k");
    for out in ["server", "bed"] {
        ward.wait_for(out, "fault", |fault| number(fault, "decided_at") > slowed_s);
    }
    // Long enough for every buffer on the way to fill.
    let has_gone_on = || number(&ward.files.stats("bed"), "signal_s") > slowed_s + 30.0;
    wait_for("the bedside to go on", || has_gone_on().then_some(()));
    ward.bed.shell("tc qdisc del dev cable1 root");
    ward.wait_until_healthy("bed");
    bedside.interrupt().success();
    server.interrupt().success();
    ward.assert_recording_is_whole("bed");
    ward.assert_gaps_are_exact("server");
}

const FAILING_DETECTOR: &str = "
version: 1
inputs: [eeg]
outputs: {events: absence}
nodes:
  vendor: {type: troubled, input: eeg, max_restarts: 0, params: {trouble: error, from_s: 3}}
  absence: {graph: 'saltus:parts/absence.yaml', input: vendor}
";

#[needs(netns)]
#[test]
fn a_detector_that_fails_on_the_server_is_a_fault_everywhere_until_it_is_mended() {
    let ward = Ward::new(json!({}));
    ward.files.write("detector.yaml", FAILING_DETECTOR);
    let _running = [ward.start_server("server", ""), ward.start_bedside("bed", "")];
    let cause = "at its sender: node `bed_1/detect/vendor`: failed, as asked";
    ward.wait_for_fault("bed", cause);
    let desk = ward.server.neighbour(2);
    let _station = ward.start_station(&desk, "station", "");
    ward.wait_for_fault("station", cause);
    ward.files.write("detector.yaml", FAILING_DETECTOR.replace("error", "none"));
    ["server", "bed", "station"].into_iter().for_each(|out| ward.wait_until_healthy(out));
}

#[needs(netns)]
#[test]
fn a_bedside_recorder_that_fails_is_a_fault_at_the_station() {
    let ward = Ward::new(json!({}));
    let graph = std::fs::read_to_string(example("bedside.yaml")).unwrap();
    let graph = graph.replace("type: edf_sink", "type: troubled, max_restarts: 0");
    ward.files.write("failing.yaml", graph.replace("path: recording.edf", "trouble: error"));
    let desk = ward.server.neighbour(2);
    let _running = [
        ward.start_server("server", ""),
        ward.start(&ward.bed, "failing.yaml", "bed", BEDSIDE),
        ward.start_station(&desk, "station", ""),
    ];
    ward.wait_for_fault("station", "at its sender: node `record`: failed, as asked");
}
