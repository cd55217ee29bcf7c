//! What /stream tells other programs, and how events are counted.

use std::io::{BufRead, Read};

use saltus_test_support::{Value, Workspace, json, wait_for};

use crate::served::{Served, UPGRADE, patient};

/// The next text of a WebSocket, as JSON.
fn next_news(socket: &mut impl Read) -> Value {
    let mut take = |count: usize| {
        let mut bytes = vec![0; count];
        socket.read_exact(&mut bytes).unwrap();
        bytes
    };
    let number = |bytes: Vec<u8>| bytes.iter().fold(0, |sum, byte| sum << 8 | usize::from(*byte));
    loop {
        let head = take(2);
        let length = match head[1] {
            126 => number(take(2)),
            127 => number(take(8)),
            length => length.into(),
        };
        let payload = take(length);
        if head[0] == 0x81 {
            return serde_json::from_slice(&payload).unwrap();
        }
    }
}

fn connect(served: &Served) -> impl Read + use<> {
    let (status, mut socket) = served.send("GET /stream", UPGRADE, "");
    assert_eq!(status, 101);
    (&mut socket).lines().find(|line| line.as_ref().unwrap().is_empty());
    socket
}

#[test]
fn the_stream_has_every_field_of_the_first_release() {
    let work = Workspace::new();
    let graph = patient("absences_at_s: [7]")
        .replace("simulated_amplifier,", "simulated_amplifier, tags: {patient: 3},");
    let served = Served::start(&work, &graph, &["--speed", "4"]);
    work.wait_for_event("out", "prompt", 1);
    let news = next_news(&mut connect(&served));
    let node = |id: &str| {
        let nodes = news["plan"]["nodes"].as_array().unwrap();
        nodes.iter().find(|node| node["id"] == id).unwrap()
    };
    assert_eq!(news["plan"]["seizure_kinds"], json!(["absence"]));
    assert_eq!(node("eeg")["type"], "simulated_amplifier");
    assert_eq!([&node("eeg")["source"], &node("record")["source"]], [true, false]);
    assert_eq!(node("eeg")["outputs"][0]["patient"], 3);
    assert_eq!(news["status"]["counts"]["simulated_absence"], 1);
    assert!(news["status"].get("silence_s").is_some());
}

#[test]
fn the_stream_tells_how_long_an_amplifier_has_been_silent() {
    let (work, amplifier) = (Workspace::new(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let address = amplifier.local_addr().unwrap();
    let params = format!("address: '{address}', channels: 1, rate_hz: 100, format: int16");
    let graph = format!("version: 1\nnodes: {{eeg: {{type: raw_source, params: {{{params}}}}}}}");
    let served = Served::start(&work, &graph, &[]);
    let silence_s = || next_news(&mut connect(&served))["status"]["silence_s"].as_f64();
    assert!(wait_for("the silence", silence_s) > 3.0);
}

#[test]
fn an_event_that_a_node_passes_on_is_counted_once() {
    let work = Workspace::new();
    let graph = patient("absences_at_s: [7]") + "  pick: {type: select_events, input: detect}\n";
    let served = Served::start(&work, &graph, &["--speed", "4"]);
    wait_for("time for the copy of its end", || {
        (served.metric("saltus_signal_seconds_total")? > 20.0).then_some(())
    });
    work.wait_for_event("out", "absence", 1);
    assert_eq!(served.metric("saltus_events_total{kind=\"absence\"}"), Some(1.0));
    assert_eq!(next_news(&mut connect(&served))["status"]["seizures"], 1);

    let options = ["--out", "again", "--speed", "max", "--duration", "20"];
    let run = work.start(["run", "graph.yaml"].iter().chain(&options));
    let summary =
        wait_for("the summary", || Some(run.stdout()).filter(|all| all.contains("wrote")));
    assert!(summary.contains("events: 1 absence,"), "{summary}");
}
