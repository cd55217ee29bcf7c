//! The `saltus` program.

#[macro_use]
mod console;
mod commands;
mod drawing;
mod ending;
mod failure;
mod job;
mod logging;
mod options;
mod plugins;
mod reference;
mod shipped;
mod summary;

use std::process::ExitCode;

use clap::Parser;
use failure::{Failure, Outcome};

/// What Rust itself exits with after a panic.
const PANIC_STATUS: u8 = 101;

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
    saltus_engine::os::allow_many_open_files();
    let work = || run().map_or_else(Failure::report, |()| 0);
    // A panic's message may still be on its way out.
    ending::exit(std::panic::catch_unwind(work).unwrap_or(PANIC_STATUS))
}

fn run() -> Outcome {
    let arguments = Arguments::parse();
    logging::start()?;
    arguments.command.run()
}
