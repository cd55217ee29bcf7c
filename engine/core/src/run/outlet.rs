//! One output of a node: turns what a call appended into a block for every consumer.

use std::sync::Arc;

use crossbeam_channel::TrySendError;
use saltus_sdk::abi::{RawOutput, Stretch};
use saltus_sdk::{Error, Event, Gap, OpenEvents, Spec, Time};

use super::block::{BEFORE_START, Block, LAST_MOMENT, Letter, Postmark};
use super::edge::{Link, Sender, edge};
use super::footprint::Survey;
use super::hub::Hub;
use super::inlet::Inlet;
use super::moment::Moment;
use super::pool::{Nearby, Pool};
use super::task::Task;
use crate::PortId;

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
pub(crate) struct Outlet {
    pub id: Box<PortId>,
    pub spec: Box<Spec>,
    /// The values in a step, unless it carries events.
    width: Option<usize>,
    /// The next step's index.
    pub index: u64,
    /// Every event up to here has been sent.
    progress: Time,
    pub(super) open: OpenEvents,
    pub(super) senders: Vec<Sender>,
    pub(super) taps: Vec<crossbeam_channel::Sender<Chunk>>,
    pool: Pool,
    /// The shared pool that suited its last block.
    nearby: Option<Nearby>,
    /// The mark of the stream's last block, once that has been sent.
    last_mark: Option<Box<Postmark>>,
}

impl Outlet {
    /// An output whose stream starts at `start`, or else with the run.
    pub fn new(id: PortId, spec: &Spec, start: Option<Time>) -> Self {
        let progress = start.unwrap_or(BEFORE_START);
        let index = if spec.is_dense() { spec.rate.steps_by(progress) } else { 0 };
        let (open, senders, taps, pool, nearby, last_mark) = Default::default();
        let (id, width) = (id.into(), spec.is_dense().then(|| spec.width()));
        let spec = spec.clone().into();
        Self { id, spec, width, index, progress, open, senders, taps, pool, nearby, last_mark }
    }

    /// What has been sent reaches to here.
    pub fn sent_until(&self) -> Time {
        if self.spec.is_dense() { self.spec.rate.time_of(self.index) } else { self.progress }
    }

    /// Adds an edge, which carries whatever is sent from now on.
    pub fn connect(
        &mut self,
        link: Arc<Link>,
        slot: usize,
        from: &Arc<Task>,
        to: &Arc<Task>,
    ) -> Inlet {
        let (mut sender, receiver) = edge(link, from.clone(), to.clone());
        match self.last_mark.as_deref().copied() {
            Some(mark) => sender.send(&Block::empty(mark)),
            None => self.senders.push(sender),
        }
        Inlet::new(receiver, slot, &self.spec)
    }

    /// Before a call, gives `raw` a buffer that is likely to be in this core's cache.
    pub(super) fn warm(&self, raw: &mut RawOutput) {
        if let Some(nearby) = self.nearby.filter(|_| raw.stretches.is_empty()) {
            nearby.trade(raw);
        }
    }

    pub(super) fn survey(&self, survey: &mut Survey<'_>) {
        survey.add(&self.senders[..]);
        self.senders.iter().for_each(|sender| sender.survey(survey));
    }

    #[cold]
    pub(super) fn drop_closed_edges(&mut self) {
        self.senders.retain(|sender| !sender.link.is_closed());
    }

    /// Whether what a call has appended suits the port's kind.
    #[inline(always)]
    pub(super) fn accepts(&self, raw: &RawOutput) -> bool {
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

    #[cold]
    pub(super) fn misuse(&self) -> Error {
        Error::new(format!("wrote something other than {} to `{}`", self.spec.kind, self.id.port))
    }

    /// Sends and empties `raw`.
    #[inline(always)]
    pub(super) fn publish(&mut self, raw: &mut RawOutput, mut mark: Postmark, hub: &Hub) {
        let mut letters = Vec::new();
        let has_news = if self.width.is_some() {
            if !self.taps.is_empty() {
                self.feed_taps(raw);
            }
            !raw.stretches.is_empty()
        } else {
            mark.progress = mark.progress.max(self.progress);
            if !raw.events.is_empty() {
                letters = self.stamp(raw, &mark, hub);
            }
            std::mem::replace(&mut self.progress, mark.progress) < mark.progress
                || !letters.is_empty()
        };
        let steps = std::mem::replace(&mut self.index, raw.index)..raw.index;
        if (has_news || mark.end.is_some()) && !self.senders.is_empty() {
            let is_prompt = self.senders.iter().all(|sender| sender.policy.is_prompt);
            self.nearby = Nearby::suiting(&raw.values, is_prompt);
            let send = |pool: &mut Pool| {
                let block = pool.next(&mark, |block| {
                    std::mem::swap(&mut block.values, &mut raw.values);
                    std::mem::swap(&mut block.stretches, &mut raw.stretches);
                    if !letters.is_empty() {
                        block.letters.append(&mut letters);
                    }
                    block.steps = steps;
                });
                self.senders.iter_mut().for_each(|sender| sender.send(block));
            };
            match self.nearby {
                Some(nearby) => nearby.or_own(&mut self.pool, send),
                None => send(&mut self.pool),
            }
        }
        if mark.end.is_some() {
            self.last_mark = Some(mark.into());
            self.taps.clear();
        }
        raw.clear();
    }

    /// Gives each event its node, its tags and its place in time, and tells the hub.
    #[cold]
    fn stamp(&mut self, raw: &RawOutput, mark: &Postmark, hub: &Hub) -> Vec<Letter> {
        let parse = |json: &abi_stable::std_types::RString| {
            let unreadable =
                |error| hub.warn(&self.id.node, format!("sent an unreadable event: {error}"));
            serde_json::from_str::<Event>(json).map_err(unreadable).ok()
        };
        let mut events: Vec<_> = raw.events.iter().filter_map(parse).collect();
        events.sort_by_key(|event| event.at);
        let earliest = if mark.end.is_some() { mark.progress } else { self.progress + Time(1) };
        let letter = |mut event: Event| {
            if event.node.is_empty() {
                event.node.clone_from(&self.id.node);
            }
            for (tag, value) in &self.spec.tags {
                event.fields.entry(tag).or_insert_with(|| value.clone());
            }
            self.open.note(&mut event);
            let order = event.at.max(earliest).min(mark.progress);
            Letter { order, json: hub.post(event, Some(&self.id), mark.trace) }
        };
        events.into_iter().map(letter).collect()
    }

    /// Taps get copies, so that a slow reader holds no block of the pool.
    #[cold]
    fn feed_taps(&mut self, raw: &RawOutput) {
        let (mut index, mut rest) = (self.index, raw.values.as_slice());
        for stretch in &raw.stretches {
            let (steps, gap) = (stretch.steps, Gap::from_code(stretch.gap));
            let values;
            (values, rest) =
                rest.split_at(if gap.is_some() { 0 } else { steps as usize * self.spec.width() });
            self.taps.retain(|tap| {
                let sent = tap.try_send(Chunk { index, steps, gap, values: values.into() });
                !matches!(sent, Err(TrySendError::Disconnected(_)))
            });
            index += steps;
        }
    }

    /// Ends a stream that a reload has replaced. Its consumers are about to switch edges too.
    #[cold]
    pub(super) fn end(&mut self, end: Time, sent: Moment, hub: &Hub) {
        let mut raw = RawOutput { index: self.index, ..RawOutput::default() };
        let mark =
            Postmark { progress: LAST_MOMENT, lag: Time::ZERO, trace: None, sent, end: Some(end) };
        self.publish(&mut raw, mark, hub);
        self.senders.drain(..).for_each(Sender::hand_over);
    }

    /// Ends the events that a node has left open and can no longer end itself.
    pub(super) fn interrupt_events(&mut self, raw: &mut RawOutput, at: Time) {
        let open = self.open.clone().end_all(at).collect::<Vec<_>>();
        raw.events.extend(
            open.into_iter().map(|event| super::hub::to_json(&event.with("interrupted", true))),
        );
    }
}
