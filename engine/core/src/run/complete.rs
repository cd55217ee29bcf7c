//! Accounts for a node's call, and sends on what it made.

use std::ops::Range;

use saltus_sdk::{Error, Result, Time};

use super::block::{LAST_MOMENT, Postmark};
use super::job::Outcome;
use super::join::Intake;
use super::moment::Moment;
use super::shared::Shared;
use super::station::{Life, Station};
use super::task::Task;

impl Station {
    /// Deals with the result of a call of `process` that ran during `span`.
    #[inline(always)]
    pub(super) fn complete_process(
        &mut self,
        result: Result<(), Box<Error>>,
        span: Range<Moment>,
        task: &Task,
        shared: &Shared,
    ) {
        self.hear_notices(shared);
        self.note_wait(span.start, shared);
        let is_sink = self.outlets.iter().all(|o| o.senders.iter().all(|s| s.policy.is_journal));
        self.meter.record(&span, self.intake.sent, self.intake.trace.filter(|_| is_sink));
        if let Err(error) = result {
            self.fail(*error, true, shared);
        } else if let Err(error) = self.check_outputs() {
            self.fail(error, true, shared);
        } else {
            self.send_outputs(span.end, task, shared);
        }
    }

    /// Deals with the result of any other job.
    #[cold]
    pub(super) fn complete(
        &mut self,
        outcome: Outcome,
        span: Range<Moment>,
        task: &Task,
        shared: &Shared,
    ) {
        let (result, is_last) = match outcome {
            Outcome::Started(result) => (result, false),
            Outcome::Finished(result) => (result, true),
            Outcome::Freed => return,
            Outcome::Retired(result) => return self.complete_retirement(result, span.end, shared),
            Outcome::Swapped(swapped) => return self.complete_swap(*swapped, span, task, shared),
        };
        self.hear_notices(shared);
        if let Err(error) = result.and_then(|()| self.check_outputs()) {
            self.fail(error, true, shared);
        } else if is_last {
            self.trim_source(shared);
            self.close(span.end, shared);
        } else {
            self.come_up(shared);
            self.send_outputs(span.end, task, shared);
        }
    }

    #[inline(always)]
    pub(super) fn check_outputs(&self) -> Result<()> {
        let Some(work) = &self.work else { return Ok(()) };
        for (outlet, raw) in self.outlets.iter().zip(&work.outputs) {
            if !outlet.accepts(raw) {
                return Err(outlet.misuse());
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn send_outputs(&mut self, sent: Moment, task: &Task, shared: &Shared) {
        if self.clock.is_some() {
            self.complete_source(sent, task, shared)
        } else {
            self.publish(sent, None, shared)
        }
    }

    /// Sends what is in the outputs' buffers; as the streams' last blocks if `end` is given.
    pub(super) fn publish(&mut self, sent: Moment, end: Option<Time>, shared: &Shared) {
        let (least_lag, greatest_lag) = self.join.lags();
        let progress = match (&self.clock, end) {
            (_, Some(_)) => LAST_MOMENT,
            (Some(clock), None) => clock.reached,
            (None, None) => (self.join.reached + least_lag).min(LAST_MOMENT),
        };
        let lag = greatest_lag + self.node.reply.lag;
        let mark = Postmark { progress, lag, trace: self.intake.trace, sent, end };
        let Some(work) = &mut self.work else { return };
        for (outlet, raw) in self.outlets.iter_mut().zip(&mut work.outputs) {
            outlet.publish(raw, mark, &shared.hub);
        }
    }

    /// Sends the streams' last blocks.
    #[cold]
    pub(super) fn close(&mut self, sent: Moment, shared: &Shared) {
        let end = self.join.until;
        self.intake = Intake::default();
        self.end_source_gap(end, shared);
        self.publish(sent, Some(end), shared);
        self.life = Life::Closing;
    }
}
