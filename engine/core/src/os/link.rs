//! The connection between a process and its child.

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use super::Deadline;

/// One end of a stream of bytes in both directions. A child ends when its parent's end is dropped.
pub struct Link {
    socket: UnixStream,
    deadline: Option<Deadline>,
}

impl Link {
    pub(super) fn new(socket: UnixStream) -> Self {
        Self { socket, deadline: None }
    }

    /// From here on, reading and writing may wait this long in all, and then fail as `TimedOut`.
    pub fn allow(&mut self, limit: Duration) -> io::Result<()> {
        let deadline = Deadline::after(limit);
        if self.deadline.as_ref().map(Deadline::step) != Some(deadline.step()) {
            self.socket.set_read_timeout(Some(deadline.step()))?;
            self.socket.set_write_timeout(Some(deadline.step()))?;
        }
        self.deadline = Some(deadline);
        Ok(())
    }

    fn retry(
        &mut self,
        mut attempt: impl FnMut(&UnixStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        loop {
            match attempt(&self.socket) {
                Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {}
                result => return result,
            }
            if self.deadline.as_mut().is_some_and(Deadline::has_passed) {
                return Err(TimedOut.into());
            }
        }
    }
}

impl Read for Link {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(|mut socket| socket.read(buffer))
    }
}

impl Write for Link {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(|mut socket| socket.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
