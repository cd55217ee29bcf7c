//! The open connections: how many there may be, and which one has to go.
//!
//! A connection that makes no progress is closed. When the table is full, the one that has made
//! none for longest gives way to a newcomer, so a flood cannot lock out a probe. Only a page that
//! has shown that it reads keeps its place, and pages get at most half of the places.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, oneshot};

const MOST_CONNECTIONS: usize = 64;
/// Connections take at most one in this many of the process's descriptors. The recorders and the
/// amplifiers need the rest.
const DESCRIPTOR_SHARE: usize = 4;
/// A connection without progress for this long is closed.
const TIMEOUT: Duration = Duration::from_secs(10);
/// The time that a connection has for its next step before it can be made to give way.
const GRACE: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Plain requests. Progress is a part of an answer written, so a trickled request makes none.
    Http,
    /// A WebSocket that has yet to answer a ping. Writes prove nothing, since the system's buffers
    /// take minutes of them.
    Upgraded,
    /// A WebSocket that answers pings. Each answer is progress.
    Page,
}

struct Entry {
    stage: Stage,
    progressed: Instant,
    /// Taken away to make the connection close. The entry stays until it has.
    permit: Option<oneshot::Sender<()>>,
}

struct Table {
    capacity: usize,
    entries: BTreeMap<u64, Entry>,
    next_id: u64,
}

impl Table {
    fn has_room_for_page(&self) -> bool {
        let pages = self.entries.values().filter(|entry| entry.stage == Stage::Page);
        pages.count() < self.capacity / 2
    }
}

#[cfg(unix)]
fn descriptor_limit() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `getrlimit` writes only to the struct that it is given.
    let status = unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) };
    usize::try_from(limit.rlim_cur).ok().filter(|_| status == 0)
}

#[cfg(not(unix))]
fn descriptor_limit() -> Option<usize> {
    None
}

#[derive(Clone)]
pub(super) struct Connections {
    table: Arc<Mutex<Table>>,
    freed: Arc<Notify>,
}

impl Connections {
    /// A table of the size that this process can afford.
    pub fn new() -> Self {
        let share = descriptor_limit().unwrap_or(usize::MAX) / DESCRIPTOR_SHARE;
        Self::with_capacity(share.clamp(2, MOST_CONNECTIONS))
    }

    fn with_capacity(capacity: usize) -> Self {
        let table = Table { capacity, entries: BTreeMap::new(), next_id: 0 };
        Self { table: Arc::new(Mutex::new(table)), freed: Arc::default() }
    }

    fn table(&self) -> MutexGuard<'_, Table> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A place for a newcomer, and a channel that ends when it must close. If there is no place,
    /// another is told to close, and the caller should try again soon.
    pub fn admit(&self, now: Instant) -> Option<(Ticket, oneshot::Receiver<()>)> {
        let mut table = self.table();
        if table.entries.len() >= table.capacity {
            if table.entries.values().all(|entry| entry.permit.is_some()) {
                let others = table.entries.values_mut().filter(|entry| entry.stage != Stage::Page);
                let stalest = others.min_by_key(|entry| entry.progressed);
                if let Some(entry) = stalest.filter(|entry| now - entry.progressed >= GRACE) {
                    entry.permit = None;
                }
            }
            return None;
        }
        let id = table.next_id;
        table.next_id += 1;
        let (permit, dismissal) = oneshot::channel();
        let entry = Entry { stage: Stage::Http, progressed: now, permit: Some(permit) };
        table.entries.insert(id, entry);
        Some((Ticket { connections: self.clone(), id }, dismissal))
    }

    /// Waits until a connection closes.
    pub async fn place_freed(&self) {
        self.freed.notified().await;
    }

    /// Tells the connections that have timed out to close.
    pub fn sweep(&self, now: Instant) {
        for entry in self.table().entries.values_mut() {
            if now - entry.progressed >= TIMEOUT {
                entry.permit = None;
            }
        }
    }
}

/// One connection's place in the table.
#[derive(Clone)]
pub(super) struct Ticket {
    connections: Connections,
    id: u64,
}

impl Ticket {
    /// Notes that bytes were written to it.
    pub fn wrote(&self, now: Instant) {
        let mut table = self.connections.table();
        if let Some(entry) = table.entries.get_mut(&self.id).filter(|e| e.stage == Stage::Http) {
            entry.progressed = now;
        }
    }

    /// Whether it could become a page now.
    pub fn has_room_for_page(&self) -> bool {
        self.connections.table().has_room_for_page()
    }

    /// Notes that it has become a WebSocket.
    pub fn upgraded(&self) {
        if let Some(entry) = self.connections.table().entries.get_mut(&self.id) {
            entry.stage = Stage::Upgraded;
        }
    }

    /// Notes that it has answered a ping. That makes it a page, or closes it if there are too many.
    pub fn answered(&self, now: Instant) {
        let mut table = self.connections.table();
        let has_room = table.has_room_for_page();
        let Some(entry) = table.entries.get_mut(&self.id) else { return };
        if has_room || entry.stage == Stage::Page {
            entry.stage = Stage::Page;
            entry.progressed = now;
        } else {
            entry.permit = None;
        }
    }

    /// Gives up the place.
    pub fn closed(&self) {
        self.connections.table().entries.remove(&self.id);
        self.connections.freed.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot::error::TryRecvError;

    use super::*;

    type Admitted = (Ticket, oneshot::Receiver<()>);

    fn full_table(now: Instant) -> (Connections, [Admitted; 4]) {
        let connections = Connections::with_capacity(4);
        let admitted = [(); 4].map(|()| connections.admit(now).unwrap());
        (connections, admitted)
    }

    fn dismissed(admitted: &mut [Admitted; 4]) -> [bool; 4] {
        admitted.each_mut().map(|(_, dismissal)| dismissal.try_recv() == Err(TryRecvError::Closed))
    }

    #[test]
    fn the_stalest_connection_that_is_no_page_gives_way_once_it_has_had_its_chance() {
        let start = Instant::now();
        let (connections, mut admitted) = full_table(start);
        admitted[0].0.answered(start);
        admitted[1].0.wrote(start + GRACE / 2);
        assert!(connections.admit(start + GRACE / 2).is_none());
        assert_eq!(dismissed(&mut admitted), [false; 4]);
        for _ in 0..2 {
            assert!(connections.admit(start + 2 * GRACE).is_none());
            assert_eq!(dismissed(&mut admitted), [false, false, true, false]);
        }
        admitted[2].0.closed();
        assert!(connections.admit(start + 2 * GRACE).is_some());
    }

    #[test]
    fn writes_keep_a_request_alive_but_only_answered_pings_keep_a_websocket() {
        let start = Instant::now();
        let (connections, mut admitted) = full_table(start);
        let later = start + TIMEOUT / 2;
        admitted[2..].iter().for_each(|(ticket, _)| ticket.upgraded());
        admitted[1..].iter().for_each(|(ticket, _)| ticket.wrote(later));
        admitted[3].0.answered(later);
        connections.sweep(start + TIMEOUT);
        assert_eq!(dismissed(&mut admitted), [true, false, true, false]);
        connections.sweep(later + TIMEOUT);
        assert_eq!(dismissed(&mut admitted), [true; 4]);
    }

    #[test]
    fn pages_leave_half_of_the_places_to_probes() {
        let start = Instant::now();
        let (_, mut admitted) = full_table(start);
        [0, 1, 2, 0].iter().for_each(|at| admitted[*at].0.answered(start));
        assert_eq!(dismissed(&mut admitted), [false, false, true, false]);
        assert!(!admitted[3].0.has_room_for_page());
    }
}
