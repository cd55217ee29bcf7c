//! The hidden subcommands that do one job in a child process: a batch's run, a plugin's check.

use std::process::ExitStatus;

use saltus_engine::Problem;
use saltus_engine::os::{self, Role};

use crate::failure::{Failure, Outcome};

/// Makes this process end with the one that has started it.
pub fn attach() -> Outcome {
    match os::attach_to_parent(Role::Job) {
        Ok(Some(_)) => Ok(()),
        Ok(None) => Err(Problem::new("this command is only for the program's own use").into()),
        Err(error) => Err(Failure::Failed(format!("cannot reach the parent process: {error}"))),
    }
}

/// How a job ended that left no word of its own.
pub fn ending(status: ExitStatus) -> String {
    match os::exit_signal(status) {
        Some(signal) => format!("the process was ended by {signal}"),
        None => format!("the process ended early ({status})"),
    }
}
