//! TCP with a time limit on every call.

use std::io::{self, ErrorKind};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use crate::link::READ_WAIT;

const CONNECT_WAIT: Duration = Duration::from_secs(1);
/// The most that one read takes.
pub const READ_BYTES: usize = 1 << 16;

/// A connection whose reads wait for at most [`READ_WAIT`].
pub fn open(address: impl ToSocketAddrs) -> io::Result<TcpStream> {
    let mut result = Err(io::Error::other("the name has no address"));
    for candidate in address.to_socket_addrs()? {
        result = result.or_else(|_| TcpStream::connect_timeout(&candidate, CONNECT_WAIT));
    }
    let socket = result?;
    socket.set_read_timeout(Some(READ_WAIT))?;
    Ok(socket)
}

/// Whether a read failed only because nothing had come. A process that is stopped and continued
/// finds its read interrupted.
pub fn is_quiet(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WouldBlock | ErrorKind::Interrupted)
}
