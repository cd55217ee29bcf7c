//! Joins a node's inputs by time.
//!
//! Each call reaches to one moment on all inputs. It is cut wherever an input turns from values
//! to a gap or back, and at every event, so the order in which a node sees things does not depend
//! on how they were packed into blocks.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering;

use saltus_sdk::Time;

use super::block::{BEFORE_START, Block, LAST_MOMENT, Letter, Trace};
use super::inlet::Inlet;
use super::moment::Moment;
use super::task::Task;
use super::work::Work;

pub(super) enum Readiness {
    /// An input has yet to tell more.
    Starved,
    /// All inputs are known up to this moment, and whether there is anything for the node in that.
    Until(Time, bool),
    /// Every input has ended.
    Ended,
}

/// What came with the inputs of one call.
#[derive(Default)]
pub(super) struct Intake {
    pub trace: Option<Trace>,
    /// When the last thing that the call needed was sent.
    pub sent: Option<Moment>,
    /// The signal that an edge into this node dropped.
    pub dropped: Option<Range<Time>>,
}

pub(crate) struct Join {
    pub inlets: Vec<Inlet>,
    /// For a journal: events that came by post, in order.
    letters: VecDeque<(Letter, Option<Trace>)>,
    has_steps: bool,
    has_mixed_rates: bool,
    /// Nothing up to here is still to come.
    pub reached: Time,
    /// What the node is told: the end of its last step, or the time of its last event.
    pub until: Time,
}

impl Default for Join {
    fn default() -> Self {
        let (inlets, letters, has_steps, has_mixed_rates, until) = Default::default();
        Self { inlets, letters, has_steps, has_mixed_rates, reached: BEFORE_START, until }
    }
}

impl Join {
    pub fn set_inlets(&mut self, inlets: Vec<Inlet>) {
        let mut rates = inlets.iter().filter_map(|inlet| inlet.rate);
        let first = rates.next();
        (self.has_steps, self.has_mixed_rates) = (first.is_some(), rates.any(|r| Some(r) != first));
        self.inlets = inlets;
    }

    /// The usual case of [`Self::readiness`] and [`Self::take`], in one step: a node's only input
    /// has steps, and its next block needs no cutting. Tells whether that was so. Such a node gets no
    /// mail, because a journal is an input of its own.
    #[inline(always)]
    pub(super) fn take_whole(&mut self, work: &mut Work, intake: &mut Intake) -> bool {
        let ([inlet], [share]) = (&mut self.inlets[..], &mut work.shares[..]) else { return false };
        let Some(rate) = inlet.rate else { return false };
        let Some(Block { steps, mark, .. }) = inlet.take_whole(share) else { return false };
        *intake = Intake { trace: mark.trace, sent: Some(mark.sent), dropped: None };
        self.until = self.until.max(rate.time_of(steps.end));
        self.reached = self.reached.max(rate.time_of(steps.end + 1) - Time(1));
        true
    }

    /// How far the next call can reach, `cap` at the most.
    pub(super) fn readiness(&mut self, task: &Task, cap: Time) -> Readiness {
        let (mut cut, mut due) = (cap, Time::END);
        for inlet in &mut self.inlets {
            let (horizon, next) = inlet.horizon(self.reached, self.has_mixed_rates);
            (cut, due) = (cut.min(horizon), due.min(next.unwrap_or(Time::END)));
        }
        // After the edges, because a notice is posted before the block that it is about.
        if task.has_mail.load(Ordering::Acquire) {
            for mail in task.take_mail() {
                let at = self.letters.partition_point(|(other, _)| other.order <= mail.0.order);
                self.letters.insert(at, mail);
            }
        }
        if let Some((letter, _)) = self.letters.front() {
            (cut, due) = (cut.min(letter.order), due.min(letter.order));
        }
        let is_due = due <= cut.max(self.reached);
        match cut {
            Time::END => Readiness::Ended,
            _ if is_due => Readiness::Until(cut.max(self.reached), true),
            // A node that has only events may be waiting for a deadline.
            _ if cut > self.reached => Readiness::Until(cut, !self.has_steps),
            _ => {
                if self.inlets.len() > 1 {
                    self.inlets.iter_mut().for_each(Inlet::make_room);
                }
                Readiness::Starved
            }
        }
    }

    /// Moves everything up to `cut` into `work`, and says in `intake` what came with it.
    pub(super) fn take(&mut self, cut: Time, work: &mut Work, intake: &mut Intake) {
        *intake = Intake::default();
        let mut has_events = false;
        for inlet in &mut self.inlets {
            let share = &mut work.shares[inlet.slot];
            let dropped = inlet.take(cut, share);
            has_events |= !share.events.is_empty();
            if share.steps > 0
                && let (Some(rate), Some(until)) = (inlet.rate, inlet.consumed_until())
            {
                self.until = self.until.max(until);
                if dropped > 0 {
                    intake.dropped = Some(rate.time_of(share.index)..until);
                }
            }
            if let Some((sent, trace)) = inlet.arrival.take()
                && intake.sent < Some(sent)
            {
                (intake.sent, intake.trace) = (Some(sent), trace);
            }
        }
        while self.letters.front().is_some_and(|(letter, _)| letter.order <= cut)
            && let (Some((letter, trace)), Some(journal)) =
                (self.letters.pop_front(), work.shares.last_mut())
        {
            journal.events.push(letter.json);
            intake.trace = trace.or(intake.trace);
        }
        self.reached = cut;
        if (has_events || !self.has_steps) && cut < LAST_MOMENT {
            self.until = self.until.max(cut);
        }
    }

    /// The least and the greatest lag of the inputs.
    #[inline(always)]
    pub(super) fn lags(&self) -> (Time, Time) {
        if let [inlet] = &self.inlets[..] {
            return (inlet.lag, inlet.lag);
        }
        let lags = || self.inlets.iter().map(|inlet| inlet.lag);
        (lags().min().unwrap_or_default(), lags().max().unwrap_or_default())
    }

    /// Where the signal ended, once the inputs have.
    pub(super) fn end(&self) -> Option<Time> {
        self.inlets.iter().filter_map(|inlet| inlet.end).max()
    }
}
