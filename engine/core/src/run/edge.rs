//! An edge: a bounded lock-free ring of shared blocks, and what happens when it is full.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering, fence};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::wrap::Wrap;
use ringbuf::{CachingCons, CachingProd, StaticRb};

use super::block::{Block, SharedBlock};
use super::footprint::Survey;
use super::lock;
use super::moment::Moment;
use super::task::Task;
use crate::PortId;

const RING_BLOCKS: usize = 32;
/// An edge that holds its producer back counts as full at this size, or at two blocks.
const RING_BYTES: usize = 1 << 19;
/// The most that a live edge queues behind its ring.
const BACKLOG_BYTES: usize = 256 << 20;

/// A length that the compiler knows takes the divisions out of every push and pop.
type Ring = StaticRb<SharedBlock, RING_BLOCKS>;

/// How long a batched edge gathers blocks.
const BATCH: Duration = Duration::from_millis(200);

/// What an edge does when its consumer falls behind.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Overflow {
    /// Holds the producer back.
    Wait,
    /// Drops steps that have waited this long.
    DropAfter(Duration),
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
    pub is_prompt: bool,
}

/// What both ends of an edge, and the stats, can see.
pub(crate) struct Link {
    pub from: PortId,
    pub to: PortId,
    pub dropped_steps: AtomicU64,
    pub policy: Policy,
    wants_room: AtomicBool,
    is_closed: AtomicBool,
    /// The backlog of a producer that has finished, which comes after the ring's blocks.
    estate: Mutex<VecDeque<SharedBlock>>,
    pub(super) has_estate: AtomicBool,
}

impl Link {
    pub fn new(from: PortId, to: PortId, policy: Policy) -> Arc<Self> {
        let (dropped_steps, wants_room, is_closed, estate, has_estate) = Default::default();
        Arc::new(Self {
            from,
            to,
            dropped_steps,
            policy,
            wants_room,
            is_closed,
            estate,
            has_estate,
        })
    }

    /// Whether the consumer has let go of it.
    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Acquire)
    }
}

pub(super) fn edge(
    link: Arc<Link>,
    producer: Arc<Task>,
    consumer: Arc<Task>,
) -> (Sender, Receiver) {
    let (head, tail) = Ring::default().split();
    let sender = Sender {
        ring: head,
        backlog: VecDeque::new(),
        backlog_bytes: 0,
        block_bytes: 0,
        has_sent: false,
        has_woken: false,
        unannounced_since: None,
        policy: link.policy,
        link: link.clone(),
        consumer,
    };
    (sender, Receiver { ring: tail, has_taken: false, link, producer })
}

pub(super) struct Sender {
    ring: CachingProd<Arc<Ring>>,
    /// What did not fit in the ring. Only the producer touches it.
    backlog: VecDeque<SharedBlock>,
    backlog_bytes: usize,
    block_bytes: usize,
    has_sent: bool,
    /// Whether the producer's last turn woke the consumer.
    has_woken: bool,
    /// When the first block was sent for which the consumer has not been woken.
    unannounced_since: Option<Moment>,
    /// A copy, which saves a cache miss on every call.
    pub policy: Policy,
    pub link: Arc<Link>,
    consumer: Arc<Task>,
}

impl Sender {
    #[inline(always)]
    pub fn send(&mut self, block: &SharedBlock) {
        self.block_bytes = block.bytes();
        self.has_sent |= !self.may_go_unannounced(block);
        if self.backlog.is_empty() && self.ring.try_push(block.clone()).is_ok() {
            return;
        }
        self.queue_behind(block);
    }

    #[cold]
    fn queue_behind(&mut self, block: &SharedBlock) {
        self.backlog_bytes += block.bytes();
        self.backlog.push_back(block.clone());
        if let Overflow::DropAfter(limit) = self.policy.overflow {
            // The consumer finds the hole in the indices, and counts it.
            while let Some(at) = self.backlog.iter().position(|old| old.may_be_dropped())
                && (block.mark.sent - self.backlog[at].mark.sent > limit
                    || self.backlog_bytes > BACKLOG_BYTES)
            {
                self.backlog_bytes -= self.backlog.remove(at).map_or(0, |old| old.bytes());
            }
        }
    }

    /// Waking a thread costs more than most calls do.
    fn may_go_unannounced(&mut self, block: &Block) -> bool {
        let Policy { is_journal, is_batched, .. } = self.policy;
        (is_journal || is_batched)
            && block.may_be_dropped()
            && self.ring.occupied_len() < RING_BLOCKS / 2
            && block.mark.sent - *self.unannounced_since.get_or_insert(block.mark.sent) < BATCH
    }

    /// Wakes the consumer for a batch that the producer has stopped adding to.
    pub fn announce_if_stale(&mut self) {
        if self.unannounced_since.take_if(|since| since.elapsed() > 2 * BATCH).is_some() {
            self.consumer.wake();
        }
    }

    /// Whether the producer may make another block. If not, the consumer will wake it.
    #[inline(always)]
    pub fn has_room(&mut self) -> bool {
        let is_flushed = self.backlog.is_empty() || self.or_ask_for_room(Self::try_flush);
        let is_roomy = |sender: &mut Self| {
            let blocks = sender.ring.occupied_len();
            blocks < 2 || (blocks < RING_BLOCKS && blocks * sender.block_bytes < RING_BYTES)
        };
        self.policy.overflow != Overflow::Wait || (is_flushed && self.or_ask_for_room(is_roomy))
    }

    #[cold]
    fn try_flush(&mut self) -> bool {
        while !self.ring.is_full()
            && let Some(block) = self.backlog.pop_front()
        {
            self.backlog_bytes -= block.bytes();
            self.has_sent = true;
            assert!(self.ring.try_push(block).is_ok(), "only this end fills the ring");
        }
        self.backlog.is_empty()
    }

    /// The fence pairs with the one in [`Receiver::producer_to_wake`]: either the second try sees
    /// the room, or the consumer sees the request.
    fn or_ask_for_room(&mut self, attempt: impl Fn(&mut Self) -> bool) -> bool {
        attempt(self) || {
            self.link.wants_room.store(true, Ordering::Relaxed);
            fence(Ordering::SeqCst);
            attempt(self)
        }
    }

    /// Leaves the edge for good, and the backlog with the consumer.
    pub fn hand_over(self) {
        *lock(&self.link.estate) = self.backlog;
        self.link.has_estate.store(true, Ordering::Release);
        self.consumer.wake();
    }

    pub fn consumer_to_wake(&mut self) -> Option<&Arc<Task>> {
        self.unannounced_since.take_if(|_| self.has_sent);
        self.has_woken = std::mem::take(&mut self.has_sent);
        self.has_woken.then_some(&self.consumer)
    }

    pub fn likely_follower(&self) -> Option<&Task> {
        self.has_woken.then_some(&self.consumer)
    }

    pub fn survey(&self, survey: &mut Survey<'_>) {
        survey.add(self.ring.rb());
        if let Some(follower) = self.likely_follower() {
            survey.add(&follower.footprint);
        }
    }
}

pub(super) struct Receiver {
    ring: CachingCons<Arc<Ring>>,
    has_taken: bool,
    pub link: Arc<Link>,
    producer: Arc<Task>,
}

impl Receiver {
    /// The next block. A live consumer that is too late for it skips to the newest, which gives it
    /// one long gap and then fresh signal, instead of ever older scraps.
    #[inline(always)]
    pub fn take(&mut self) -> Option<SharedBlock> {
        // Read first: once it is set, the ring gets nothing more.
        let has_estate = self.link.has_estate.load(Ordering::Acquire);
        let Some(mut block) = self.ring.try_pop() else {
            return if has_estate { self.inherit() } else { None };
        };
        self.has_taken = true;
        if let Overflow::DropAfter(limit) = self.link.policy.overflow
            && !self.ring.is_empty()
            && block.mark.sent.elapsed() > limit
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
    fn inherit(&self) -> Option<SharedBlock> {
        lock(&self.link.estate).pop_front()
    }

    pub fn producer_to_wake(&mut self) -> Option<&Arc<Task>> {
        if !std::mem::take(&mut self.has_taken) {
            return None;
        }
        fence(Ordering::SeqCst);
        let wants_room = &self.link.wants_room;
        (wants_room.load(Ordering::Relaxed) && wants_room.swap(false, Ordering::Relaxed))
            .then_some(&self.producer)
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.link.is_closed.store(true, Ordering::Release);
        self.producer.has_lost_consumer.store(true, Ordering::Release);
        self.producer.wake();
    }
}
