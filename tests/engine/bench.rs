//! A folder with a graph and a plugin folder, and ways to read what a run left in it.

use std::ops::Deref;
use std::path::Path;

use saltus_test_support::{Running, Value, Workspace, library, wait_for};

pub const FIXTURES: &str = "plugins/libfixtures.so";

pub struct Bench(Workspace);

impl Deref for Bench {
    type Target = Workspace;

    fn deref(&self) -> &Workspace {
        &self.0
    }
}

impl Bench {
    /// `nodes` are the lines under `nodes:`.
    pub fn new(nodes: &str) -> Self {
        let bench = Self(Workspace::new());
        bench.install(FIXTURES, &library("saltus_test_fixtures"));
        bench.edit(nodes);
        bench
    }

    pub fn install(&self, to: &str, library: &Path) {
        self.write(to, std::fs::read(library).unwrap());
    }

    pub fn edit(&self, nodes: &str) {
        let lines: Vec<_> = nodes.lines().map(|line| format!("  {}\n", line.trim())).collect();
        self.write("graph.yaml", format!("version: 1\nnodes:\n{}", lines.concat()));
    }

    /// Starts the graph with results in `out`.
    pub fn run(&self, out: &str, options: &str) -> Running {
        let command = format!("run graph.yaml --plugins plugins --out {out} {options}");
        self.start(command.split_whitespace())
    }

    /// Starts a run in `out`, and waits until `y.f32` has something in it.
    pub fn run_until_flowing(&self, options: &str) -> Running {
        let running = self.run("out", options);
        self.wait_for_more("out/y.f32", 1);
        running
    }

    /// What a `dump` node has written.
    pub fn values(&self, path: &str) -> Vec<f32> {
        let bytes = std::fs::read(self.path(path)).unwrap_or_default();
        bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
    }

    pub fn wait_for_more(&self, path: &str, values: usize) {
        let wanted = self.values(path).len() + values;
        wait_for("more samples", || (self.values(path).len() >= wanted).then_some(()));
    }

    /// Makes a change, and gives the `reload` event that it causes.
    #[track_caller]
    pub fn reload(&self, change: impl FnOnce()) -> Value {
        let before = self.events_of("out", "reload").len();
        change();
        self.wait_for_event("out", "reload", before + 1)
    }
}

/// The index of the first sample after an event of a 250 Hz run.
pub fn sample_of(event: &Value) -> usize {
    (event["onset"].as_f64().unwrap() * 250.0).round() as usize
}

/// What `ramp` gives.
pub fn ramp(samples: usize) -> Vec<f32> {
    (0..samples).map(|index| index as f32).collect()
}

#[track_caller]
pub fn assert_mentions(event: &Value, field: &str, text: &str) {
    assert!(
        event[field].as_str().is_some_and(|found| found.contains(text)),
        "no {text:?} in {event}"
    );
}
