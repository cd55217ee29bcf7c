//! Every built-in node type, fed with what the rows before it make of a simulated patient.

use saltus_test_support::{Value, Workspace, json, project};

pub const LENGTH_S: f64 = 160.0;

/// The types that are not run, and why.
pub const NOT_RUN: [(&str, &str); 4] = [
    ("cyton_source", "it needs a serial port, and an emulator that keeps to the wall clock"),
    ("lsl_responses", "LSL uses multicast, so it needs a network namespace and a peer in it"),
    ("lsl_sink", "as for `lsl_responses`"),
    ("lsl_source", "as for `lsl_responses`"),
];

/// Pairs of a port and the stream that feeds it.
type Inputs = Vec<(&'static str, &'static str)>;

pub struct Row {
    pub id: &'static str,
    pub node_type: &'static str,
    pub inputs: Inputs,
    pub params: Value,
}

#[rustfmt::skip]
pub fn rows(work: &Workspace, amplifier: &str) -> Vec<Row> {
    let row = |id, node_type, inputs: Inputs, params| Row { id, node_type, inputs, params };
    let from = |stream| vec![("in", stream)];
    // All that happens comes after the warm-ups, so that a buffer made on first use is caught.
    let patient = json!({
        "channels": 8, "duration_s": LENGTH_S, "block_samples": 10, "absences_at_s": [90, 140],
        "blinks_at_s": [80, 85], "chewing_at_s": [110], "chewing_s": 15,
    });
    let raw = json!({"address": amplifier, "channels": 64, "rate_hz": 250, "format": "int16"});
    let model = project("graphs/models/absence.onnx");
    let rows_hz = [1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.0, 8.0];
    vec![
        row("eeg", "simulated_amplifier", vec![], patient),
        row("raw", "raw_source", vec![], raw),
        row("gain", "gain", from("eeg"), json!({"factor": 2})),
        row("montage", "montage", from("eeg"), json!({"reference": "average"})),
        row("bridge", "bridge", from("eeg"), json!({})),
        row("notch", "notch", from("eeg"), json!({"mains_hz": 50})),
        row("resample", "resample", from("eeg"), json!({"rate_hz": 128})),
        row("bandpass", "bandpass", from("eeg"), json!({"low_hz": 1, "high_hz": 25})),
        row("window", "window", from("bandpass"), json!({"length_s": 6, "hop_s": 0.5})),
        row("mean", "average", from("eeg"), json!({})),
        row("average", "average", from("window"), json!({"mode": "principal"})),
        row("gate", "cnn", from("average"), json!({"model": model})),
        row("cnn", "cnn", vec![("in", "window"), ("gate", "gate")], json!({"model": model})),
        row("onnx", "onnx", from("window"), json!({"model": model, "normalize": true})),
        row("spike_wave", "spike_wave", from("window"), json!({})),
        row("vote", "channel_vote", from("cnn"), json!({})),
        row("shadow", "channel_vote", from("spike_wave"), json!({"kind": "candidate"})),
        row("compare", "compare_events", vec![("reference", "vote"), ("candidate", "shadow")], json!({})),
        row("prompt", "audio_trigger", vec![("events", "vote")], json!({})),
        row("ica", "ica", from("bandpass"), json!({})),
        row("threes", "ica", from("bandpass"), json!({"output": "threes", "wait": false})),
        row("lyapunov", "lyapunov", from("threes"), json!({})),
        row("baseline", "lyapunov", from("mean"), json!({"rule": "baseline", "smooth_s": 60})),
        row("spectrogram", "spectrogram", from("resample"), json!({})),
        row("skeleton", "skeleton", from("spectrogram"), json!({})),
        row("finder", "discharge_finder", from("skeleton"), json!({})),
        row("restarts", "restart_detector", from("finder.track"), json!({})),
        row("wavelet", "morlet", from("resample"), json!({"rows_hz": rows_hz})),
        row("peaks", "row_spectra", from("wavelet"), json!({})),
        row("muscle", "morlet", from("resample"), json!({"rows_hz": [36]})),
        row("muscle_peaks", "row_spectra", from("muscle"), json!({})),
        row("decision", "chewing_decision", vec![("in", "peaks"), ("muscle", "muscle_peaks")], json!({})),
        row("relabel", "relabel", vec![("in", "vote"), ("verdicts", "decision")], json!({})),
        row("features", "features", from("window"), json!({"segment_s": 2, "measures": ["alpha", "delta", "relative_theta", "spectral_edge", "entropy", "complexity", "suppression"]})),
        row("running", "running", from("features"), json!({"statistic": "median", "over_s": 2, "baseline_s": 60})),
        row("sides", "groups", from("running"), json!({})),
        row("ratio", "expression", from("sides"), json!({"formula": "alpha / delta"})),
        row("merge", "merge", vec![("in", "sides"), ("in.1", "ratio")], json!({})),
        row("slow", "threshold", from("merge"), json!({"measure": "delta", "above": 2, "for_s": 1})),
        row("markers", "marker_source", from("eeg"), json!({"address": amplifier})),
        row("blinks", "peaks", from("mean"), json!({"above": 20, "refractory_s": 2})),
        row("cues", "select_events", from("blinks"), json!({"rename": "cue", "delay_s": 0.5})),
        row("epochs", "epochs", vec![("in", "eeg"), ("markers", "cues")], json!({"latest": 3})),
        row("rate", "event_rate", vec![("in", "cues"), ("signal", "eeg")], json!({})),
        row("shared", "max4707_simulator", vec![("in", "eeg"), ("in.1", "gain")], json!({})),
        row("demux", "max4707_demux", from("shared"), json!({"patients": 2})),
        row("synced", "max4707_simulator", vec![("in", "eeg"), ("in.1", "gain")], json!({"sync": true, "lose_at_s": [100]})),
        row("realign", "max4707_demux", from("synced"), json!({"patients": 2, "hold_s": 0.7})),
        row("picture", "picture_log", from("spectrogram"), json!({"path": work.path("a.picture")})),
        row("table", "table_sink", from("eeg"), json!({"path": work.path("a.csv")})),
        row("event_table", "table_sink", from("vote"), json!({"path": work.path("b.csv")})),
        // The amplifier is no receiver, so these two are in a fault throughout.
        row("webhook", "webhook", from("vote"), json!({"url": format!("http://{amplifier}"), "timeout_s": 0.1, "end_wait_s": 0})),
        row("mqtt", "mqtt_sink", from("vote"), json!({"url": format!("mqtt://{amplifier}"), "end_wait_s": 0})),
        row("log", "event_log", vec![("events", "vote")], json!({"path": work.path("a.jsonl"), "table": work.path("a.tsv")})),
        row("record", "edf_sink", vec![("in", "eeg"), ("events", "vote")], json!({"path": work.path("a.edf")})),
        row("replay", "file_source", vec![], json!({"path": work.path("a.edf"), "block_samples": 10})),
    ]
}
