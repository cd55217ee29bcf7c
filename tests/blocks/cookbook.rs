//! The graphs of examples/cookbook.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};

use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, peer, project, shared};

use crate::{Table, number, run, simulate, sine};

fn recipe(name: &str) -> PathBuf {
    project(&format!("examples/cookbook/{name}.yaml"))
}

#[track_caller]
fn only_event(work: &Workspace, kind: &str) -> Value {
    let mut events = work.events_of("out", kind);
    assert_eq!(events.len(), 1, "{events:?}");
    events.remove(0)
}

/// A loopback server's URL, and the bodies that are posted to it.
fn pager() -> (String, Receiver<Value>) {
    let (server, (sender, bodies)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let url = format!("http://{}/alarm", server.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in server.incoming().flatten().map(BufReader::new) {
            let head = stream.by_ref().lines().map_while(Result::ok).take_while(|l| !l.is_empty());
            let length =
                |line: String| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok();
            let mut body = vec![0; head.filter_map(length).last().unwrap()];
            stream.read_exact(&mut body).unwrap();
            sender.send(serde_json::from_slice(&body).unwrap()).unwrap();
            stream.get_mut().write_all(b"HTTP/1.1 204 OK\r\nConnection: close\r\n\r\n").unwrap();
        }
    });
    (url, bodies)
}

#[test]
fn the_guide_s_first_graph_alarms_on_simulated_slowing() {
    let (work, (url, bodies)) = (Workspace::new(), pager());
    let guide = std::fs::read_to_string(project("docs/blocks.md")).unwrap();
    let graph = guide.split("```").nth(1).unwrap().strip_prefix("yaml").unwrap();
    let graph =
        format!("{graph}  call: {{type: webhook, input: slow, params: {{url: '{url}'}}}}\n");
    let input = simulate(&work, &["O1"], 60, |time_s, _| {
        20.0 * sine(10.0, time_s) + if time_s < 30.0 { 10.0 } else { 40.0 } * sine(2.0, time_s)
    });
    run(&work, work.write("graph.yaml", graph), &input, &[]);
    let table = Table::read(&work, "out/ratio.csv");
    assert!((table.median("O1 value", 2.0..30.0) - 4.0).abs() < 0.01);
    assert!((table.median("O1 value", 32.0..60.0) - 0.25).abs() < 0.01);
    let event = only_event(&work, "slowing");
    assert!((40.0..=42.0).contains(&number(&event, "decided_at")), "{event}");
    assert_eq!(bodies.try_recv().unwrap()["onset"], event["onset"]);
}

#[test]
fn simulated_slowing_of_one_side_calls_the_webhook() {
    let (work, (url, bodies)) = (Workspace::new(), pager());
    let input = simulate(&work, &["C3", "C4"], 400, |time_s, channel| {
        let is_slow = channel == 1 && (150.0..300.0).contains(&time_s);
        20.0 * sine(10.0, time_s) + if is_slow { 40.0 } else { 20.0 } * sine(2.0, time_s)
    });
    run(&work, recipe("slowing"), &input, &[&format!("url={url}"), "baseline_s=100"]);
    let (event, call) = (only_event(&work, "slowing"), bodies.try_recv().unwrap());
    // A median of a minute follows a step after half a minute.
    assert!((number(&event, "onset") - 180.0).abs() < 2.5, "{event}");
    assert!((number(&event, "duration") - 150.0).abs() < 2.5, "{event}");
    assert!((number(&event, "value") - 0.25).abs() < 0.01, "{event}");
    assert_eq!(number(&event, "decided_at") - number(&event, "onset"), 60.0);
    assert_eq!((&call["onset"], &call["alarm"]), (&event["onset"], &true.into()));
    assert_eq!(call["channels"], serde_json::json!(["right"]));
}

#[test]
fn a_simulated_dead_side_is_not_watched_and_the_pager_hears_of_it() {
    let (work, (url, bodies)) = (Workspace::new(), pager());
    let input = simulate(&work, &["C3 (uV)", "C4 (uV)"], 300, |time_s, channel| {
        f64::from(channel == 1 || time_s < 150.0) * 20.0 * (sine(10.0, time_s) + sine(2.0, time_s))
    });
    run(&work, recipe("slowing"), &input, &[&format!("url={url}"), "baseline_s=100"]);
    // The first call, so the baseline's 100 s were no fault.
    let call = bodies.try_recv().unwrap();
    assert_eq!([&call["kind"], &call["node"]], ["fault", "slow"]);
    assert!((160.0..200.0).contains(&number(&call, "onset")), "{call}");
    assert!(number(&work.stats("out")["coverage"][0], "watched_s") < 100.0);
}

#[test]
fn simulated_suppression_is_found_though_a_sample_is_lost_every_4_s() {
    let work = Workspace::new();
    let input = simulate(&work, &["C3 (uV)", "C4 (uV)"], 200, |time_s, _| match time_s {
        ..100.0 => 50.0 * sine(10.0, time_s),
        _ if time_s % 4.0 == 0.0 => f64::NAN,
        _ => 2.0 * sine(10.0, time_s),
    });
    run(&work, recipe("burst-suppression"), &input, &[]);
    let event = only_event(&work, "burst_suppression");
    assert!((125.0..=140.0).contains(&number(&event, "onset")), "{event}");
}

#[test]
fn simulated_burst_suppression_is_measured_and_dead_electrodes_are_not_taken_for_it() {
    let work = Workspace::new();
    let input = simulate(&work, &["C3 (mV)", "C4 (mV)"], 400, |time_s, _| match time_s {
        100.0..200.0 if time_s % 10.0 >= 2.0 => 0.002 * sine(10.0, time_s),
        280.0.. => 0.0,
        _ => 0.05 * sine(10.0, time_s),
    });
    run(&work, recipe("burst-suppression"), &input, &[]);
    let share = Table::read(&work, "out/suppression.csv").median("all suppression", 160.0..201.0);
    assert!((share - 0.8).abs() < 0.02, "{share}");
    let event = only_event(&work, "burst_suppression");
    assert!((135.0..=140.0).contains(&number(&event, "onset")), "{event}");
    let coverage = &work.stats("out")["coverage"][0];
    let last = coverage["unwatched"].as_array().unwrap().last().unwrap();
    assert_eq!(number(last, "onset") + number(last, "duration"), 400.0, "{coverage}");
}

#[needs(shared, python)]
#[test]
fn the_evoked_response_is_that_of_mne_on_real_eeg_with_made_up_markers() {
    let work = Workspace::new();
    let input = work.path("marked.edf");
    peer("mne_cookbook.py", ["mark".into(), shared("data/clinic/child.edf"), input.clone()]);
    run(&work, recipe("evoked"), &input, &["marker=*high", "reject_uv=200"]);
    let theirs = peer("mne_cookbook.py", ["evoked".into(), input]);
    let report = &work.stats("out")["nodes"]["epochs"]["report"];
    for count in ["averaged", "rejected"] {
        assert_eq!(report[count], theirs[count], "{count}");
        assert!(number(&theirs, count) > 10.0, "{count}");
    }
    let table = Table::read(&work, "out/evoked.csv");
    let (ours, theirs) = (&table.rows.last().unwrap()[1..], theirs["values"].as_array().unwrap());
    assert_eq!(ours.len(), theirs.len());
    for (ours, theirs) in ours.iter().zip(theirs) {
        assert!((ours - theirs.as_f64().unwrap()).abs() < 1e-3, "{ours} against {theirs} uV");
    }
}

#[needs(shared, python)]
#[test]
fn the_heart_rate_of_real_ecg_is_that_of_mne_s_beats() {
    // Of the others, 20_2 has no heartbeat in its ECG, and MNE skips beats in 18_2, at 125 a minute.
    for person in ["19_2", "20_1", "21_2", "22_2", "23_2"] {
        let work = Workspace::new();
        let input = shared(&format!("data/background/dev/adult-{person}.edf"));
        run(&work, recipe("heart-rate"), &input, &[]);
        let beats = peer("mne_cookbook.py", ["beats".into(), input]);
        let beats: Vec<f64> = serde_json::from_value(beats).unwrap();
        let table = Table::read(&work, "out/heart-rate.csv");
        for end_s in [20.0, 30.0, 40.0, 50.0] {
            let last: Vec<_> =
                beats.iter().filter(|s| (end_s - 10.0..end_s).contains(*s)).collect();
            let theirs = 60.0 * (last.len() - 1) as f64 / (last[last.len() - 1] - last[0]);
            let ours = table.median("rate", end_s..end_s + 0.5);
            assert!((ours - theirs).abs() < 2.0, "{person} at {end_s}: {ours} against {theirs}");
        }
        assert!(work.events_of("out", "heart_rate").is_empty());
    }
}

#[test]
fn a_simulated_heart_that_stops_raises_the_alarm() {
    for (label, height) in [("ECG (mV)", 1.0), ("ECG ECG (uV)", 1000.0)] {
        let work = Workspace::new();
        let input = simulate(&work, &[label], 60, |time_s, _| {
            let is_beating = time_s < 30.0 && time_s % 0.75 < 0.06;
            let beat = f64::from(is_beating) * sine(1.0 / 0.06, time_s % 0.75);
            height * (beat + 0.01 * sine(13.0, time_s))
        });
        run(&work, recipe("heart-rate"), &input, &[]);
        assert!(
            (Table::read(&work, "out/heart-rate.csv").median("rate", 15.0..30.0) - 80.0).abs()
                < 0.2
        );
        let event = only_event(&work, "heart_rate");
        assert!(number(&event, "decided_at") <= 41.0 && event["value"] == 0.0, "{event}");
    }
}

#[test]
fn each_sound_falls_near_the_crest_of_a_simulated_slow_wave() {
    let work = Workspace::new();
    let wave = |time_s: f64| if time_s < 30.0 { 80.0 } else { 20.0 } * sine(1.0, time_s);
    let input = simulate(&work, &["Fz (mV)"], 60, |time_s, _| wave(time_s) / 1000.0);
    run(&work, recipe("slow-wave-sound"), &input, &["channel=Fz"]);
    let prompts = work.events_of("out", "prompt");
    assert_eq!(prompts.len(), 10);
    for prompt in prompts {
        let before_crest_s = 0.25 - number(&prompt, "onset").fract();
        assert!((0.0..0.15).contains(&before_crest_s), "{prompt}");
    }
}
