//! The receiving end of one edge: how far the stream is known, and how much of it has been taken.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering;

use abi_stable::std_types::RString;
use saltus_sdk::abi::{RawInput, Stretch};
use saltus_sdk::{Gap, Rate, Spec, Time};

use super::Waker;
use super::block::{BEFORE_START, Block, LAST_MOMENT, SharedBlock, Trace};
use super::ring::Receiver;
use crate::clock::Moment;

/// One connection's part of a call.
#[derive(Default)]
pub(crate) struct CallInput {
    values: Option<(SharedBlock, Range<usize>)>,
    pub events: Vec<RString>,
    pub index: u64,
    pub steps: u64,
    lag: Time,
    pub gap: u8,
}

impl CallInput {
    #[inline(always)]
    pub fn raw(&self) -> RawInput<'_> {
        let Self { index, steps, lag, gap, .. } = *self;
        let values =
            self.values.as_ref().map(|(block, range)| &block.values.as_slice()[range.clone()]);
        let (values, events) = (values.unwrap_or_default().into(), self.events[..].into());
        RawInput { values, events, index, steps, lag, gap }
    }

    /// Lets go of the block, which may then return to its pool.
    #[inline(always)]
    pub fn release(&mut self) {
        self.values = None;
        self.index += self.steps;
        self.steps = 0;
        self.gap = 0;
        self.events.clear();
    }
}

/// The next steps that are all of one sort.
#[derive(Clone, Copy)]
struct Ahead {
    end: u64,
    gap: u8,
    /// Where their values start in the head.
    offset: usize,
}

pub(crate) struct Input {
    receiver: Receiver,
    /// Which of a call's inputs it feeds.
    pub slot: usize,
    /// Set for a signal or frames.
    pub rate: Option<Rate>,
    width: usize,
    /// The block that is being read.
    head: Option<SharedBlock>,
    /// Later blocks, taken from the ring to make room.
    behind: VecDeque<SharedBlock>,
    /// The first step that the edge carries. Earlier ones were never sent, so it has not dropped them.
    first: u64,
    /// The next step's index, or the number of events read in the head.
    next: u64,
    /// For events: those up to here have been taken, or came before the consumer was connected.
    progress: Time,
    ignore_until: Time,
    pub(super) lag: Time,
    /// The sending of the newest block that has been reached, until that has been accounted for.
    pub(super) arrival: Option<(Moment, Option<Trace>)>,
    is_head_new: bool,
    /// Where the signal ended, once the stream's last block has been used up.
    pub(super) end: Option<Time>,
}

impl Input {
    pub(super) fn new(receiver: Receiver, slot: usize, spec: &Spec, first: u64) -> Self {
        Self {
            receiver,
            slot,
            rate: spec.is_dense().then_some(spec.rate),
            width: spec.width(),
            head: None,
            behind: VecDeque::new(),
            first,
            next: 0,
            progress: BEFORE_START,
            ignore_until: BEFORE_START,
            lag: Time::ZERO,
            arrival: None,
            is_head_new: true,
            end: None,
        }
    }

    /// Passes over whatever comes up to `time`, for an edge that joins in mid-stream.
    pub fn start_after(&mut self, time: Time) {
        match self.rate {
            Some(rate) => self.next = rate.steps_by(time),
            None => {
                self.ignore_until = time;
                self.progress = time;
            }
        }
    }

    /// When the last step that has been taken ended.
    pub(super) fn consumed_until(&self) -> Option<Time> {
        self.rate.map(|rate| rate.time_of(self.next))
    }

    /// Empties the ring, so that the producer can go on to feed the input that is waited for.
    pub fn make_room(&mut self) {
        while let Some(block) = self.receiver.take() {
            self.behind.push_back(block);
        }
    }

    #[inline(always)]
    pub fn producer_to_wake(&mut self) -> Option<&Waker> {
        self.receiver.producer_to_wake()
    }

    /// Drops used-up blocks, and fetches one that has something in it.
    fn refill(&mut self) {
        loop {
            self.fetch_head();
            let Some(head) = &self.head else { return };
            if self.rate.is_some() {
                if head.steps.end > self.next {
                    return;
                }
            } else {
                while let Some(event) = head.events.get(self.next as usize) {
                    if event.order > self.ignore_until || self.ignore_until == BEFORE_START {
                        return;
                    }
                    self.next += 1;
                }
                self.next = 0;
                if head.header.end.is_none() {
                    self.progress = self.progress.max(head.header.progress);
                    if self.is_head_new {
                        self.arrival = Some((head.header.sent, head.header.trace));
                    }
                }
            }
            self.use_up_head();
        }
    }

    #[inline(always)]
    fn fetch_head(&mut self) {
        if self.head.is_none() {
            self.head = self.behind.pop_front().or_else(|| self.receiver.take());
        }
    }

    fn use_up_head(&mut self) -> Option<SharedBlock> {
        let head = self.head.take()?;
        self.end = head.header.end;
        self.is_head_new = true;
        Some(head)
    }

    fn ahead(&self) -> Option<Ahead> {
        let head = self.head.as_ref()?;
        if self.next < head.steps.start {
            let (end, cause) = if self.next < self.first {
                (self.first, Gap::Lost)
            } else {
                (head.steps.start, Gap::Dropped)
            };
            return Some(Ahead { end, gap: cause as u8, offset: 0 });
        }
        let (mut start, mut offset) = (head.steps.start, 0);
        for stretch in &head.stretches {
            let end = start + stretch.steps;
            if stretch.gap == 0 {
                offset += (self.next.min(end) - start) as usize * self.width;
            }
            if end > self.next {
                return Some(Ahead { end, gap: stretch.gap, offset });
            }
            start = end;
        }
        None
    }

    /// How far the next call may reach for this input's sake, and when its next step or event is
    /// due, if it has one.
    ///
    /// Beside inputs at other rates, each step of a gap gets a call to itself, so that what shares
    /// a call with the gap does not depend on the block size.
    pub(super) fn horizon(&mut self, reached: Time, has_other_rates: bool) -> (Time, Option<Time>) {
        self.refill();
        let has_ended = self.head.is_none() && self.end.is_some();
        let Some(rate) = self.rate else {
            let due = self.head.as_ref().map(|head| head.events[self.next as usize].order);
            return match due {
                // The stream's last progress gets its call, however soon the end has followed it.
                None | Some(LAST_MOMENT) if reached < self.progress => (self.progress, None),
                None if has_ended => (Time::END, None),
                _ => (due.unwrap_or(self.progress), due),
            };
        };
        if has_ended {
            return (Time::END, None);
        }
        // No step ends before the next one does, so the stream is known until just before that.
        let due = rate.time_of(self.next + 1);
        let just_before = due - Time(1);
        match self.ahead() {
            None => (just_before, None),
            Some(Ahead { gap: 1.., .. }) if has_other_rates => {
                (if reached < just_before { just_before } else { due }, Some(due))
            }
            Some(ahead) => (rate.time_of(ahead.end + 1) - Time(1), Some(due)),
        }
    }

    /// Hands over the next block, if it follows on and has nothing but values.
    #[inline(always)]
    pub(super) fn take_whole<'a>(&mut self, into: &'a mut CallInput) -> Option<&'a Block> {
        self.fetch_head();
        let head = self.head.as_ref()?;
        if head.steps.start != self.next
            || !matches!(head.stretches[..], [Stretch { steps: 1.., gap: 0 }])
        {
            return None;
        }
        let block = self.use_up_head()?;
        self.next = block.steps.end;
        self.lag = block.header.lag;
        into.index = block.steps.start;
        into.steps = block.steps.end - block.steps.start;
        into.lag = self.lag;
        let values = 0..block.values.len();
        Some(&into.values.insert((block, values)).0)
    }

    /// Hands over what is due by `cut`, which is within the horizon. Gives the number of steps
    /// that this edge had dropped.
    pub(super) fn take(&mut self, cut: Time, into: &mut CallInput) -> u64 {
        let Some(rate) = self.rate else {
            self.take_events(cut, into);
            return 0;
        };
        into.index = self.next;
        into.lag = self.lag;
        let (Some(ahead), Some(head)) = (self.ahead(), &self.head) else { return 0 };
        let end = rate.steps_by(cut).min(ahead.end);
        let steps = end.saturating_sub(self.next);
        if steps == 0 {
            return 0;
        }
        let is_hole = self.next < head.steps.start;
        self.next += steps;
        self.lag = head.header.lag;
        into.steps = steps;
        into.gap = ahead.gap;
        into.lag = self.lag;
        if is_hole {
            let dropped = if ahead.gap == Gap::Dropped as u8 { steps } else { 0 };
            self.receiver.edge.dropped_steps.fetch_add(dropped, Ordering::Relaxed);
            return dropped;
        }
        if std::mem::take(&mut self.is_head_new) {
            self.arrival = Some((head.header.sent, head.header.trace));
        }
        if ahead.gap == 0 {
            let values = ahead.offset..ahead.offset + steps as usize * self.width;
            let block = if end == head.steps.end { self.use_up_head() } else { self.head.clone() };
            into.values = block.map(|block| (block, values));
        }
        0
    }

    fn take_events(&mut self, cut: Time, into: &mut CallInput) {
        let Some(head) = &self.head else { return };
        let waiting = head.events[self.next as usize..].iter();
        for event in waiting.take_while(|event| event.order <= cut) {
            into.events.push(event.json.clone());
            self.next += 1;
            if std::mem::take(&mut self.is_head_new) {
                self.arrival = Some((head.header.sent, head.header.trace));
            }
        }
    }
}
