//! Where blocks wait to be used again.

use std::cell::RefCell;
use std::collections::VecDeque;

use abi_stable::std_types::RVec;
use saltus_sdk::abi::RawOutput;

use super::block::{Block, BlockHeader, SharedBlock};

/// More than this would not stay in a core's cache.
const LARGEST_LOCAL_BYTES: usize = 256 << 10;
/// From this size on, a few blocks crowd the cache.
const BULKY_BYTES: usize = 32 << 10;
/// A buffer that has grown may have twice the room that it needs.
const SIZES: usize = size_class(2 * LARGEST_LOCAL_BYTES) + 1;
/// When this many blocks of a local pool are waiting somewhere, outputs use their own.
const LOCAL_BLOCKS: usize = 32;

/// Buffers within a factor of four share a pool, so that few small blocks hold large ones.
const fn size_class(bytes: usize) -> usize {
    (bytes | 1).ilog2() as usize / 2
}

thread_local! {
    static LOCAL_POOLS: RefCell<[Pool; SIZES]> = RefCell::default();
}

/// One of the pools that all outputs on a thread share. A chain then takes turns on a few blocks
/// that are in the core's cache, instead of each node having its own that are not.
#[derive(Clone, Copy)]
pub(super) struct LocalPool(u8);

impl LocalPool {
    /// The pool for a block of `values`, if it is better off in one. A small block is so only if it
    /// comes back soon.
    pub fn suiting(values: &RVec<f32>, comes_back_soon: bool) -> Option<Self> {
        let bytes = size_of_val(values.as_slice());
        let class = size_class(values.capacity() * size_of::<f32>());
        let fits = bytes <= LARGEST_LOCAL_BYTES && class < SIZES;
        (fits && (comes_back_soon || bytes >= BULKY_BYTES)).then_some(Self(class as u8))
    }

    /// Trades an empty output's buffers for those of the free block that was used last.
    #[inline(never)]
    pub fn trade(self, empty: &mut RawOutput) {
        LOCAL_POOLS.with_borrow_mut(|pools| {
            if let Some(block) = pools[usize::from(self.0)].reuse_newest() {
                block.values.clear();
                block.stretches.clear();
                std::mem::swap(&mut block.values, &mut empty.values);
                std::mem::swap(&mut block.stretches, &mut empty.stretches);
            }
        });
    }

    /// Gives `send` this pool, or `own` if all of this one's blocks are in use.
    pub fn or_own(self, own: &mut Pool, send: impl FnOnce(&mut Pool)) {
        LOCAL_POOLS.with_borrow_mut(|pools| {
            let pool = &mut pools[usize::from(self.0)];
            let has_room = pool.0.back().is_some_and(SharedBlock::is_unique)
                || pool.reuse_newest().is_some()
                || pool.0.len() < LOCAL_BLOCKS;
            send(if has_room { pool } else { own });
        });
    }
}

/// Blocks, oldest first. One is free again when its consumers have let go.
#[derive(Default)]
pub(super) struct Pool(VecDeque<SharedBlock>);

impl Pool {
    /// After a long backlog the pool shrinks back to this many free blocks.
    const KEPT: usize = 128;

    /// Makes the free block that was used last the next to be used.
    fn reuse_newest(&mut self) -> Option<&mut Block> {
        let at = self.0.iter().rposition(SharedBlock::is_unique)?;
        if at + 1 < self.0.len() {
            let block = self.0.remove(at)?;
            self.0.push_back(block);
        }
        SharedBlock::get_mut(self.0.back_mut()?)
    }

    /// Lets `fill` write a free block, and gives that block.
    pub fn next(&mut self, header: &BlockHeader, fill: impl FnOnce(&mut Block)) -> &SharedBlock {
        let is_free = |block: Option<&SharedBlock>| block.is_some_and(SharedBlock::is_unique);
        // Blocks come free in order, so this leaves enough of them, however many still wait.
        if self.0.len() > Self::KEPT && is_free(self.0.get(Self::KEPT)) {
            self.0.pop_front();
        }
        // The newest block is the likeliest to be in the cache.
        if !is_free(self.0.back()) {
            let oldest = if is_free(self.0.front()) { self.0.pop_front() } else { None };
            self.0.push_back(oldest.unwrap_or_else(|| Block::empty(*header)));
        }
        let newest = self.0.back_mut().expect("a block was just put there");
        let block = SharedBlock::get_mut(newest).expect("only the pool holds a free block");
        block.header = *header;
        block.events.clear();
        fill(block);
        newest
    }
}

#[cfg(test)]
mod tests {
    use saltus_sdk::Time;

    use super::*;
    use crate::Clock;

    /// Sends a block of one value, and gives it as a consumer would hold it.
    fn send(pool: &mut Pool, value: f32) -> SharedBlock {
        let (progress, lag, sent) = (Time(0), Time(0), Clock::default().now());
        let header = BlockHeader { progress, lag, trace: None, sent, end: None };
        pool.next(&header, |block| block.values = vec![value].into()).clone()
    }

    #[test]
    fn a_block_is_not_written_while_a_consumer_holds_it() {
        let mut pool = Pool::default();
        let mut held = Vec::from([0.0, 1.0, 2.0].map(|value| send(&mut pool, value)));
        held.remove(0);
        held.extend([3.0, 4.0].map(|value| send(&mut pool, value)));
        assert_eq!(Vec::from_iter(held.iter().map(|block| block.values[0])), [1.0, 2.0, 3.0, 4.0]);
        assert_eq!(pool.0.len(), 4, "the one that was let go is used again");
    }

    #[test]
    fn the_newest_free_block_is_used_first() {
        let mut pool = Pool::default();
        let addresses = [0.0, 1.0, 2.0].map(|value| send(&mut pool, value)).map(|b| b.as_ptr());
        let newest = send(&mut pool, 3.0);
        assert_eq!(newest.as_ptr(), addresses[2]);
        assert_eq!(pool.reuse_newest().unwrap().values[0], 1.0);
        assert_eq!(send(&mut pool, 4.0).as_ptr(), addresses[1]);
    }

    #[test]
    fn the_pool_shrinks_after_a_backlog() {
        let mut pool = Pool::default();
        let backlog = Vec::from_iter((0..1000).map(|_| send(&mut pool, 0.0)));
        assert_eq!(pool.0.len(), 1000);
        drop(backlog);
        (0..1000).for_each(|_| drop(send(&mut pool, 0.0)));
        assert_eq!(pool.0.len(), Pool::KEPT);
    }
}
