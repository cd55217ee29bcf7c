//! Joins several inputs by time.
//!
//! In each call, all inputs end at the same signal time. A call is cut wherever an input turns from
//! values to a gap or back, and at every event, so the order in which a node sees things does not
//! depend on how they were packed into blocks.

use std::collections::VecDeque;
use std::ops::Range;

use saltus_sdk::Time;

use super::block::{BEFORE_START, Block, LAST_MOMENT, QueuedEvent, Trace};
use super::input::{CallInput, Input};
use crate::clock::Moment;

pub(crate) enum Readiness {
    /// An input has yet to tell more.
    Starved,
    /// All inputs are known up to this time, and there is something for a call in that.
    Due(Time),
    /// All inputs are known up to this time, and nothing has happened in that.
    Quiet(Time),
    /// Every input has ended.
    Ended,
}

/// What came with the inputs of one call.
#[derive(Default)]
pub(crate) struct Arrival {
    pub trace: Option<Trace>,
    /// When the last thing that the call needed was sent.
    pub sent: Option<Moment>,
    /// The signal that an edge has dropped.
    pub dropped: Option<Range<Time>>,
}

pub(crate) struct Join {
    pub inputs: Vec<Input>,
    /// For a journal: events that came by no edge, in order.
    posted: VecDeque<(QueuedEvent, Option<Trace>)>,
    has_steps: bool,
    has_mixed_rates: bool,
    /// Nothing up to here is still to come.
    pub reached: Time,
    /// What the node is told: the end of its last step, or the time of its last event.
    pub until: Time,
    pub arrival: Arrival,
}

impl Join {
    /// `start` is set if it begins in mid-stream.
    pub fn new(mut inputs: Vec<Input>, start: Option<Time>) -> Self {
        if let Some(start) = start {
            inputs.iter_mut().for_each(|input| input.start_after(start));
        }
        let mut join = Self {
            inputs: Vec::new(),
            posted: VecDeque::new(),
            has_steps: false,
            has_mixed_rates: false,
            reached: start.unwrap_or(BEFORE_START),
            until: start.unwrap_or_default().max(Time::ZERO),
            arrival: Arrival::default(),
        };
        join.set_inputs(inputs);
        join
    }

    pub fn set_inputs(&mut self, inputs: Vec<Input>) {
        let mut rates = inputs.iter().filter_map(|input| input.rate);
        let first = rates.next();
        self.has_steps = first.is_some();
        self.has_mixed_rates = rates.any(|rate| Some(rate) != first);
        self.inputs = inputs;
    }

    /// The usual case of [`Self::readiness`] and [`Self::take`], in one step: the only input has
    /// steps, and its next block needs no cutting. Tells whether that was so. Nothing is posted to
    /// such a join, because a journal is an input of its own.
    #[inline(always)]
    pub fn take_whole(&mut self, into: &mut [CallInput]) -> bool {
        let ([input], [into]) = (&mut self.inputs[..], into) else { return false };
        let Some(rate) = input.rate else { return false };
        let Some(Block { steps, header, .. }) = input.take_whole(into) else { return false };
        self.arrival = Arrival { trace: header.trace, sent: Some(header.sent), dropped: None };
        self.until = self.until.max(rate.time_of(steps.end));
        self.reached = self.reached.max(rate.time_of(steps.end + 1) - Time(1));
        true
    }

    /// How far the next call can reach, `cap` at the most. `fetch_posted` gives the events that
    /// have come by no edge since it was last called.
    pub fn readiness(
        &mut self,
        cap: Time,
        fetch_posted: impl FnOnce() -> Vec<(QueuedEvent, Option<Trace>)>,
    ) -> Readiness {
        let (mut cut, mut due) = (cap, Time::END);
        for input in &mut self.inputs {
            let (horizon, next) = input.horizon(self.reached, self.has_mixed_rates);
            cut = cut.min(horizon);
            due = due.min(next.unwrap_or(Time::END));
        }
        // After the edges, because an event is posted before the block that it is about.
        for posted in fetch_posted() {
            let at = self.posted.partition_point(|(other, _)| other.order <= posted.0.order);
            self.posted.insert(at, posted);
        }
        if let Some((event, _)) = self.posted.front() {
            cut = cut.min(event.order);
            due = due.min(event.order);
        }
        match cut {
            Time::END => Readiness::Ended,
            _ if due <= cut.max(self.reached) => Readiness::Due(cut.max(self.reached)),
            _ if cut > self.reached && self.has_steps => Readiness::Quiet(cut),
            // A node that has only events may be waiting for a deadline.
            _ if cut > self.reached => Readiness::Due(cut),
            _ => {
                if self.inputs.len() > 1 {
                    self.inputs.iter_mut().for_each(Input::make_room);
                }
                Readiness::Starved
            }
        }
    }

    /// Hands over everything up to `cut`. Posted events go to the last of the call's inputs.
    pub fn take(&mut self, cut: Time, into: &mut [CallInput]) {
        let mut arrival = Arrival::default();
        let mut has_events = false;
        for input in &mut self.inputs {
            let into = &mut into[input.slot];
            let dropped = input.take(cut, into);
            has_events |= !into.events.is_empty();
            if into.steps > 0
                && let (Some(rate), Some(until)) = (input.rate, input.consumed_until())
            {
                self.until = self.until.max(until);
                if dropped > 0 {
                    arrival.dropped = Some(rate.time_of(into.index)..until);
                }
            }
            if let Some((sent, trace)) = input.arrival.take()
                && arrival.sent < Some(sent)
            {
                arrival.sent = Some(sent);
                arrival.trace = trace;
            }
        }
        while self.posted.front().is_some_and(|(event, _)| event.order <= cut)
            && let (Some((event, trace)), Some(journal)) =
                (self.posted.pop_front(), into.last_mut())
        {
            journal.events.push(event.json);
            arrival.trace = trace.or(arrival.trace);
        }
        self.arrival = arrival;
        self.reached = cut;
        if (has_events || !self.has_steps) && cut < LAST_MOMENT {
            self.until = self.until.max(cut);
        }
    }

    pub fn has_posted(&self) -> bool {
        !self.posted.is_empty()
    }

    /// The least and the greatest lag of the inputs.
    #[inline(always)]
    pub fn lags(&self) -> (Time, Time) {
        if let [input] = &self.inputs[..] {
            return (input.lag, input.lag);
        }
        let lags = || self.inputs.iter().map(|input| input.lag);
        (lags().min().unwrap_or_default(), lags().max().unwrap_or_default())
    }

    /// Where the signal ended, once the inputs have.
    pub fn end(&self) -> Option<Time> {
        self.inputs.iter().filter_map(|input| input.end).max()
    }
}
