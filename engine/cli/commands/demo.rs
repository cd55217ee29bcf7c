//! `saltus demo`

use super::run::{Run, RunOptions};
use crate::failure::Outcome;
use crate::options::GraphOptions;

#[derive(clap::Args)]
pub struct Demo {
    #[command(flatten)]
    options: RunOptions,
}

impl Demo {
    pub fn run(self) -> Outcome {
        crate::console::detach();
        say!("The patient in this demo is simulated, and will soon have an absence seizure.");
        say!("When Saltus finds it, a test command is spoken. The run ends by itself.");
        say!("Open the monitor's link in a browser to watch the EEG.\n");
        let graph = GraphOptions { graph: "saltus:demo.yaml".into(), ..GraphOptions::default() };
        let options = RunOptions { offers_monitor: true, ..self.options };
        Run { graph, options, start: None, stray: Vec::new() }.run()
    }
}
