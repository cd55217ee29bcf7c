//! Python plugins, through the program.

mod faults;
mod loading;
mod running;
mod tooling;
mod wheel;

use std::ops::Deref;
use std::process::Command;

use saltus_test_support::{Finished, Running, Value, Workspace, python_program, wait_for};

const NODES: &str = include_str!("plugins/nodes.py");

/// A folder with a graph, and with nodes.py in its plugin folder.
struct Lab(Workspace);

impl Deref for Lab {
    type Target = Workspace;

    fn deref(&self) -> &Workspace {
        &self.0
    }
}

impl Lab {
    /// `nodes` are the lines under `nodes:`.
    fn new(nodes: &str) -> Self {
        let work = Workspace::new();
        let lines: Vec<_> = nodes.lines().map(|line| format!("  {}\n", line.trim())).collect();
        work.write("graph.yaml", format!("version: 1\nnodes:\n{}", lines.concat()));
        work.write("plugins/nodes.py", NODES);
        Self(work)
    }

    fn prepare(&self, line: &str) -> Command {
        let mut command = self.command(line.split_whitespace());
        command.env("SALTUS_PYTHON", python_program());
        command
    }

    fn call(&self, line: &str) -> Finished {
        Running::start(&mut self.prepare(line)).wait()
    }

    fn run(&self, options: &str) -> Running {
        let line = format!("run graph.yaml --plugins plugins --out out {options}");
        Running::start(&mut self.prepare(&line))
    }

    /// What a `store` node has written.
    fn values(&self, name: &str) -> Vec<f32> {
        let bytes = std::fs::read(self.path("out").join(name)).unwrap_or_default();
        bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
    }

    fn wait_for_more(&self, name: &str) {
        let wanted = self.values(name).len() + 50;
        wait_for("more samples", || (self.values(name).len() >= wanted).then_some(()));
    }
}

fn ramp(samples: usize) -> Vec<f32> {
    (0..samples).map(|index| index as f32).collect()
}

#[track_caller]
fn assert_mentions(event: &Value, text: &str) {
    assert!(event.to_string().contains(text), "no {text:?} in {event}");
}
