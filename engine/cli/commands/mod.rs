//! The subcommands, a file each.

mod check;
mod demo;
mod inspect;
mod nodes;
mod run;
mod score;

use crate::failure::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Watch a simulated patient have an absence, and hear the test command
    Demo(demo::Demo),
    /// Run a graph
    Run(run::Run),
    /// Check a graph without running it
    Check(check::Check),
    /// List the node types, or describe one
    Nodes(nodes::Nodes),
    /// Show what is in a recording
    Inspect(inspect::Inspect),
    /// Compare detected seizures with a reference
    Score(score::Score),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Demo(command) => command.run(),
            Self::Run(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Nodes(command) => command.run(),
            Self::Inspect(command) => command.run(),
            Self::Score(command) => command.run(),
        }
    }
}
