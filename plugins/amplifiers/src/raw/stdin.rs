//! Standard input with a time limit.

use std::io::{ErrorKind, Result};

use crate::link::READ_WAIT;

/// Reads past the standard library's buffer, whose bytes a reloaded plugin would never see.
#[cfg(unix)]
pub fn read(bytes: &mut [u8]) -> Result<usize> {
    let mut input = libc::pollfd { fd: libc::STDIN_FILENO, events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one `pollfd`.
    let count = match unsafe { libc::poll(&mut input, 1, READ_WAIT.as_millis() as i32) } {
        0 => return Err(ErrorKind::TimedOut.into()),
        // SAFETY: `bytes` can be written for its whole length.
        1 => unsafe { libc::read(input.fd, bytes.as_mut_ptr().cast(), bytes.len()) },
        _ => -1,
    };
    usize::try_from(count).map_err(|_| std::io::Error::last_os_error())
}

/// Without `poll`, a thread does the waiting. `bytes` must have the same length in every call.
#[cfg(not(unix))]
pub fn read(bytes: &mut [u8]) -> Result<usize> {
    use std::io::Read;
    use std::sync::mpsc::{self, Receiver};
    use std::sync::{Mutex, OnceLock, PoisonError};

    static PIECES: OnceLock<Mutex<Receiver<Result<Vec<u8>>>>> = OnceLock::new();
    let mut buffer = vec![0; bytes.len()];
    let pieces = PIECES.get_or_init(|| {
        let (sender, receiver) = mpsc::sync_channel(16);
        let mut next = move || std::io::stdin().read(&mut buffer).map(|n| buffer[..n].to_vec());
        std::thread::spawn(move || while sender.send(next()).is_ok() {});
        Mutex::new(receiver)
    });
    let piece = pieces.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(READ_WAIT);
    let piece = piece.map_err(|_| ErrorKind::TimedOut)??;
    bytes[..piece.len()].copy_from_slice(&piece);
    Ok(piece.len())
}
