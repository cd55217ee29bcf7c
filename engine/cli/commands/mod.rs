//! The subcommands, a file each.

mod batch;
mod check;
mod completions;
mod demo;
mod graph;
mod inspect;
mod model;
mod nodes;
mod plugin;
mod report;
mod run;
mod schema;
mod score;

use crate::failure::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Watch a simulated patient have an absence, and hear the test command
    Demo(demo::Demo),
    /// Run a graph
    Run(run::Run),
    /// Run a graph over many recordings, on all cores
    Batch(batch::Batch),
    #[command(hide = true)]
    BatchWorker(batch::BatchWorker),
    /// Check a graph without running it
    Check(check::Check),
    /// List the shipped graphs, print one, or copy one to edit
    Graph(graph::Graph),
    /// List the node types, or describe one
    Nodes(nodes::Nodes),
    /// Print the JSON Schema of graph files, for editors
    Schema(schema::Schema),
    /// Show what is in a recording
    Inspect(inspect::Inspect),
    /// Compare detected seizures with a reference
    Score(score::Score),
    /// Write a run's results as one HTML file for the doctor
    Report(report::Report),
    /// Check a model, and print the graph lines to use it
    #[command(subcommand)]
    Model(model::Model),
    /// Start a plugin, or check a built one
    #[command(subcommand)]
    Plugin(plugin::Plugin),
    #[command(hide = true)]
    PluginTrial(plugin::PluginTrial),
    /// Print a shell's completions
    Completions(completions::Completions),
}

impl Command {
    pub fn run(self) -> Outcome {
        match self {
            Self::Demo(command) => command.run(),
            Self::Run(command) => command.run(),
            Self::Batch(command) => command.run(),
            Self::BatchWorker(command) => command.run(),
            Self::Check(command) => command.run(),
            Self::Graph(command) => command.run(),
            Self::Nodes(command) => command.run(),
            Self::Schema(command) => command.run(),
            Self::Model(command) => command.run(),
            Self::Plugin(command) => command.run(),
            Self::PluginTrial(command) => command.run(),
            Self::Completions(command) => command.run(),
            Self::Inspect(command) => command.run(),
            Self::Score(command) => command.run(),
            Self::Report(command) => command.run(),
        }
    }
}
