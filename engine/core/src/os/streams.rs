//! Standard output and standard error, below the standard library's locks and buffers.

use std::fs::File;
use std::io::{self, PipeReader, Read};
use std::os::fd::{AsFd, AsRawFd, RawFd};

/// One of the two streams that a process prints to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    /// Standard output.
    Output,
    /// Standard error.
    Error,
}

impl Stream {
    /// The file, pipe or terminal that the stream leads to at present.
    pub fn destination(self) -> io::Result<File> {
        let copy = match self {
            Self::Output => io::stdout().as_fd().try_clone_to_owned(),
            Self::Error => io::stderr().as_fd().try_clone_to_owned(),
        };
        copy.map(File::from)
    }

    /// Leads the stream into a pipe, for all the code in this process and for later children.
    pub fn capture(self) -> io::Result<Capture> {
        let (reader, writer) = io::pipe()?;
        // SAFETY: the descriptor is open, and only stops making its reader wait.
        check(unsafe { libc::fcntl(reader.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) })?;
        self.replace(writer.as_raw_fd())?;
        Ok(Capture(reader))
    }

    /// Leads the stream to `destination`.
    pub fn redirect(self, destination: &File) -> io::Result<()> {
        self.replace(destination.as_raw_fd())
    }

    fn replace(self, descriptor: RawFd) -> io::Result<()> {
        let own = match self {
            Self::Output => libc::STDOUT_FILENO,
            Self::Error => libc::STDERR_FILENO,
        };
        // SAFETY: both descriptors are open, and the stream's stays open throughout.
        check(unsafe { libc::dup2(descriptor, own) })
    }
}

fn check(result: libc::c_int) -> io::Result<()> {
    if result == -1 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// What is printed to a captured stream.
pub struct Capture(PipeReader);

impl Capture {
    /// Waits until there is something to take. Gives `false` once nobody can print any more.
    pub fn wait(&self) -> bool {
        let mut watched = libc::pollfd { fd: self.0.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: `watched` is one valid entry.
        while unsafe { libc::poll(&mut watched, 1, -1) } < 1 {}
        watched.revents & libc::POLLIN != 0 || watched.revents & libc::POLLHUP == 0
    }

    /// Takes what has been printed, as far as it fits, without waiting.
    pub fn take<'a>(&self, buffer: &'a mut [u8]) -> &'a [u8] {
        let count = (&self.0).read(buffer).unwrap_or(0);
        &buffer[..count]
    }
}

/// The columns and rows of a terminal.
pub fn terminal_size(terminal: &File) -> Option<(u16, u16)> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: this request only writes a `winsize`.
    check(unsafe { libc::ioctl(terminal.as_raw_fd(), libc::TIOCGWINSZ, &raw mut size) }).ok()?;
    (size.ws_col > 0 && size.ws_row > 0).then_some((size.ws_col, size.ws_row))
}
