//! The `saltus` program.

#[macro_use]
mod console;
mod commands;
mod failure;
mod options;
mod plugins;
mod shipped;
mod signals;
mod summary;

use std::process::ExitCode;

use clap::Parser;

/// A plugin-based dataflow engine for live EEG. Research software: not a medical device.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 done, 1 failed or a node failed, 2 refused before running."
)]
struct Arguments {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    saltus_engine::serve_if_child(plugins::BUILT_IN);
    Arguments::parse().command.run().map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
