//! /metrics and /healthz, and a viewer that sticks.

use std::io::Write;
use std::net::TcpListener;

use saltus_test_support::{Workspace, library, wait_for};

use crate::served::{Served, UPGRADE, patient};

#[test]
fn healthz_and_metrics_tell_of_a_failed_node() {
    let (work, plugins) = (Workspace::new(), library("saltus_test_fixtures"));
    let graph = |trouble: &str| {
        let node = "type: troubled, input: eeg, max_restarts: 0, params";
        format!("{}  shaky: {{{node}: {{trouble: {trouble}}}}}\n", patient(""))
    };
    let served = Served::start(&work, &graph("none"), &["--plugins", plugins.to_str().unwrap()]);
    let is_up = || served.metric("saltus_node_up{node=\"shaky\"}");
    wait_for("a healthy node", || {
        (is_up()? == 1.0 && served.get("/healthz").0 == 200).then_some(())
    });
    work.write("graph.yaml", graph("error"));
    work.wait_for_event("out", "fault", 1);
    let (status, text) = served.get("/healthz");
    assert!(status == 503 && text.contains("shaky: failed"), "{status} {text}");
    assert_eq!((is_up(), served.metric("saltus_healthy")), (Some(0.0), Some(0.0)));
    assert_eq!(wait_for("the count", || served.metric("saltus_events_total{kind=\"fault\"}")), 1.0);
    assert!(
        served.metric("saltus_node_compute_seconds{node=\"eeg\",quantile=\"0.5\"}") > Some(0.0)
    );
}

#[test]
fn healthz_tells_of_a_silent_amplifier() {
    let (work, amplifier) = (Workspace::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let address = amplifier.local_addr().unwrap();
    let params = format!("address: '{address}', channels: 1, rate_hz: 100, format: int16");
    let graph = format!("version: 1\nnodes: {{eeg: {{type: raw_source, params: {{{params}}}}}}}");
    let served = Served::start(&work, &graph, &[]);
    let (mut socket, _) = amplifier.accept().unwrap();
    socket.write_all(&[0; 400]).unwrap();
    let is_told = || Some(served.get("/healthz")).filter(|(_, text)| text.contains("no sample"));
    assert_eq!(wait_for("the silence", is_told).0, 503);
}

#[test]
fn a_viewer_that_reads_nothing_is_dropped_and_costs_the_run_no_sample() {
    let work = Workspace::new();
    let graph = "version: 1
nodes:
  eeg: {type: simulated_amplifier, params: {channels: 64, rate_hz: 2000}}
  louder: {type: gain, input: eeg, params: {factor: 2}}";
    let served = Served::start(&work, graph, &[]);
    let (status, mut socket) = served.send("GET /stream", UPGRADE, "");
    assert_eq!(status, 101);
    let view = |id| format!(r#"{{"id":{id},"node":"eeg","port":"signal"}}"#);
    let wishes = format!("[{}]", (1..=16).map(view).collect::<Vec<_>>().join(","));
    // A text frame with a 16-bit length and a mask of zeros.
    let head = [&[0x81, 0xfe][..], &(wishes.len() as u16).to_be_bytes(), &[0; 4]].concat();
    socket.get_mut().write_all(&[&head, wishes.as_bytes()].concat()).unwrap();
    let signal_s = || served.metric("saltus_signal_seconds_total").unwrap();
    let (before_s, mut reached_s) = (signal_s(), 0.0);
    wait_for("the viewer's end", || {
        std::thread::sleep(std::time::Duration::from_millis(200));
        let now_s = signal_s();
        let is_there = served.metric("saltus_viewers")? == 1.0;
        reached_s = if is_there { now_s } else { reached_s };
        (!is_there).then_some(())
    });
    // That is 32 MB for the viewer, far more than a socket holds.
    assert!(reached_s - before_s > 4.0);
    served.run.interrupt().success();
    assert_eq!(work.stats("out")["edges"][0]["dropped_samples"], 0);
}
