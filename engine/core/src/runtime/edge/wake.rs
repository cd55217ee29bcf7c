//! The two protocols that keep a wake-up from being lost. `tests/wake_protocol.rs` runs this very
//! file under loom, so it depends on nothing but atomics.

use super::atomic::{AtomicBool, AtomicU8, Ordering, fence};

const IDLE: u8 = 0;
/// A worker has it, or it is in a queue.
const BUSY: u8 = 1;
/// Busy, and something has happened since its turn began.
const WOKEN: u8 = 2;

/// Whether a task is idle. One worker at a time has it, and no work that is announced goes unseen.
pub(crate) struct WakeState(AtomicU8);

impl WakeState {
    /// A task that does not run until its owner queues it.
    pub fn busy() -> Self {
        Self(AtomicU8::new(BUSY))
    }

    /// Announces work. If it gives true, the caller must run or queue the task.
    #[inline(always)]
    pub fn claim(&self) -> bool {
        self.0.swap(WOKEN, Ordering::AcqRel) == IDLE
    }

    /// The turn that begins sees all work that was announced so far.
    #[inline(always)]
    pub fn begin_turn(&self) {
        self.0.swap(BUSY, Ordering::AcqRel);
    }

    /// Gives the task up, unless work was announced during its turn.
    #[inline(always)]
    pub fn try_rest(&self) -> bool {
        self.0.compare_exchange(BUSY, IDLE, Ordering::AcqRel, Ordering::Acquire).is_ok()
    }
}

/// A producer's request to be woken when its ring has room.
///
/// The two fences pair up: either the producer's second try sees the room, or the consumer sees
/// the request.
#[derive(Default)]
pub(crate) struct RoomRequest(AtomicBool);

impl RoomRequest {
    /// For the producer: tells whether `attempt` found room. If not, the consumer will wake it.
    #[inline(always)]
    pub fn try_or_ask(&self, mut attempt: impl FnMut() -> bool) -> bool {
        attempt() || {
            self.0.store(true, Ordering::Relaxed);
            fence(Ordering::SeqCst);
            attempt()
        }
    }

    /// For the consumer, once it has made room: tells whether to wake the producer.
    #[inline(always)]
    pub fn take(&self) -> bool {
        fence(Ordering::SeqCst);
        self.0.load(Ordering::Relaxed) && self.0.swap(false, Ordering::Relaxed)
    }
}
