//! An edge: a bounded lock-free ring of shared blocks, and what happens when it is full.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::wrap::Wrap;
use ringbuf::{CachingCons, CachingProd, StaticRb};

use super::block::{Block, SharedBlock};
use super::wake::RoomRequest;
use super::{Region, Stalls, Waker};
use crate::clock::Moment;
use crate::{PortId, lock};

const RING_BLOCKS: usize = 32;
/// An edge that holds its producer back counts as full at this size, or at two blocks.
const RING_BYTES: usize = 1 << 19;
/// The most that a live edge queues behind its ring.
const BACKLOG_BYTES: usize = 256 << 20;
/// How long a batched edge gathers blocks.
const BATCH: Duration = Duration::from_millis(200);

/// A length that the compiler knows takes the divisions out of every push and pop.
type Ring = StaticRb<SharedBlock, RING_BLOCKS>;

/// What an edge does when its consumer falls behind.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Overflow {
    /// Holds the producer back.
    Wait,
    /// Drops steps that have waited longer than the edge's patience.
    Drop,
}

/// How an edge treats its consumer.
#[derive(Clone, Copy)]
pub(crate) struct Policy {
    pub overflow: Overflow,
    /// Whether it only feeds a journal, which is not woken for mere progress.
    pub is_journal: bool,
    /// Whether the consumer is woken for several blocks at a time.
    pub is_batched: bool,
    /// Whether the consumer usually has each block at once, and on the same worker.
    pub is_immediate: bool,
}

/// What both ends of an edge, and the stats, can see.
pub(crate) struct Edge {
    pub from: PortId,
    pub to: PortId,
    pub policy: Policy,
    pub dropped_steps: AtomicU64,
    patience_ns: AtomicU64,
    stalls: Arc<Stalls>,
    room_request: RoomRequest,
    is_closed: AtomicBool,
    /// The backlog of a producer that has finished, which comes after the ring's blocks.
    last_blocks: Mutex<VecDeque<SharedBlock>>,
    has_last_blocks: AtomicBool,
}

impl Edge {
    pub fn new(from: PortId, to: PortId, policy: Policy, stalls: Arc<Stalls>) -> Arc<Self> {
        Arc::new(Self {
            from,
            to,
            policy,
            dropped_steps: AtomicU64::new(0),
            patience_ns: AtomicU64::new(u64::MAX),
            stalls,
            room_request: RoomRequest::default(),
            is_closed: AtomicBool::new(false),
            last_blocks: Mutex::default(),
            has_last_blocks: AtomicBool::new(false),
        })
    }

    /// Sets how long steps may wait, if the edge drops any.
    pub fn set_patience(&self, patience: Duration) {
        self.patience_ns.store(patience.as_nanos() as u64, Ordering::Relaxed);
    }

    fn is_too_old(&self, block: &Block, now: Moment) -> bool {
        let patience = Duration::from_nanos(self.patience_ns.load(Ordering::Relaxed));
        self.stalls.has_waited(block.header.sent, now, patience)
    }

    pub(super) fn open(
        self: Arc<Self>,
        producer: Arc<Waker>,
        consumer: Arc<Waker>,
    ) -> (Sender, Receiver) {
        let (head, tail) = Ring::default().split();
        let queue = Queue {
            ring: head,
            backlog: VecDeque::new(),
            backlog_bytes: 0,
            block_bytes: 0,
            has_news: false,
        };
        let sender = Sender {
            queue,
            unannounced_since: None,
            policy: self.policy,
            edge: self.clone(),
            consumer,
        };
        (sender, Receiver { ring: tail, has_taken: false, edge: self, producer })
    }
}

/// The blocks that a producer has sent and its consumer has yet to take.
struct Queue {
    ring: CachingProd<Arc<Ring>>,
    /// What did not fit in the ring. Only the producer touches it.
    backlog: VecDeque<SharedBlock>,
    backlog_bytes: usize,
    block_bytes: usize,
    /// Whether the consumer is to be woken at the end of the producer's turn.
    has_news: bool,
}

impl Queue {
    #[cold]
    fn push_behind(&mut self, block: &SharedBlock, edge: &Edge) {
        self.backlog_bytes += block.bytes();
        self.backlog.push_back(block.clone());
        if edge.policy.overflow == Overflow::Drop {
            // The consumer finds the hole in the indices, and counts it.
            while let Some(at) = self.backlog.iter().position(|old| old.may_be_dropped())
                && (edge.is_too_old(&self.backlog[at], block.header.sent)
                    || self.backlog_bytes > BACKLOG_BYTES)
            {
                self.backlog_bytes -= self.backlog.remove(at).map_or(0, |old| old.bytes());
            }
        }
    }

    /// Moves the backlog into the ring, and tells whether all of it fitted.
    #[cold]
    fn flush(&mut self) -> bool {
        while !self.ring.is_full()
            && let Some(block) = self.backlog.pop_front()
        {
            self.backlog_bytes -= block.bytes();
            self.has_news = true;
            assert!(self.ring.try_push(block).is_ok(), "only this end fills the ring");
        }
        self.backlog.is_empty()
    }

    #[inline(always)]
    fn has_room(&self) -> bool {
        let blocks = self.ring.occupied_len();
        blocks < 2 || (blocks < RING_BLOCKS && blocks * self.block_bytes < RING_BYTES)
    }
}

pub(super) struct Sender {
    queue: Queue,
    /// When the first block was sent for which the consumer has not been woken.
    unannounced_since: Option<Moment>,
    /// A copy, which saves a cache miss on every call.
    pub policy: Policy,
    edge: Arc<Edge>,
    consumer: Arc<Waker>,
}

impl Sender {
    #[inline(always)]
    pub fn send(&mut self, block: &SharedBlock) {
        self.queue.block_bytes = block.bytes();
        self.queue.has_news |= !self.may_go_unannounced(block);
        if !self.queue.backlog.is_empty() || self.queue.ring.try_push(block.clone()).is_err() {
            self.queue.push_behind(block, &self.edge);
        }
    }

    /// Waking a thread costs more than most calls do.
    fn may_go_unannounced(&mut self, block: &Block) -> bool {
        let (Policy { is_journal, is_batched, .. }, sent) = (self.policy, block.header.sent);
        (is_journal || is_batched)
            && block.may_be_dropped()
            && self.queue.ring.occupied_len() < RING_BLOCKS / 2
            && sent - *self.unannounced_since.get_or_insert(sent) < BATCH
    }

    /// Wakes the consumer for a batch that the producer has stopped adding to.
    pub fn announce_if_stale(&mut self, now: Moment) {
        if self.unannounced_since.take_if(|since| now - *since > 2 * BATCH).is_some() {
            self.consumer.wake();
        }
    }

    /// Whether the producer may make another block. If not, the consumer will wake it.
    #[inline(always)]
    pub fn has_room(&mut self) -> bool {
        let (queue, request) = (&mut self.queue, &self.edge.room_request);
        let is_flushed = queue.backlog.is_empty() || request.try_or_ask(|| queue.flush());
        self.policy.overflow != Overflow::Wait
            || (is_flushed && request.try_or_ask(|| queue.has_room()))
    }

    pub fn regions(&self) -> [Region; 3] {
        [Region::of(self.queue.ring.rb()), Region::of(&*self.edge), Region::of(&*self.consumer)]
    }

    /// Whether the consumer has let go of the edge.
    pub fn is_closed(&self) -> bool {
        self.edge.is_closed.load(Ordering::Acquire)
    }

    /// Leaves the edge for good, and the backlog with the consumer.
    pub fn close(self) {
        *lock(&self.edge.last_blocks) = self.queue.backlog;
        self.edge.has_last_blocks.store(true, Ordering::Release);
        self.consumer.wake();
    }

    #[inline(always)]
    pub fn consumer_to_wake(&mut self) -> Option<&Waker> {
        if !std::mem::take(&mut self.queue.has_news) {
            return None;
        }
        self.unannounced_since = None;
        Some(&self.consumer)
    }
}

pub(super) struct Receiver {
    ring: CachingCons<Arc<Ring>>,
    has_taken: bool,
    pub edge: Arc<Edge>,
    producer: Arc<Waker>,
}

impl Receiver {
    /// The next block. A live consumer that is too late for it skips to the newest, which gives it
    /// one long gap and then fresh signal, instead of ever older scraps.
    #[inline(always)]
    pub fn take(&mut self) -> Option<SharedBlock> {
        // Read first: once it is set, the ring gets nothing more.
        let has_last_blocks = self.edge.has_last_blocks.load(Ordering::Acquire);
        let Some(mut block) = self.ring.try_pop() else {
            return if has_last_blocks { self.take_from_last_blocks() } else { None };
        };
        self.has_taken = true;
        if self.edge.policy.overflow == Overflow::Drop
            && !self.ring.is_empty()
            && self.edge.is_too_old(&block, self.edge.stalls.clock.now())
        {
            while block.may_be_dropped()
                && let Some(newer) = self.ring.try_pop()
            {
                block = newer;
            }
        }
        Some(block)
    }

    #[cold]
    fn take_from_last_blocks(&self) -> Option<SharedBlock> {
        lock(&self.edge.last_blocks).pop_front()
    }

    #[inline(always)]
    pub fn producer_to_wake(&mut self) -> Option<&Waker> {
        let is_wanted = std::mem::take(&mut self.has_taken) && self.edge.room_request.take();
        is_wanted.then_some(&self.producer)
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.edge.is_closed.store(true, Ordering::Release);
        self.producer.wake_for_closed_edge();
    }
}
