//! Another program as a child, such as an interpreter.

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus};

use super::{Child, Link};

/// It is killed when this is dropped, with the processes that it has started.
///
/// Its [`Link`] arrives as its standard input. Its standard output is a socket that carries
/// nothing, and whose closing tells it that its parent has died. Ctrl-C reaches only the parent.
pub(crate) struct ForeignChild {
    child: Child,
    /// Closed once the child is killed.
    lifeline: Option<UnixStream>,
}

impl ForeignChild {
    pub fn start(mut command: Command) -> io::Result<(Self, Link)> {
        let (link, stdin) = UnixStream::pair()?;
        let (lifeline, stdout) = UnixStream::pair()?;
        command.stdin(OwnedFd::from(stdin)).stdout(OwnedFd::from(stdout)).process_group(0);
        let child = Child(command.spawn()?);
        tracing::debug!(pid = child.id(), program = ?command.get_program(), "started a program");
        Ok((Self { child, lifeline: Some(lifeline) }, Link::new(link)))
    }

    /// Ends it at once. A process that is dying already keeps its own cause.
    pub fn kill(&mut self) -> io::Result<ExitStatus> {
        self.kill_group();
        self.child.kill()
    }

    fn kill_group(&mut self) {
        if let Some(_lifeline) = self.lifeline.take() {
            // SAFETY: the call touches no memory. The child has not been reaped, so its id is
            // still that of its own group.
            unsafe { libc::killpg(self.child.id() as libc::pid_t, libc::SIGKILL) };
        }
    }
}

impl Drop for ForeignChild {
    fn drop(&mut self) {
        self.kill_group();
    }
}
