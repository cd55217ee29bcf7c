//! The program as its own child, so that a crash ends one piece of work and not all of it.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};

/// Starts this program again. The child ends when its `stdin` is dropped, however the parent ends.
pub fn command() -> std::io::Result<Command> {
    let mut command = Command::new(std::env::current_exe()?);
    // In a group of its own, Ctrl-C reaches only the parent, which then knows why its child ended.
    command.stdin(Stdio::piped()).stdout(Stdio::null()).process_group(0);
    Ok(command)
}

/// The child's side of [`command`].
pub fn end_with_parent() {
    std::thread::spawn(|| {
        // An error on the pipe means the same as its end.
        let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
        signal_hook::low_level::exit(1)
    });
}

/// How a child ended that left no word of its own.
pub fn ending(status: ExitStatus) -> String {
    match status.signal().and_then(signal_hook::low_level::signal_name) {
        Some(signal) => format!("the process was ended by {signal}"),
        None => format!("the process ended early ({status})"),
    }
}
