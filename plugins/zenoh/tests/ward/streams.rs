//! What crosses the network is what was sent.

use saltus_test_needs::needs;
use saltus_test_support::{Value, json, wait_for};

use crate::ward::{Ward, example, number};

#[needs(netns)]
#[test]
fn the_split_graph_gives_the_events_of_one_process_while_another_bed_is_away() {
    let ward = Ward::new(json!({"absences_at_s": [8, 22], "absence_s": 4, "dropouts_at_s": [14]}));
    ward.run_in_one_process(34.0);
    let expected = ward.absences("whole");
    assert_eq!(expected.len(), 2);

    let options = "--set beds=2 --set detector=saltus:parts/absence.yaml";
    let (server, desk) = (ward.start_server("server", options), ward.server.neighbour(2));
    let bedside = ward.start_bedside("bed", "--speed 2");
    ward.files.wait_for_event("server", "absence", 1);
    let station = ward.start_station(&desk, "station", "--set beds=2");
    for out in ["server", "bed"] {
        ward.wait_for(out, "absence", |e| number(e, "onset") > 20.0 && e["ongoing"] != true);
        assert_eq!(ward.absences(out), expected, "{out}");
        assert!(ward.files.events_of(out, "absence").iter().all(|event| event["patient"] == 1));
    }
    // The station has come late, and tells the time by its own clock.
    let offset_s = number(&ward.files.wait_for_event("station", "recording", 1), "offset_s");
    assert!(offset_s < 0.0, "{offset_s}");
    let onset_s = expected[1][0].as_f64().unwrap() + offset_s;
    let is_second = |event: &Value| (number(event, "onset") - onset_s).abs() < 1e-6;
    ward.wait_for("station", "absence", |e| is_second(e) && e["duration"] == expected[1][1]);
    for out in ["server", "station"] {
        let is_missed = |fault: &Value| fault["patient"] == 2 && fault["ongoing"] == true;
        let fault = ward.wait_for(out, "fault", is_missed);
        assert!(fault["text"].as_str().unwrap().contains("`ward/bed-2/"), "{fault}");
    }
    for process in [bedside, station, server] {
        process.interrupt().success();
    }
    let prompted = |out| -> Vec<Value> {
        ward.files.events_of(out, "prompt").iter().map(|e| e["event_onset"].clone()).collect()
    };
    assert_eq!(prompted("bed"), prompted("whole"));
}

const WINDOWS: &str = "
version: 1
nodes:
  eeg: {graph: amplifier.yaml}
  window: {type: window, input: eeg, params: {length_s: 2, hop_s: 0.5}}
  dump: {type: dump, input: window, params: {path: received.f32}}
  send: {type: zenoh_publish, input: window, params: {key: windows, connect: [tcp/10.0.1.1:7447]}}
";
const FAR_END: &str = "
version: 1
nodes:
  windows:
    type: zenoh_subscribe
    params:
      {key: windows, kind: frames, listen: [tcp/10.0.1.1:7447], wait_s: 25, ends_with_publisher: true}
  dump: {type: dump, input: windows, params: {path: received.f32}}
";

#[needs(netns)]
#[test]
fn frames_arrive_bit_for_bit_with_their_description_and_gaps() {
    let ward = Ward::new(json!({"duration_s": 9, "channels": 7, "dropouts_at_s": [4]}));
    ward.files.write("send.yaml", WINDOWS);
    ward.files.write("receive.yaml", FAR_END);
    let receiver = ward.start(&ward.server, "receive.yaml", "far", "");
    ward.server.wait_until_listening();
    ward.start(&ward.bed, "send.yaml", "near", "").wait().success();
    receiver.wait().success();
    let (sent, received) = (ward.received("near"), ward.received("far"));
    assert_eq!(sent.len(), 18 * 7 * 500);
    assert!(sent.iter().map(|x| x.to_bits()).eq(received.iter().map(|x| x.to_bits())));
    assert_eq!(ward.files.stats("far")["start"], ward.files.stats("near")["start"]);
    // The windows' warm-up is no loss, on either side.
    let gaps = ward.files.events_of("far", "gap");
    assert_eq!(gaps.iter().map(|gap| number(gap, "onset")).collect::<Vec<_>>(), [4.0]);
}

#[needs(netns)]
#[test]
fn a_restarted_bedside_is_a_new_recording_and_hears_only_of_its_own_seizures() {
    let ward = Ward::new(json!({"absences_at_s": [8], "absence_s": 4}));
    ward.run_in_one_process(20.0);
    let expected = ward.absences("whole");
    let (server, desk) = (ward.start_server("server", ""), ward.server.neighbour(2));
    let station = ward.start_station(&desk, "station", "");
    let first = ward.start_bedside("first", "--speed 2");
    ward.files.wait_for_event("station", "absence", 1);
    // Killed in mid-seizure, so that the server's newest notice is a fresh one.
    drop(first);
    let second = ward.start_bedside("second", "--speed 2");
    ward.wait_for("second", "absence", |event| event["ongoing"] != true);
    assert_eq!(ward.absences("second"), expected);

    let first_id = ward.files.wait_for_event("server", "recording", 1)["recording"].take();
    for out in ["server", "station"] {
        let recording = ward.wait_for(out, "recording", |event| event["recording"] != first_id);
        let [offset_s, joined_s] = ["offset_s", "onset"].map(|field| number(&recording, field));
        let absence = ward.wait_for(out, "absence", |event| number(event, "onset") > joined_s);
        let onset_s = number(&absence, "onset") - offset_s;
        assert!((onset_s - expected[0][0].as_f64().unwrap()).abs() < 1e-6, "{out}: {absence}");
        assert_ne!(ward.files.events_of(out, "absence")[0]["ongoing"], true, "{out}");
    }
    second.interrupt().success();
    assert_eq!(ward.files.events_of("second", "prompt").len(), 1);
    ward.wait_for_fault("server", "its publisher has ended its run");
    station.interrupt().success();
    server.interrupt().success().says("`ward/bed-1/eeg` is a new recording");
}

#[needs(netns)]
#[test]
fn a_bed_whose_signal_would_be_misread_is_refused() {
    let ward = Ward::new(json!({"rate_hz": 256}));
    let _running = [ward.start_server("server", ""), ward.start_bedside("bed", "")];
    ward.wait_for_fault("server", "is refused: it is at 256 Hz, not 250 Hz");
    ward.wait_for_fault("bed", "nothing is coming in on `ward/bed-1/events`");
    assert!(ward.received("server").is_empty());
}

#[needs(netns)]
#[test]
fn two_beds_with_one_number_are_never_mixed() {
    let ward = Ward::new(json!({}));
    let _running = [ward.start_server("server", ""), ward.start_bedside("bed", "")];
    wait_for("signal", || (ward.received_s("server") > 0.0).then_some(()));
    let _twin = ward.start_bedside("twin", "");
    ward.wait_for_fault("server", "has two publishers");
    ward.wait_for_fault("twin", "it is about another recording");
}

#[needs(netns)]
#[test]
fn checking_connects_only_for_a_description() {
    let ward = Ward::new(json!({}));
    let check = |graph: &str, options: &str| {
        let arguments = ["check", graph].into_iter().chain(options.split_whitespace());
        ward.bed.saltus(&ward.files, &arguments.collect::<Vec<_>>()).wait()
    };
    let server = "--set server=tcp/10.0.1.1:7447";
    check(&example("bedside.yaml"), &format!("--set bed=1 {server}")).success();
    check(&example("station.yaml"), &format!("--set beds=3 {server}")).success();
    let unsafe_tls = check(&example("station.yaml"), "--set beds=1 --set server=tls/10.0.1.1:7447");
    unsafe_tls.success().says("ZENOH_RUNTIME");
    assert_eq!(ward.bed.connection_attempts(), 0);

    for (params, complaint) in [
        ("key: a, connect: [tcp/10.0.1.1:7447], wait_s: 1", "no connection to tcp/10.0.1.1:7447"),
        ("key: a", "needs an endpoint"),
        ("key: 'ward/*', connect: [tcp/10.0.1.1:7447]", "is not a key"),
        ("key: a, connect: ['10.0.1.1:7447']", "write tcp/HOST:PORT"),
        ("key: a, connect: [tcp/10.0.1.1:7447], rate_hz: 250", "needs both `labels` and"),
        ("key: a, config: typo.json5", "unknown field `conect`"),
        (&format!("key: a, config: '{}'", example("zenoh.json5")), "ward-ca.pem: No such file"),
    ] {
        let node = format!("{{type: zenoh_subscribe, params: {{{params}}}}}");
        ward.files.write("graph.yaml", format!("version: 1\nnodes: {{eeg: {node}}}"));
        ward.files.write("typo.json5", "{conect: {}}");
        check("graph.yaml", "").status(2).says(complaint);
    }
    assert!(ward.bed.connection_attempts() > 0);
    ward.start_bedside("bed", "--speed max").wait().status(2).says("keeps to the clock");
}
