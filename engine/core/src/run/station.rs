//! A running node: decides its next call, and sends on what the call made.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use saltus_sdk::{Error, Gap, Result, Time};

use super::block::{LAST_MOMENT, Postmark};
use super::departure::Departure;
use super::edge::Sender;
use super::footprint::Survey;
use super::health::Health;
use super::heft::History;
use super::inlet::Inlet;
use super::job::{Job, Outcome};
use super::join::{Intake, Join, Readiness};
use super::moment::Moment;
use super::outlet::Outlet;
use super::shared::{Rank, Shared};
use super::source::SourceClock;
use super::swap::Change;
use super::task::{Task, Turn};
use super::work::Work;
use crate::PlannedNode;
use crate::plugins::Host;
use crate::report::Meter;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Life {
    Starting,
    Running,
    /// It has failed, and is restarted when its input reaches this time.
    Resting(Time),
    /// It has failed for good. Its inputs are drained, and its outputs are gaps.
    Failed,
    /// It has sent its last blocks.
    Closing,
    Done,
}

pub(super) enum Next {
    Process,
    Job(Job),
    /// Something was done without the node, so look again.
    Again,
    Leave(Turn),
}

pub(super) const IDLE: Next = Next::Leave(Turn::Idle);

pub(crate) struct Station {
    pub node: Arc<PlannedNode>,
    pub life: Life,
    pub join: Join,
    pub outlets: Vec<Outlet>,
    pub health: Health,
    pub meter: Meter,
    /// Set for a source.
    pub(super) clock: Option<Box<SourceClock>>,
    /// A reload that waits for its moment.
    pub(super) change: Option<Box<Change>>,
    /// Set once a reload has removed it.
    pub(super) departure: Option<Departure>,
    /// Missing while a worker has it.
    pub(super) work: Option<Box<Work>>,
    /// Counts the loans of `work`.
    pub(super) serial: u64,
    pub(super) intake: Intake,
    pub(super) history: History,
    /// Counts its turns in a paced run, and wraps.
    pub(super) turns: u8,
    is_finishing: bool,
}

impl Station {
    pub(super) fn new(node: Arc<PlannedNode>) -> Self {
        Self {
            life: Life::Starting,
            join: Join::default(),
            outlets: Vec::new(),
            health: Health::default(),
            meter: Meter::default(),
            clock: SourceClock::of(&node).map(Box::new),
            change: None,
            departure: None,
            work: Some(Box::default()),
            serial: 0,
            intake: Intake::default(),
            history: History::default(),
            turns: 0,
            is_finishing: false,
            node,
        }
    }

    /// Gives a new node its instance and its ports. `start` is set if it joins in mid-stream.
    pub(super) fn fit_out(
        &mut self,
        host: Option<Host>,
        mut inlets: Vec<Inlet>,
        outlets: Vec<Outlet>,
        start: Option<Time>,
    ) {
        if let Some(start) = start {
            inlets.iter_mut().for_each(|inlet| inlet.start_after(start));
            (self.join.reached, self.join.until) = (start, start.max(Time::ZERO));
            self.clock.iter_mut().for_each(|clock| clock.reached = start);
        }
        self.join.set_inlets(inlets);
        (self.work, self.outlets) = (Some(Work::new(host, &self.node, &outlets)), outlets);
    }

    pub(super) fn work(&mut self) -> &mut Work {
        self.work.as_mut().expect("one worker at a time has a turn")
    }

    pub(super) fn lend_work(&mut self) -> (Box<Work>, u64) {
        self.serial += 1;
        (self.work.take().expect("one worker at a time has a turn"), self.serial)
    }

    /// Refuses work that the watchdog has written off.
    pub(super) fn take_back(&mut self, work: Box<Work>, serial: u64) -> bool {
        if serial != self.serial {
            // Dropping it would call into a node that has hung once already.
            std::mem::forget(work);
            return false;
        }
        self.work = Some(work);
        true
    }

    /// The signal time that the node has got to.
    #[inline(always)]
    pub(super) fn until(&self, shared: &Shared) -> Time {
        match &self.clock {
            Some(clock) if clock.is_main(&self.outlets) => clock.reached,
            None if !self.join.inlets.is_empty() => self.join.until,
            _ => shared.position(),
        }
    }

    /// The signal time that its source had got to by then.
    #[inline(always)]
    pub(super) fn now(&self, shared: &Shared) -> Time {
        self.until(shared) + self.join.lags().1
    }

    pub(super) fn job(&mut self, job: Job, shared: &Shared) -> Next {
        self.ready_work(shared);
        Next::Job(job)
    }

    pub(super) fn process(&mut self, shared: &Shared) -> Next {
        self.ready_work(shared);
        Next::Process
    }

    #[inline(always)]
    fn ready_work(&mut self, shared: &Shared) {
        let (until, now) = (self.until(shared), self.now(shared));
        let work = self.work.as_mut().expect("one worker at a time has a turn");
        (work.until, work.now) = (until, now);
        for (outlet, raw) in self.outlets.iter().zip(&mut work.outputs) {
            outlet.warm(raw);
        }
    }

    /// Whether every consumer can take another block.
    #[inline(always)]
    fn has_room(&mut self, task: &Task) -> bool {
        let has_lost = &task.has_lost_consumer;
        if has_lost.load(Ordering::Relaxed) && has_lost.swap(false, Ordering::AcqRel) {
            self.outlets.iter_mut().for_each(Outlet::drop_closed_edges);
        }
        let mut has_room = true;
        for outlet in &mut self.outlets {
            outlet.senders.iter_mut().for_each(|sender| has_room &= sender.has_room());
        }
        has_room
    }

    /// Prepares a call of `process` on one whole block, if nothing else is to be thought of.
    #[inline(always)]
    pub(super) fn prepare_usual(&mut self, task: &Task, shared: &Shared) -> bool {
        let is_usual = self.life == Life::Running
            && self.change.is_none()
            && self.departure.is_none()
            && self.clock.is_none()
            && self.join.inlets.len() == 1
            && self.has_room(task)
            && self.work.as_mut().is_some_and(|work| self.join.take_whole(work, &mut self.intake));
        if is_usual {
            self.note_load(shared);
            self.ready_work(shared);
        }
        is_usual
    }

    /// Decides what to do next. Without `may_call`, only finds out whether there is more.
    #[inline(never)]
    pub(super) fn prepare(&mut self, task: &Task, shared: &Shared, may_call: bool) -> Next {
        let has_room = self.has_room(task);
        match self.life {
            Life::Done => return IDLE,
            Life::Closing => return self.sign_off(task, shared),
            _ if !has_room => return IDLE,
            Life::Starting => return self.job(Job::Start, shared),
            _ => {}
        }
        if let Some(next) = self.release_held_block(task, shared) {
            return next;
        }
        if self.change.is_some()
            && let Some(next) = self.prepare_change(shared)
        {
            return next;
        }
        let departure =
            self.departure.filter(|_| self.outlets.iter().all(|outlet| outlet.senders.is_empty()));
        match (&self.clock, departure) {
            (Some(_), Some(Departure::Fixed(_))) => self.finish(self.until(shared), shared),
            (Some(_), _) => self.prepare_source(task, shared, may_call),
            (None, _) => self.prepare_inputs(task, shared, may_call, departure),
        }
    }

    fn prepare_inputs(
        &mut self,
        task: &Task,
        shared: &Shared,
        may_call: bool,
        departure: Option<Departure>,
    ) -> Next {
        if matches!(self.life, Life::Resting(until) if until <= self.until(shared)) {
            return self.job(Job::Restart(self.node.clone()), shared);
        }
        let cap = self.change.as_ref().map(|change| change.cut).or(departure.map(Departure::cut));
        let cap = cap.unwrap_or(Time::END);
        match self.join.readiness(task, cap) {
            Readiness::Starved if matches!(departure, Some(Departure::Fixed(cut)) if cut <= self.join.reached) => {
                self.finish(self.until(shared), shared)
            }
            Readiness::Starved => {
                self.change.iter_mut().for_each(|change| change.make_room());
                IDLE
            }
            Readiness::Ended if !shared.may_finish(Rank::of(&self.node)) => IDLE,
            // The last node before it may have posted something on its way out.
            Readiness::Ended => {
                shared.hub.flush();
                if !matches!(self.join.readiness(task, cap), Readiness::Ended) {
                    return Next::Again;
                }
                let end = self.join.end().filter(|_| Rank::of(&self.node) != Rank::Log);
                self.finish(end.unwrap_or(shared.position()), shared)
            }
            Readiness::Until(_, true) if !may_call => Next::Leave(Turn::Unfinished),
            Readiness::Until(cut, is_for_node) => {
                let work = self.work.as_mut().expect("one worker at a time has a turn");
                self.join.take(cut, work, &mut self.intake);
                self.note_load(shared);
                if is_for_node && self.life == Life::Running {
                    return self.process(shared);
                }
                let (node, until, is_down) =
                    (self.node.clone(), self.join.until, self.life != Life::Running);
                let work = self.work();
                work.release_inputs();
                if is_down {
                    work.until = until;
                    work.skip_outputs(&node, Gap::Down);
                }
                self.publish(Moment::now(), None, shared);
                Next::Again
            }
        }
    }

    #[cold]
    pub(super) fn finish(&mut self, end: Time, shared: &Shared) -> Next {
        self.is_finishing = true;
        self.join.until = end;
        let work = self.work();
        (work.until, work.now) = (end, end);
        if work.host.is_some() {
            return Next::Job(Job::Finish);
        }
        self.close(Moment::now(), shared);
        Next::Again
    }

    /// Whether the node has been told to finish, so that a reload comes too late for it.
    pub fn is_finishing(&self) -> bool {
        self.is_finishing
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

    #[cold]
    fn sign_off(&mut self, task: &Task, shared: &Shared) -> Next {
        self.life = Life::Done;
        self.health.close(self.join.until, shared);
        self.join.set_inlets(Vec::new());
        self.outlets
            .iter_mut()
            .flat_map(|outlet| outlet.senders.drain(..))
            .for_each(Sender::hand_over);
        task.vacate();
        shared.sign_off(&self.node);
        IDLE
    }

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

    /// The consumers that its last turn woke.
    pub(super) fn likely_followers(&self) -> impl Iterator<Item = &Task> {
        self.outlets.iter().flat_map(|outlet| &outlet.senders).filter_map(Sender::likely_follower)
    }

    /// Lists the memory that a turn reaches through pointers.
    pub(super) fn survey(&self, survey: &mut Survey<'_>) {
        survey.add(&self.node.reply.lag);
        self.clock.iter().for_each(|clock| survey.add(&**clock));
        survey.add(&self.outlets[..]);
        survey.add(&self.join.inlets[..]);
        self.meter.survey(survey);
        self.work.iter().for_each(|work| work.survey(survey));
        self.join.inlets.iter().for_each(|inlet| inlet.survey(survey));
        self.outlets.iter().for_each(|outlet| outlet.survey(survey));
    }

    /// Consumers come first, so that the worker follows its block.
    pub(super) fn for_each_neighbour_with_work(&mut self, mut visit: impl FnMut(&Arc<Task>)) {
        let senders = self.outlets.iter_mut().flat_map(|outlet| &mut outlet.senders);
        senders.filter_map(|sender| sender.consumer_to_wake()).for_each(&mut visit);
        let waiting = self.change.iter_mut().flat_map(|change| change.new_inlets());
        let inlets = self.join.inlets.iter_mut().chain(waiting);
        inlets.filter_map(|inlet| inlet.receiver.producer_to_wake()).for_each(visit);
    }
}
