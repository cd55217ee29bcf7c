//! The sending end of edges: turns what a call appended into one block for every consumer.

use std::sync::Arc;

use crossbeam_channel::TrySendError;
use saltus_sdk::abi::{RawOutput, Stretch};
use saltus_sdk::{Gap, Spec, Time};

use super::block::{BEFORE_START, Block, BlockHeader, LAST_MOMENT, QueuedEvent};
use super::pool::{LocalPool, Pool};
use super::ring::{Edge, Sender};
use super::{Input, Region, Waker};
use crate::PortId;
use crate::clock::Moment;

/// Steps of a tapped port: all with values, or all a gap.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Chunk {
    /// The first step's index. It jumps where the reader was too slow.
    pub index: u64,
    /// The number of steps.
    pub steps: u64,
    /// Why they have no values, if they have none.
    pub gap: Option<Gap>,
    /// The values, step after step.
    pub values: Vec<f32>,
}

/// What a turn seldom needs is boxed, to keep the rest within few cache lines.
pub(crate) struct Output {
    pub id: Box<PortId>,
    pub spec: Box<Spec>,
    /// The values in a step, unless it carries events.
    width: Option<usize>,
    /// The next step's index.
    pub index: u64,
    /// Every event up to here has been sent.
    progress: Time,
    senders: Vec<Sender>,
    pub taps: Vec<crossbeam_channel::Sender<Chunk>>,
    pool: Pool,
    /// The thread's pool that suited its last block.
    local_pool: Option<LocalPool>,
    /// The header of the stream's last block, once that has been sent.
    last_header: Option<Box<BlockHeader>>,
}

impl Output {
    /// An output whose stream starts at `start`, or else with the run.
    pub fn new(id: PortId, spec: &Spec, start: Option<Time>) -> Self {
        let progress = start.unwrap_or(BEFORE_START);
        Self {
            id: id.into(),
            spec: spec.clone().into(),
            width: spec.is_dense().then(|| spec.width()),
            index: if spec.is_dense() { spec.rate.steps_by(progress) } else { 0 },
            progress,
            senders: Vec::new(),
            taps: Vec::new(),
            pool: Pool::default(),
            local_pool: None,
            last_header: None,
        }
    }

    #[inline(always)]
    pub fn is_dense(&self) -> bool {
        self.width.is_some()
    }

    /// What has been sent reaches to here.
    pub fn sent_until(&self) -> Time {
        if self.is_dense() { self.spec.rate.time_of(self.index) } else { self.progress }
    }

    /// Empty buffers for a call to append to.
    pub fn buffers(&self) -> RawOutput {
        RawOutput { index: self.index, ..RawOutput::default() }
    }

    /// Adds an edge, which carries whatever is sent from now on to the input `slot` of a call.
    pub fn connect(
        &mut self,
        edge: Arc<Edge>,
        slot: usize,
        producer: Arc<Waker>,
        consumer: Arc<Waker>,
    ) -> Input {
        let (mut sender, receiver) = edge.open(producer, consumer);
        match self.last_header.as_deref().copied() {
            Some(header) => sender.send(&Block::empty(header)),
            None => self.senders.push(sender),
        }
        Input::new(receiver, slot, &self.spec, self.index)
    }

    pub fn has_consumers(&self) -> bool {
        !self.senders.is_empty()
    }

    #[inline(always)]
    pub fn feeds_only_journals(&self) -> bool {
        self.senders.iter().all(|sender| sender.policy.is_journal)
    }

    #[cold]
    pub fn drop_closed_edges(&mut self) {
        self.senders.retain(|sender| !sender.is_closed());
    }

    /// Moves backlogs on, and tells whether every consumer can take a block.
    #[inline(always)]
    pub fn has_room(&mut self) -> bool {
        self.senders.iter_mut().fold(true, |has_room, sender| has_room & sender.has_room())
    }

    #[inline(always)]
    pub fn consumers_to_wake(&mut self) -> impl Iterator<Item = &Waker> {
        self.senders.iter_mut().filter_map(Sender::consumer_to_wake)
    }

    /// The memory that sending a block reaches through pointers.
    pub fn regions(&self) -> impl Iterator<Item = Region> {
        [Region::of(&self.senders[..])]
            .into_iter()
            .chain(self.senders.iter().flat_map(Sender::regions))
    }

    pub fn announce_stale_batches(&mut self, now: Moment) {
        self.senders.iter_mut().for_each(|sender| sender.announce_if_stale(now));
    }

    /// Before a call, gives `raw` a buffer that is likely to be in this core's cache.
    #[inline(always)]
    pub fn warm(&self, raw: &mut RawOutput) {
        if let Some(pool) = self.local_pool.filter(|_| raw.stretches.is_empty()) {
            pool.trade(raw);
        }
    }

    /// Whether what a call has appended suits the port's kind.
    #[inline(always)]
    pub fn accepts(&self, raw: &RawOutput) -> bool {
        let count = |(all, with_values): (u64, u64), Stretch { steps, gap }: &Stretch| {
            (all + steps, with_values + if *gap == 0 { *steps } else { 0 })
        };
        let (steps, with_values) = match &raw.stretches[..] {
            [only] => count((0, 0), only),
            stretches => stretches.iter().fold((0, 0), count),
        };
        match self.width {
            Some(width) => {
                raw.events.is_empty()
                    && self.index + steps == raw.index
                    && with_values as usize * width == raw.values.len()
            }
            None => raw.stretches.is_empty(),
        }
    }

    /// Sends and empties `raw`. The events in it go as `events`, which are put in order here.
    #[inline(always)]
    pub fn publish(
        &mut self,
        raw: &mut RawOutput,
        mut events: Vec<QueuedEvent>,
        mut header: BlockHeader,
    ) {
        let has_news = if self.is_dense() {
            if !self.taps.is_empty() {
                self.feed_taps(raw);
            }
            !raw.stretches.is_empty()
        } else {
            header.progress = header.progress.max(self.progress);
            let earliest =
                if header.end.is_some() { header.progress } else { self.progress + Time(1) };
            for event in &mut events {
                event.order = event.order.max(earliest).min(header.progress);
            }
            let previous = std::mem::replace(&mut self.progress, header.progress);
            previous < header.progress || !events.is_empty()
        };
        let steps = std::mem::replace(&mut self.index, raw.index)..raw.index;
        if (has_news || header.end.is_some()) && !self.senders.is_empty() {
            let comes_back_soon = self.senders.iter().all(|sender| sender.policy.is_immediate);
            self.local_pool = LocalPool::suiting(&raw.values, comes_back_soon);
            let send = |pool: &mut Pool| {
                let block = pool.next(&header, |block| {
                    std::mem::swap(&mut block.values, &mut raw.values);
                    std::mem::swap(&mut block.stretches, &mut raw.stretches);
                    if !events.is_empty() {
                        block.events.append(&mut events);
                    }
                    block.steps = steps;
                });
                self.senders.iter_mut().for_each(|sender| sender.send(block));
            };
            match self.local_pool {
                Some(local) => local.or_own(&mut self.pool, send),
                None => send(&mut self.pool),
            }
        }
        raw.clear();
        if header.end.is_some() {
            self.close(header);
        }
    }

    #[cold]
    fn close(&mut self, last_header: BlockHeader) {
        self.last_header = Some(last_header.into());
        self.taps.clear();
        self.senders.drain(..).for_each(Sender::close);
    }

    /// Ends a stream that a reload has replaced. Its consumers are about to switch edges too.
    #[cold]
    pub fn end(&mut self, end: Time, sent: Moment) {
        let header = BlockHeader {
            progress: LAST_MOMENT,
            lag: Time::ZERO,
            trace: None,
            sent,
            end: Some(end),
        };
        self.publish(&mut self.buffers(), Vec::new(), header);
    }

    /// Taps get copies, so that a slow reader holds no block of the pool.
    #[cold]
    fn feed_taps(&mut self, raw: &RawOutput) {
        let (mut index, mut rest) = (self.index, raw.values.as_slice());
        for stretch in &raw.stretches {
            let (steps, gap) = (stretch.steps, Gap::from_code(stretch.gap));
            let count = if gap.is_some() { 0 } else { steps as usize * self.spec.width() };
            let values = rest.split_off(..count).unwrap_or_default();
            self.taps.retain(|tap| {
                let sent = tap.try_send(Chunk { index, steps, gap, values: values.into() });
                !matches!(sent, Err(TrySendError::Disconnected(_)))
            });
            index += steps;
        }
    }
}
