//! The `saltus` program.

#[macro_use]
mod console;
mod child;
mod commands;
mod drawing;
mod failure;
mod options;
mod plugins;
mod reference;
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
    allow_many_open_files();
    Arguments::parse().command.run().map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}

/// The usual limit of 1,024 is too few for a large ward. If it cannot be raised, it stays.
fn allow_many_open_files() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls only read or write `limit`.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            limit.rlim_cur = limit.rlim_cur.max(limit.rlim_max.min(1 << 16));
            libc::setrlimit(libc::RLIMIT_NOFILE, &limit);
        }
    }
}
