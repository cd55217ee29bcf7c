use std::io::Write;

use saltus_test_needs::needs;
use saltus_test_support::{Running, Value, Workspace, json, shared, wait_for};

use crate::network::ClosedNetwork;
use crate::recording::{
    RUN, Recording, assert_nothing_lost, edit_graph, gaps, ramp, stall, wait_until_it_says,
    write_graph,
};

fn tell(peer: &mut Running, line: &str) {
    writeln!(peer.child.stdin.as_mut().unwrap(), "{line}").unwrap();
}

fn last_line(peer: &Running) -> Value {
    peer.stdout().lines().last().unwrap().parse().unwrap()
}

#[needs(python, netns)]
#[test]
fn samples_labels_and_losses_come_in_from_pylsl_across_its_restart() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let peer = network.pylsl(&workspace, &["ramp", "Bob's amp"]);
    wait_until_it_says(&peer, "ready");
    write_graph(&workspace, "lsl_source", json!({"name": "Bob's amp"}));
    let saltus = network.saltus(&workspace, &RUN);
    wait_until_it_says(&peer, "resumed_at");
    let resumed_at = last_line(&peer)["resumed_at"].as_u64().unwrap() as usize;
    Recording::wait_for_value(&workspace, "recording.bdf", resumed_at as f32 + 250.0);
    saltus.interrupt().success();

    let recording = Recording::read(&workspace, "recording.bdf").unwrap();
    assert_eq!([recording.labels, recording.units], [["Fp1", "ECG Chest"], ["uV", "mV"]]);
    assert_eq!(gaps(&workspace, 250.0)[..2], [300..303, 500..resumed_at]);
    for part in [0..300, 303..500, resumed_at..resumed_at + 250] {
        assert_eq!(ramp(&recording.channels[0], part.clone()), part.start as i64);
    }
    assert!(workspace.events_of("out", "fault").iter().any(|fault| fault["onset"] == 2.0));
}

/// Starts a run on a stream of pylsl's whose samples count upwards, and lets it record a second.
fn record_a_count(workspace: &Workspace, network: &ClosedNetwork) -> (Running, Running) {
    let peer = network.pylsl(workspace, &["count", "Amp"]);
    wait_until_it_says(&peer, "ready");
    write_graph(workspace, "lsl_source", json!({"name": "Amp", "any_host": false, "wait_s": 30}));
    let saltus = network.saltus(workspace, &RUN);
    Recording::wait_for_value(workspace, "recording.bdf", 250.0);
    (peer, saltus)
}

#[needs(python, netns)]
#[test]
fn a_stall_of_the_host_loses_no_sample_of_a_stream() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let (_peer, saltus) = record_a_count(&workspace, &network);
    stall(&saltus);
    assert_nothing_lost(&workspace, saltus, 12 * 250);
}

#[needs(python, netns)]
#[test]
fn a_save_of_a_tunable_loses_no_sample_of_a_stream() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let (_peer, saltus) = record_a_count(&workspace, &network);
    assert_eq!(edit_graph(&workspace, "\"wait_s\":30", "\"wait_s\":9", 1)["state"], "carried");
    assert_nothing_lost(&workspace, saltus, 0);
}

#[needs(python, netns)]
#[test]
fn stamps_that_jump_ahead_while_the_samples_run_on_are_no_gap() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let (mut peer, saltus) = record_a_count(&workspace, &network);
    tell(&mut peer, "jump");
    wait_until_it_says(&peer, "jump");
    assert_nothing_lost(&workspace, saltus, 8 * 250);
}

#[needs(python, netns)]
#[test]
fn a_stream_that_comes_back_on_another_host_is_refused_until_it_is_asked_for() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let (mut peer, saltus) = record_a_count(&workspace, &network);
    tell(&mut peer, "move");
    wait_for("a fault that names the other host", || {
        let names_it = |fault: &Value| fault["text"].as_str().unwrap().contains("next-door");
        workspace.events_of("out", "fault").into_iter().find(names_it)
    });
    let has_the_twin = || {
        let recording = Recording::read(&workspace, "recording.bdf")?;
        recording.channels[0].iter().any(|&value| value < -100.0).then_some(())
    };
    assert_eq!(has_the_twin(), None);
    edit_graph(&workspace, "\"any_host\":false", "\"any_host\":true", 1);
    wait_for("the other host's samples", has_the_twin);
    saltus.interrupt().success().says("set `any_host: true`");
}

#[needs(python, netns)]
#[test]
fn fifty_microvolts_are_recorded_as_that_however_the_sender_declares_them() {
    let network = ClosedNetwork::new();
    let folder = Workspace::new();
    let peer = network.pylsl(&folder, &["dialects"]);
    wait_until_it_says(&peer, "ready");
    for (name, given, unit, value, warning) in [
        ("brainamp-raw", "", "uV", 50.0, ""),
        ("scaled-floats", "", "uV", 50.0, "which is not applied"),
        ("mne-volts", "", "V", 50e-6, ""),
        ("mne-microvolts", "", "uV", 50.0, ""),
        ("mne-mistaken", "uV", "uV", 50.0, ""),
    ] {
        let workspace = Workspace::new();
        write_graph(&workspace, "lsl_source", json!({"name": name, "unit": given, "wait_s": 60}));
        let saltus = network.saltus(&workspace, &RUN);
        Recording::wait_for_value(&workspace, "recording.bdf", value / 20.0);
        saltus.interrupt().success().says(warning);
        let recording = Recording::read(&workspace, "recording.bdf").unwrap();
        let peak = recording.channels[0].iter().copied().fold(0.0, f32::max);
        assert!(recording.units == [unit] && (peak / value - 1.0).abs() < 0.01, "{name}: {peak}");
    }
}

#[needs(netns)]
#[test]
fn sinks_that_use_up_the_ports_name_the_setting_that_gives_more() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let mut nodes = json!({"eeg": {"type": "simulated_amplifier", "params": {"channels": 1}}});
    for number in 0..17 {
        let name = format!("out_{number}");
        nodes[&name] = json!({"type": "lsl_sink", "input": "eeg", "params": {"name": name}});
    }
    workspace.write("graph.yaml", json!({"version": 1, "nodes": nodes}).to_string());
    let saltus = network.saltus(&workspace, &RUN);
    wait_until_it_says(&saltus, "raise `PortRange`");
    saltus.interrupt().status(1);
}

#[needs(shared, python, netns)]
#[test]
fn absence_live_finds_a_real_absence_and_keeps_every_sample_of_a_float_stream() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let file = shared("data/absence/joined.edf");
    let peer = network.pylsl(&workspace, &["replay", "Clinic", file.to_str().unwrap()]);
    wait_until_it_says(&peer, "ready");
    let run = ["run", "absence-live", "--set", "input=Clinic", "--out", "out", "--duration", "13"];
    network.saltus(&workspace, &run).wait().success().says("NO SOUND");

    let [absences, prompts] = ["absence", "prompt"].map(|kind| workspace.events_of("out", kind));
    assert_eq!((absences.len(), prompts.len()), (1, 1));
    assert!((9.27..=10.77).contains(&absences[0]["decided_at"].as_f64().unwrap()));
    let sent = workspace.read("sent.f32");
    let sent: Vec<f32> = sent.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
    let recording = Recording::read(&workspace, "recording.edf").unwrap();
    for (channel, samples) in recording.channels.iter().enumerate() {
        let sent = sent[channel..].iter().step_by(recording.channels.len());
        let worst = samples.iter().zip(sent).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        assert!(samples.len() == 13 * 256 && worst < 0.5, "channel {channel} is off by {worst} uV");
    }
}

#[needs(python, netns)]
#[test]
fn pylsl_reads_the_samples_the_gap_and_the_markers() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let patient = json!({"channels": 2, "absences_at_s": [2], "absence_s": 1, "dropouts_at_s": [1], "dropout_s": 0.2});
    let nodes = json!({
        "eeg": {"type": "simulated_amplifier", "params": patient},
        "record": {"type": "edf_sink", "input": "eeg", "params": {"path": "recording.edf"}},
        "publish": {"type": "lsl_sink", "input": "eeg", "params": {"name": "Out", "wait_s": 60}},
    });
    workspace.write("graph.yaml", json!({"version": 1, "nodes": nodes}).to_string());
    let peer = network.pylsl(&workspace, &["read", "Out", "simulated_absence_end"]);
    wait_until_it_says(&peer, "ready");
    let saltus = network.saltus(&workspace, &RUN);
    wait_until_it_says(&peer, "markers");
    saltus.interrupt().success();

    let got = last_line(&peer);
    assert_eq!(got["channels"], json!([["F3", "microvolts"], ["F4", "microvolts"]]));
    assert_eq!(got["rate_hz"], 250.0);
    let recording = Recording::read(&workspace, "recording.edf").unwrap();
    let rows = got["rows"].as_array().unwrap();
    for (row, index) in rows.iter().zip((0..250).chain(300..)) {
        let [time_s, left, right] = [0, 1, 2].map(|column| row[column].as_f64().unwrap() as f32);
        assert_eq!((time_s * 250.0).round(), index as f32);
        assert_eq!([left, right], [0, 1].map(|channel| recording.channels[channel][index]));
    }
    assert_eq!(rows.len(), 700);
    for (text, time_s) in [("simulated_absence", 2.0), ("simulated_absence_end", 3.0)] {
        assert!(
            (got["markers"][text].as_f64().unwrap() - time_s).abs() < 0.004,
            "{}",
            got["markers"]
        );
    }
}

#[needs(python, netns)]
#[test]
fn markers_answer_prompts_even_after_a_long_silence() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let patient = json!({"channels": 1, "absences_at_s": [3, 17], "absence_s": 1});
    let nodes = json!({
        "eeg": {"type": "simulated_amplifier", "params": patient},
        "prompt": {"type": "audio_trigger", "input": "eeg.truth"},
        "answers": {"type": "lsl_responses", "input": "prompt", "params": {"name": "Buttons"}},
    });
    workspace.write("graph.yaml", json!({"version": 1, "nodes": nodes}).to_string());
    let mut peer = network.pylsl(&workspace, &["buttons", "Buttons"]);
    wait_until_it_says(&peer, "ready");
    let saltus = network.saltus(&workspace, &RUN);
    for (number, marker) in [(1, "no_response"), (2, "responded")] {
        workspace.wait_for_event("out", "prompt", number);
        std::thread::sleep(std::time::Duration::from_secs(1));
        tell(&mut peer, marker);
        workspace.wait_for_event("out", "response", number);
    }
    let finished = saltus.interrupt().success();
    assert!(!finished.stderr.contains("no responses can come"), "{}", finished.stderr);

    let responses = workspace.events_of("out", "response");
    assert_eq!(responses.iter().map(|r| &r["responded"]).collect::<Vec<_>>(), [false, true]);
    let [onset, reaction_s] = ["onset", "reaction_s"].map(|f| responses[1][f].as_f64().unwrap());
    assert!(reaction_s > 0.0 && (onset - 17.004 - reaction_s).abs() < 1e-6, "{}", responses[1]);
}

#[needs(python, netns)]
#[test]
fn a_stream_that_is_missing_doubled_or_no_signal_is_refused_with_the_cause() {
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    let peer = network.pylsl(&workspace, &["idle"]);
    wait_until_it_says(&peer, "ready");
    for (name, cause) in [
        ("Typo", "these streams answer: \"Buttons\", \"Twin\", \"Twin\""),
        ("Twin", "several streams have that name"),
        ("Buttons", "it carries markers"),
    ] {
        write_graph(&workspace, "lsl_source", json!({"name": name, "wait_s": 1}));
        network.saltus(&workspace, &RUN).wait().status(2).says(cause);
    }
    let chosen = json!({"name": "Twin", "source_id": "left", "check_online": true, "rate_hz": 500});
    write_graph(&workspace, "lsl_source", chosen);
    network.saltus(&workspace, &["check", "graph.yaml"]).wait().status(2).says("it has 250 Hz");
}

#[needs(netns)]
#[test]
fn check_needs_no_stream_and_says_what_it_assumed() {
    let check = ["check", "absence-live", "--set", "input=Clinic"];
    let (workspace, network) = (Workspace::new(), ClosedNetwork::new());
    network.saltus(&workspace, &check).wait().success().says("was not looked up");
}
