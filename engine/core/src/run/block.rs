//! The unit of data on an edge, and the pool that it returns to.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use abi_stable::std_types::{RString, RVec};
use saltus_sdk::Time;
use saltus_sdk::abi::Stretch;

/// Sorts after all signal and before the end of a stream. Events from `finish` are ordered here.
pub(super) const LAST_MOMENT: Time = Time(Time::END.0 - 1);
/// The progress of a stream that has told nothing yet.
pub(super) const BEFORE_START: Time = Time(-1);

/// Which source's block set this work off, and when it left that source.
#[derive(Clone, Copy)]
pub(crate) struct Trace {
    pub source: usize,
    pub born: Instant,
}

/// An event on its way to a node.
#[derive(Clone)]
pub(crate) struct Letter {
    /// Its place in time for joins: its stamp, held within what its stream had yet to tell.
    pub order: Time,
    pub json: RString,
}

/// What every block of one call has in common.
#[derive(Clone, Copy)]
pub(super) struct Postmark {
    /// For events: every event up to here has now been sent.
    pub progress: Time,
    /// For steps: how long after its end a step is known.
    pub lag: Time,
    pub trace: Option<Trace>,
    pub sent: Instant,
    /// Set on a stream's last block: where the signal ended.
    pub end: Option<Time>,
}

/// What one call appended to one output. Every consumer reads the same block.
pub(super) struct Block {
    pub values: RVec<f32>,
    pub stretches: RVec<Stretch>,
    pub letters: Vec<Letter>,
    /// The index of the first step, and of the one after the last.
    pub steps: std::ops::Range<u64>,
    pub mark: Postmark,
}

impl Block {
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(self.values.as_slice())
    }

    /// Events and the end of a stream are never dropped.
    pub fn may_be_dropped(&self) -> bool {
        self.letters.is_empty() && self.mark.end.is_none()
    }
}

thread_local! {
    /// The bulky blocks of all outputs that this thread has sent. Were each output to keep its
    /// own, a chain of a few nodes would overflow the core's cache.
    pub(super) static NEARBY: RefCell<Pool> = RefCell::default();
}

/// Whether values are many enough to crowd the cache, and few enough to stay in it.
pub(super) fn is_bulky(values: &[f32]) -> bool {
    (32 << 10..=256 << 10).contains(&size_of_val(values))
}

/// Blocks, oldest first. One is free again when its consumers have let go.
#[derive(Default)]
pub(super) struct Pool(VecDeque<Arc<Block>>);

impl Pool {
    /// After a long backlog the pool shrinks back to this many blocks.
    const KEPT: usize = 128;

    /// Trades an empty buffer for that of the free block that was used last.
    pub fn trade(&mut self, empty: &mut RVec<f32>) {
        let free = self.0.iter().rposition(|block| Arc::strong_count(block) == 1);
        if let Some(mut shared) = free.and_then(|at| self.0.remove(at)) {
            let block = Arc::get_mut(&mut shared).expect("only the pool holds a free block");
            block.values.clear();
            std::mem::swap(&mut block.values, empty);
            self.0.push_back(shared);
        }
    }

    /// Lets `fill` write a free block, and gives that block.
    pub fn next(&mut self, mark: Postmark, fill: impl FnOnce(&mut Block)) -> &Arc<Block> {
        let is_free = |block: Option<&Arc<Block>>| block.is_some_and(|b| Arc::strong_count(b) == 1);
        if self.0.len() > Self::KEPT {
            self.0.pop_front();
        }
        // The newest block is the likeliest to be in the cache.
        if !is_free(self.0.back()) {
            let oldest = if is_free(self.0.front()) { self.0.pop_front() } else { None };
            self.0.push_back(oldest.unwrap_or_else(|| {
                let (values, stretches, letters, steps) = Default::default();
                Arc::new(Block { values, stretches, letters, steps, mark })
            }));
        }
        let newest = self.0.back_mut().expect("a block was just put there");
        let block = Arc::get_mut(newest).expect("only the pool holds a free block");
        block.mark = mark;
        block.letters.clear();
        fill(block);
        newest
    }
}
