//! A node's end of one edge: how far the stream is known, and how much of it the node has had.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;

use saltus_sdk::abi::Stretch;
use saltus_sdk::{Gap, Rate, Spec, Time};

use super::block::{BEFORE_START, Block, SharedBlock, Trace};
use super::edge::Receiver;
use super::footprint::Survey;
use super::moment::Moment;
use super::work::Share;

/// The next steps that are all of one sort.
#[derive(Clone, Copy)]
struct Ahead {
    end: u64,
    gap: u8,
    /// Where their values start in the head.
    offset: usize,
}

pub(crate) struct Inlet {
    pub(super) receiver: Receiver,
    /// Which of the node's connections it feeds.
    pub(super) slot: usize,
    /// Set for a signal or frames.
    pub(super) rate: Option<Rate>,
    width: usize,
    /// The block that is being read.
    head: Option<SharedBlock>,
    /// Later blocks, taken from the ring to make room.
    behind: VecDeque<SharedBlock>,
    /// The next step's index, or the number of letters read in the head.
    next: u64,
    /// For events: those up to here have been taken, or came before the node was connected.
    progress: Time,
    ignore_until: Time,
    pub(super) lag: Time,
    /// The sending of the newest block that the node has reached, until that has been accounted for.
    pub(super) arrival: Option<(Moment, Option<Trace>)>,
    is_head_new: bool,
    /// Where the signal ended, once the stream's last block has been used up.
    pub(super) end: Option<Time>,
}

impl Inlet {
    pub(super) fn new(receiver: Receiver, slot: usize, spec: &Spec) -> Self {
        Self {
            receiver,
            slot,
            rate: spec.is_dense().then_some(spec.rate),
            width: spec.width(),
            head: None,
            behind: VecDeque::new(),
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
    pub(super) fn start_after(&mut self, time: Time) {
        match self.rate {
            Some(rate) => self.next = rate.steps_by(time),
            None => (self.ignore_until, self.progress) = (time, time),
        }
    }

    /// When the last step that the node has had ended.
    pub(super) fn consumed_until(&self) -> Option<Time> {
        self.rate.map(|rate| rate.time_of(self.next))
    }

    pub(super) fn survey(&self, survey: &mut Survey<'_>) {
        survey.add(&self.receiver.link.has_estate);
    }

    /// Empties the ring, so that the producer can go on to feed the input that the node waits for.
    pub(super) fn make_room(&mut self) {
        while let Some(block) = self.receiver.take() {
            self.behind.push_back(block);
        }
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
                while let Some(letter) = head.letters.get(self.next as usize) {
                    if letter.order > self.ignore_until || self.ignore_until == BEFORE_START {
                        return;
                    }
                    self.next += 1;
                }
                (self.next, self.progress) = (0, self.progress.max(head.mark.progress));
                if self.is_head_new && head.mark.end.is_none() {
                    self.arrival = Some((head.mark.sent, head.mark.trace));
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
        (self.end, self.is_head_new) = (head.mark.end, true);
        Some(head)
    }

    fn ahead(&self) -> Option<Ahead> {
        let head = self.head.as_ref()?;
        if self.next < head.steps.start {
            return Some(Ahead { end: head.steps.start, gap: Gap::Dropped as u8, offset: 0 });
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
        if self.head.is_none() && self.end.is_some() {
            return (Time::END, None);
        }
        let Some(rate) = self.rate else {
            let due = self.head.as_ref().map(|head| head.letters[self.next as usize].order);
            return (due.unwrap_or(self.progress), due);
        };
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
    pub(super) fn take_whole<'a>(&mut self, share: &'a mut Share) -> Option<&'a Block> {
        self.fetch_head();
        let head = self.head.as_ref()?;
        if head.steps.start != self.next
            || !matches!(head.stretches[..], [Stretch { steps: 1.., gap: 0 }])
        {
            return None;
        }
        let block = self.use_up_head()?;
        (self.next, self.lag) = (block.steps.end, block.mark.lag);
        (share.index, share.steps) = (block.steps.start, block.steps.end - block.steps.start);
        share.lag = self.lag;
        let values = 0..block.values.len();
        Some(&share.values.insert((block, values)).0)
    }

    /// Hands over what is due by `cut`, which is within the horizon. Gives the number of steps
    /// that this edge had dropped.
    pub(super) fn take(&mut self, cut: Time, share: &mut Share) -> u64 {
        let Some(rate) = self.rate else {
            if let Some(head) = &self.head {
                let waiting = head.letters[self.next as usize..].iter();
                for letter in waiting.take_while(|letter| letter.order <= cut) {
                    share.events.push(letter.json.clone());
                    self.next += 1;
                    if std::mem::take(&mut self.is_head_new) {
                        self.arrival = Some((head.mark.sent, head.mark.trace));
                    }
                }
            }
            return 0;
        };
        (share.index, share.lag) = (self.next, self.lag);
        let (Some(ahead), Some(head)) = (self.ahead(), &self.head) else { return 0 };
        let end = rate.steps_by(cut).min(ahead.end);
        let steps = end.saturating_sub(self.next);
        if steps == 0 {
            return 0;
        }
        let is_hole = self.next < head.steps.start;
        self.next += steps;
        self.lag = head.mark.lag;
        (share.steps, share.gap, share.lag) = (steps, ahead.gap, self.lag);
        if is_hole {
            self.receiver.link.dropped_steps.fetch_add(steps, Ordering::Relaxed);
            return steps;
        }
        if std::mem::take(&mut self.is_head_new) {
            self.arrival = Some((head.mark.sent, head.mark.trace));
        }
        if ahead.gap == 0 {
            let values = ahead.offset..ahead.offset + steps as usize * self.width;
            let block = if end == head.steps.end { self.use_up_head() } else { self.head.clone() };
            share.values = block.map(|block| (block, values));
        }
        0
    }
}
