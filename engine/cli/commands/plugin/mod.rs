//! `saltus plugin`

mod check;
mod checks;
mod description;
mod new;
mod subject;
mod test_streams;

pub use check::PluginTrial;

use crate::failure::Outcome;

#[derive(clap::Subcommand)]
pub enum Plugin {
    /// Write a Rust crate or a Python file with one node, its test and a graph to try it in
    New(new::New),
    /// Try every node of a plugin against the rules of the SDK
    Check(check::Check),
}

impl Plugin {
    pub fn run(self) -> Outcome {
        match self {
            Self::New(command) => command.run(),
            Self::Check(command) => command.run(),
        }
    }
}
