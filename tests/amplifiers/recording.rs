//! A graph that records one source, and what it wrote.

use std::ops::Range;

use saltus_edf::Reader;
use saltus_test_support::{Running, Value, Workspace, json, wait_for};

/// Writes graph.yaml, in which a source feeds a 24-bit recorder.
pub fn write_graph(workspace: &Workspace, source: &str, params: Value) {
    let record = json!({"type": "edf_sink", "input": "eeg", "params": {"path": "recording.bdf"}});
    let nodes = json!({"eeg": {"type": source, "params": params}, "record": record});
    workspace.write("graph.yaml", json!({"version": 1, "nodes": nodes}).to_string());
}

/// Saves graph.yaml with one text replaced, and gives the run's answer, its `number`th `reload`.
pub fn edit_graph(workspace: &Workspace, old: &str, new: &str, number: usize) -> Value {
    let graph = String::from_utf8(workspace.read("graph.yaml")).unwrap();
    assert!(graph.contains(old), "{graph}");
    workspace.write("graph.yaml", graph.replace(old, new));
    workspace.wait_for_event("out", "reload", number)
}

/// Stops a process for longer than a source waits for a silent device.
pub fn stall(running: &Running) {
    running.signal(libc::SIGSTOP);
    std::thread::sleep(std::time::Duration::from_secs(9));
    running.signal(libc::SIGCONT);
}

/// Lets a counting device run on for a second, stops the run, and asserts that every sample was
/// recorded and that the source had no fault.
#[track_caller]
pub fn assert_nothing_lost(workspace: &Workspace, saltus: Running, at_least: usize) {
    let length = || Recording::read(workspace, "recording.bdf").map_or(0, |r| r.channels[0].len());
    let wanted = at_least.max(length() + 500);
    wait_for("more samples", || (length() >= wanted).then_some(()));
    saltus.interrupt().success();
    ramp(&Recording::read(workspace, "recording.bdf").unwrap().channels[0], 0..wanted);
    assert_eq!(gaps(workspace, 250.0), []);
    let faults = workspace.events_of("out", "fault");
    assert!(faults.iter().all(|fault| fault["node"] != "eeg"), "{faults:?}");
}

pub const RUN: [&str; 4] = ["run", "graph.yaml", "--out", "out"];

pub struct Recording {
    pub labels: Vec<String>,
    pub units: Vec<String>,
    pub channels: Vec<Vec<f32>>,
}

impl Recording {
    pub fn read(workspace: &Workspace, name: &str) -> Option<Self> {
        let mut reader = Reader::open(workspace.path("out").join(name)).ok()?;
        let signals = reader.header().signals.clone();
        let mut channels = vec![Vec::new(); signals.len()];
        for number in 0..reader.records() {
            let record = reader.record(number).ok()?;
            for (signal, channel) in channels.iter_mut().enumerate() {
                let start = channel.len();
                channel.resize(start + signals[signal].samples_per_record, 0.0);
                record.copy_physical(signal, 0, &mut channel[start..], 1);
            }
        }
        let (labels, units) = signals.into_iter().map(|signal| (signal.label, signal.unit)).unzip();
        Some(Self { labels, units, channels })
    }

    /// Waits until the first channel of a running recording has reached `value`.
    pub fn wait_for_value(workspace: &Workspace, name: &str, value: f32) {
        let reached = |recording: &Self| recording.channels[0].iter().any(|&x| x >= value);
        wait_for("the samples to be recorded", || Self::read(workspace, name).filter(reached));
    }
}

/// Waits until a process has printed `text`.
pub fn wait_until_it_says(running: &Running, text: &str) {
    wait_for(text, || (running.stderr() + &running.stdout()).contains(text).then_some(()));
}

/// The samples of the source's gaps, by the log.
pub fn gaps(workspace: &Workspace, rate_hz: f64) -> Vec<Range<usize>> {
    let range = |gap: &Value| {
        let [onset, duration] = ["onset", "duration"].map(|name| gap[name].as_f64().unwrap());
        (onset * rate_hz).round() as usize..((onset + duration) * rate_hz).round() as usize
    };
    workspace.events_of("out", "gap").iter().map(range).collect()
}

/// Asserts that the samples at `indices` count upwards by one, and gives the first.
#[track_caller]
pub fn ramp(channel: &[f32], indices: Range<usize>) -> i64 {
    let first = channel[indices.start].round();
    for (step, index) in indices.enumerate() {
        assert!(
            (channel[index] - first - step as f32).abs() < 0.25,
            "{} at {index}",
            channel[index]
        );
    }
    first as i64
}
