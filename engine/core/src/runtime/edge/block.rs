//! The unit of data on an edge.

use std::ops::Range;

use abi_stable::std_types::{RString, RVec};
use saltus_sdk::Time;
use saltus_sdk::abi::Stretch;

use super::TaskId;
use crate::clock::Moment;

/// Sorts after all signal and before the end of a stream. Events from `finish` are ordered here.
pub(crate) const LAST_MOMENT: Time = Time(Time::END.0 - 1);
/// The progress of a stream that has told nothing yet.
pub(crate) const BEFORE_START: Time = Time(-1);

/// Which source's block set this work off, and when it left that source.
#[derive(Clone, Copy)]
pub(crate) struct Trace {
    pub source: TaskId,
    pub born: Moment,
}

/// An event on its way to a node.
#[derive(Clone)]
pub(crate) struct QueuedEvent {
    /// Its place in time for joins: its stamp, held within what its stream had yet to tell.
    pub order: Time,
    pub json: RString,
}

/// What every block of one call has in common.
#[derive(Clone, Copy)]
pub(crate) struct BlockHeader {
    /// For events: every event up to here has now been sent.
    pub progress: Time,
    /// For steps: how long after its end a step is known.
    pub lag: Time,
    pub trace: Option<Trace>,
    pub sent: Moment,
    /// Set on a stream's last block: where the signal ended.
    pub end: Option<Time>,
}

/// What one call appended to one output. Every consumer reads the same block.
pub(super) struct Block {
    pub values: RVec<f32>,
    pub stretches: RVec<Stretch>,
    pub events: Vec<QueuedEvent>,
    /// The index of the first step, and of the one after the last.
    pub steps: Range<u64>,
    pub header: BlockHeader,
}

/// Without weak references, whoever holds a block alone can tell so by a plain read.
pub(super) type SharedBlock = triomphe::Arc<Block>;

impl Block {
    #[cold]
    pub fn empty(header: BlockHeader) -> SharedBlock {
        SharedBlock::new(Self {
            values: RVec::new(),
            stretches: RVec::new(),
            events: Vec::new(),
            steps: 0..0,
            header,
        })
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(self.values.as_slice())
    }

    /// Events and the end of a stream are never dropped.
    pub fn may_be_dropped(&self) -> bool {
        self.events.is_empty() && self.header.end.is_none()
    }
}
