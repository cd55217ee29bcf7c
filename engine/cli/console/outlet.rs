//! A bounded queue in front of a reader that may be slow, or may not read at all.

use std::io::{self, ErrorKind, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The most that waits. As much again may be on its way out.
const LIMIT_BYTES: usize = 8 << 20;
/// How often a full destination is tried that refuses to make its writer wait.
const RETRY: Duration = Duration::from_millis(10);

#[derive(Default)]
struct Queue {
    waiting: Vec<u8>,
    /// The bytes that came after `waiting` and found no room.
    left_out: u64,
    is_writing: bool,
}

impl Queue {
    fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.left_out == 0
    }

    fn push(&mut self, bytes: &[u8]) {
        if self.left_out == 0 && self.waiting.len() + bytes.len() <= LIMIT_BYTES {
            self.waiting.extend_from_slice(bytes);
        } else {
            self.left_out += bytes.len() as u64;
        }
    }

    fn take(&mut self) -> Vec<u8> {
        let mut bytes = std::mem::take(&mut self.waiting);
        let count = std::mem::take(&mut self.left_out);
        if count > 0 {
            let note = format!("\nwarning: {count} bytes are left out here: nothing was reading\n");
            bytes.extend_from_slice(note.as_bytes());
        }
        bytes
    }
}

/// Passes bytes on in their order, from a thread of its own.
#[derive(Default)]
pub struct Outlet {
    queue: Mutex<Queue>,
    changed: Condvar,
}

impl Outlet {
    pub fn start(mut destination: impl Write + Send + 'static) -> io::Result<Arc<Self>> {
        let outlet = Arc::new(Self::default());
        let shared = outlet.clone();
        std::thread::Builder::new().name("print".into()).spawn(move || {
            loop {
                write_whole(&mut destination, &shared.next());
            }
        })?;
        Ok(outlet)
    }

    /// Never waits for the reader.
    pub fn push(&self, bytes: &[u8]) {
        self.queue().push(bytes);
        self.changed.notify_all();
    }

    /// Waits for as long as the reader takes.
    pub fn flush(&self) {
        drop(self.changed.wait_while(self.queue(), |queue| queue.is_writing || !queue.is_empty()));
    }

    fn next(&self) -> Vec<u8> {
        let mut queue = self.queue();
        queue.is_writing = false;
        self.changed.notify_all();
        let waited = self.changed.wait_while(queue, |queue| queue.is_empty());
        let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
        queue.is_writing = true;
        queue.take()
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Gives up if the reader has gone, which is no failure.
fn write_whole(destination: &mut impl Write, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        match destination.write(bytes) {
            Ok(count @ 1..) => bytes = &bytes[count..],
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => std::thread::sleep(RETRY),
            Ok(0) | Err(_) => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_finds_no_room_is_counted_where_it_is_missing() {
        let mut queue = Queue::default();
        queue.push(&vec![b'a'; LIMIT_BYTES - 2]);
        queue.push(b"bbb");
        queue.push(b"c");
        let taken = String::from_utf8(queue.take()).unwrap();
        let note = "\nwarning: 4 bytes are left out here: nothing was reading\n";
        assert_eq!(&taken[LIMIT_BYTES - 2..], note);
        queue.push(b"d");
        assert_eq!(queue.take(), b"d");
    }
}
