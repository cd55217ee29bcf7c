//! The graphs of examples/distributed-ward, with a copy kept of the signal on either side.

use saltus_test_support::{Running, Value, Workspace, json, project, wait_for};

use crate::machines::Machine;

pub const RATE_HZ: f64 = 250.0;
pub const CHANNELS: usize = 19;
/// The options of bed 1.
pub const BEDSIDE: &str =
    "--set bed=1 --set server=tcp/10.0.1.1:7447 --set amplifier=amplifier.yaml";

const DETECTOR: &str = "
version: 1
inputs: [eeg]
outputs: {events: absence}
nodes:
  dump: {type: dump, input: eeg, params: {path: received.f32}}
  absence: {graph: 'saltus:parts/absence.yaml', input: eeg}
";
const ONE_PROCESS: &str = "
version: 1
nodes:
  eeg: {graph: amplifier.yaml}
  record: {type: edf_sink, input: eeg, params: {path: recording.edf}}
  detect: {graph: detector.yaml, input: eeg}
  prompt: {type: audio_trigger, input: detect}
";

pub struct Ward {
    pub files: Workspace,
    pub server: Machine,
    /// On the server's cable 1.
    pub bed: Machine,
}

pub fn number(event: &Value, field: &str) -> f64 {
    event[field].as_f64().unwrap_or_else(|| panic!("no {field} in {event}"))
}

pub fn end(event: &Value) -> f64 {
    number(event, "onset") + number(event, "duration")
}

pub fn example(name: &str) -> String {
    project("examples/distributed-ward").join(name).to_str().unwrap().into()
}

impl Ward {
    /// `patient` is the simulated amplifier's parameters.
    pub fn new(patient: Value) -> Self {
        let (files, server) = (Workspace::new(), Machine::new());
        let amplifier = json!({
            "version": 1,
            "outputs": {"signal": "amplifier"},
            "nodes": {"amplifier": {"type": "simulated_amplifier", "params": patient}},
        });
        files.write("amplifier.yaml", amplifier.to_string());
        files.write("detector.yaml", DETECTOR);
        files.write("one-process.yaml", ONE_PROCESS);
        files.write("alsa.conf", "pcm.default { type null }");
        Self { bed: server.neighbour(1), files, server }
    }

    /// A patient who has an absence every 12 s from `first_s` on.
    pub fn with_absences_from(first_s: u32) -> Self {
        let onsets: Vec<_> = (first_s..600).step_by(12).collect();
        Self::new(json!({"absences_at_s": onsets, "absence_s": 4}))
    }

    pub fn start(&self, machine: &Machine, graph: &str, out: &str, options: &str) -> Running {
        let arguments = ["run", graph, "--out", out].into_iter().chain(options.split_whitespace());
        machine.saltus(&self.files, &arguments.collect::<Vec<_>>())
    }

    pub fn start_server(&self, out: &str, options: &str) -> Running {
        let usual = "--set beds=1 --set listen=tcp/0.0.0.0:7447 --set detector=detector.yaml";
        let graph = example("server.yaml");
        let server = self.start(&self.server, &graph, out, &with(usual, options));
        self.server.wait_until_listening();
        server
    }

    pub fn start_bedside(&self, out: &str, options: &str) -> Running {
        self.start(&self.bed, &example("bedside.yaml"), out, &with(BEDSIDE, options))
    }

    /// On the server's cable 2.
    pub fn start_station(&self, station: &Machine, out: &str, options: &str) -> Running {
        let usual = "--set beds=1 --set server=tcp/10.0.2.1:7447";
        self.start(station, &example("station.yaml"), out, &with(usual, options))
    }

    /// Runs the same patient through one process, into the folder `whole`.
    pub fn run_in_one_process(&self, duration_s: f64) {
        let options = format!("--speed max --duration {duration_s}");
        self.start(&self.bed, "one-process.yaml", "whole", &options).wait().success();
    }

    #[track_caller]
    pub fn wait_for(&self, out: &str, kind: &str, is_it: impl Fn(&Value) -> bool) -> Value {
        let what = format!("a certain {kind} event in {out}");
        wait_for(&what, || self.files.events_of(out, kind).into_iter().find(&is_it))
    }

    #[track_caller]
    pub fn wait_for_fault(&self, out: &str, text: &str) -> Value {
        self.wait_for(out, "fault", |fault| fault["text"].as_str().unwrap().contains(text))
    }

    /// Waits until every fault that a run has raised is over.
    #[track_caller]
    pub fn wait_until_healthy(&self, out: &str) {
        let is_over = |fault: &Value| fault["ongoing"] != true;
        let is_healthy = || self.files.events_of(out, "fault").iter().all(is_over);
        wait_for(&format!("the faults in {out} to end"), || is_healthy().then_some(()));
    }

    /// What the detector decided, without what only says where it ran.
    pub fn absences(&self, out: &str) -> Vec<Value> {
        let fields = ["onset", "duration", "decided_at", "confidence", "channels", "ongoing"];
        let decision = |event: &Value| json!(fields.map(|field| &event[field]));
        self.files.events_of(out, "absence").iter().map(decision).collect()
    }

    /// The signal that the detector got, with NaN in gaps.
    pub fn received(&self, out: &str) -> Vec<f32> {
        let bytes = std::fs::read(self.files.path(out).join("received.f32")).unwrap_or_default();
        bytes.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect()
    }

    pub fn received_s(&self, out: &str) -> f64 {
        (self.received(out).len() / CHANNELS) as f64 / RATE_HZ
    }

    /// Holds a finished bedside's recording to that of the same patient with no network.
    #[track_caller]
    pub fn assert_recording_is_whole(&self, out: &str) {
        self.run_in_one_process(number(&self.files.stats(out), "signal_s"));
        let inspect = |out: &str| {
            let file = format!("{out}/recording.edf");
            self.files.saltus(["inspect", &file, "--json"]).success().json()["signals"].take()
        };
        assert_eq!(inspect(out).as_array().map(Vec::len), Some(CHANNELS));
        assert_eq!(inspect(out), inspect("whole"));
        assert_eq!(self.files.events_of(out, "gap"), [Value::Null; 0]);
    }

    /// Every sample that the server got is the bedside's at that index, and its `gap` events cover
    /// exactly the others.
    #[track_caller]
    pub fn assert_gaps_are_exact(&self, out: &str) {
        let (received, sent) = (self.received(out), self.received("whole"));
        let steps = |seconds: f64| (seconds * RATE_HZ).round() as usize;
        let span = |gap: &Value| steps(number(gap, "onset"))..steps(end(gap));
        let gaps: Vec<_> = self.files.events_of(out, "gap").iter().map(span).collect();
        assert!(!received.is_empty() && received.len() <= sent.len());
        for (index, (got, sent)) in received.chunks(CHANNELS).zip(sent.chunks(CHANNELS)).enumerate()
        {
            let is_in_gap = gaps.iter().any(|gap| gap.contains(&index));
            assert!(if is_in_gap { got[0].is_nan() } else { got == sent }, "sample {index}");
        }
    }
}

/// The `--set` options of `usual` whose vars `options` does not set, and `options`.
fn with(usual: &str, options: &str) -> String {
    let is_kept = |set: &&str| {
        set.split_once('=').is_some_and(|(var, _)| !options.contains(&format!(" {var}=")))
    };
    let kept = usual.split_whitespace().filter(is_kept).map(|set| format!("--set {set} "));
    kept.collect::<String>() + options
}
