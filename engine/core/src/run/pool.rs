//! Where blocks wait to be used again.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use saltus_sdk::abi::RawOutput;

use super::block::{Block, Postmark};

/// More than this would not stay in a core's cache.
const LARGEST_NEARBY_BYTES: usize = 256 << 10;
/// From this size on, a few blocks crowd the cache.
const BULKY_BYTES: usize = 32 << 10;
const SIZES: usize = size_class(LARGEST_NEARBY_BYTES) + 1;

/// Buffers within a factor of four share a pool, so a small block never holds on to a large one.
const fn size_class(bytes: usize) -> usize {
    (bytes | 1).ilog2() as usize / 2
}

thread_local! {
    static NEARBY: RefCell<[Pool; SIZES]> = RefCell::default();
}

/// One of the pools that all outputs on a thread share. A chain then takes turns on a few blocks
/// that are in the core's cache, instead of each node having its own that are not.
#[derive(Clone, Copy)]
pub(super) struct Nearby(u8);

impl Nearby {
    /// The pool for a block of `values`, if it is better off in one. A small block is so only if it
    /// comes back soon, since many that wait would have to be searched past.
    pub fn suiting(values: &[f32], comes_back_soon: bool) -> Option<Self> {
        let bytes = size_of_val(values);
        let is_suited = bytes <= LARGEST_NEARBY_BYTES && (comes_back_soon || bytes >= BULKY_BYTES);
        is_suited.then_some(Self(size_class(bytes) as u8))
    }

    pub fn with(self, work: impl FnOnce(&mut Pool)) {
        NEARBY.with_borrow_mut(|pools| work(&mut pools[usize::from(self.0)]));
    }
}

/// Blocks, oldest first. One is free again when its consumers have let go.
#[derive(Default)]
pub(super) struct Pool(VecDeque<Arc<Block>>);

impl Pool {
    /// After a long backlog the pool shrinks back to this many blocks.
    const KEPT: usize = 128;

    /// Trades an empty output's buffers for those of the free block that was used last.
    pub fn trade(&mut self, empty: &mut RawOutput) {
        let free = self.0.iter().rposition(|block| Arc::strong_count(block) == 1);
        if let Some(mut shared) = free.and_then(|at| self.0.remove(at)) {
            let block = Arc::get_mut(&mut shared).expect("only the pool holds a free block");
            block.values.clear();
            block.stretches.clear();
            std::mem::swap(&mut block.values, &mut empty.values);
            std::mem::swap(&mut block.stretches, &mut empty.stretches);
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
