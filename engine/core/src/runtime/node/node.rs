//! A running node: what it does next, and what comes of each call.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use saltus_results::Ending;
use saltus_sdk::{Error, Gap, Result, Time};

use super::Context;
use super::health::{Health, LONGEST_WAIT, Prospect, Trouble, tell_if_unrecorded};
use super::instance::{Created, InstanceSlot, NodeInstance};
use super::job::{Job, Outcome, Swapped};
use super::membership::Membership;
use super::meter::Meter;
use super::next::{IDLE, Next, Wait};
use super::ports::Ports;
use super::shutdown::Rank;
use super::source::Release;
use super::state::{Backoff, NodeState, Stake, Transition};
use super::swap::{Change, Replacement, Starved, SwapOutcome, SwapState};
use crate::PlannedNode;
use crate::clock::Moment;
use crate::runtime::edge::{Output, Readiness, Waker};
use crate::runtime::events::{Origin, label, notice};

pub(crate) struct Node {
    pub planned: Arc<PlannedNode>,
    pub state: NodeState,
    pub swap: SwapState,
    pub ports: Ports,
    pub slot: InstanceSlot,
    pub health: Health,
    pub meter: Meter,
    membership: Membership,
    backoff: Backoff,
}

impl Node {
    pub fn new(
        planned: Arc<PlannedNode>,
        created: Option<Created>,
        ports: Ports,
        context: &Context,
    ) -> Self {
        Self {
            state: NodeState::Starting,
            swap: SwapState::Settled,
            slot: InstanceSlot::new(NodeInstance::new(created, &planned, ports.buffers())),
            health: Health::default(),
            meter: Meter::default(),
            membership: Membership::begin(&planned, &ports, context),
            backoff: Backoff::default(),
            ports,
            planned,
        }
    }

    fn change_state(&mut self, transition: Transition) {
        self.state = self.state.after(transition);
        tracing::debug!(node = self.planned.id, ?transition, state = ?self.state);
    }

    /// Readies a call of `process` on one whole block, if nothing else is to be thought of.
    #[inline(always)]
    pub fn try_usual_call(&mut self, context: &Context) -> bool {
        let is_usual = self.state == NodeState::Running
            && self.swap.is_settled()
            // Spares sources and joins a second look at their edges.
            && self.ports.join.inputs.len() == 1
            && self.ports.has_room()
            && self.ports.join.take_whole(&mut self.slot.get().inputs);
        if is_usual {
            self.health.note_progress(self.ports.join.until, &self.planned, context);
            self.ports.prepare(self.slot.get(), context);
        }
        is_usual
    }

    /// Decides what to do next. Unless it `may_process`, it only finds out whether there is more.
    #[inline(never)]
    pub fn next(&mut self, context: &Context, may_process: bool) -> Next {
        let has_room = self.ports.has_room();
        match self.state {
            NodeState::Done => return Next::Wait(Wait::Forever),
            NodeState::Restarting(_) | NodeState::Failed if self.slot.has_host() => {
                return Next::Job(Job::Free);
            }
            _ if !has_room => return IDLE,
            NodeState::Starting => return self.job(Job::Start, context),
            _ => {}
        }
        match self.ports.source.as_mut().and_then(|source| source.release_held(context)) {
            Some(Release::At(due)) => return Next::Wait(Wait::Until(due)),
            Some(Release::Now(end)) => {
                let (instance, now) = (self.slot.get(), context.clock.now());
                self.ports.send_source_block(end, instance, now, &self.planned, context);
                return Next::Wait(Wait::Yield);
            }
            None => {}
        }
        if !self.swap.is_settled()
            && let Some(next) = self.next_for_swap(context)
        {
            return next;
        }
        if self.ports.source.is_some() {
            self.next_for_source(context, may_process)
        } else {
            self.next_for_inputs(context, may_process)
        }
    }

    fn job(&mut self, job: Job, context: &Context) -> Next {
        self.ports.prepare(self.slot.get(), context);
        Next::Job(job)
    }

    #[cold]
    fn next_for_swap(&mut self, context: &Context) -> Option<Next> {
        self.swap.advance(&self.ports);
        let change = match &self.swap {
            SwapState::Due(change) => change,
            // A source has no input that the cut could hold back.
            SwapState::Staged(change) if change.replacement.is_some() => {
                return self.ports.source.is_some().then_some(IDLE);
            }
            _ => return None,
        };
        let job = match &change.replacement {
            // Events that have been posted to it come first.
            None if self.membership.has_mail() || self.ports.join.has_posted() => return None,
            None => return Some(self.finish(self.ports.until(context), context)),
            Some(new)
                if self.slot.has_host() && new.needs_retirement(&self.planned, &self.ports) =>
            {
                Job::Retire
            }
            Some(_) => {
                Job::Swap(self.swap.begin_switch(&self.planned, &self.ports, context)?.into())
            }
        };
        Some(self.job(job, context))
    }

    fn next_for_source(&mut self, context: &Context, may_process: bool) -> Next {
        let Some(source) = &mut self.ports.source else { return IDLE };
        let ending = match self.state {
            NodeState::Failed => Some(Ending::SourceFailed),
            _ => source.ending(&self.planned, context),
        };
        let reached = source.reached;
        if ending.is_some() || context.shutdown.is_stopping() {
            ending.into_iter().for_each(|why| context.shutdown.note_ending(why));
            return self.finish(reached, context);
        }
        if let Some(due) = source.next_call(context) {
            return Next::Wait(Wait::Until(due));
        }
        let waits_for_others = !context.run.is_paced() && source.is_signal;
        match self.state {
            _ if waits_for_others && !context.pacing.may_run_on(&self.ports.waker, reached) => IDLE,
            _ if !may_process => Next::Wait(Wait::Yield),
            NodeState::Restarting(_) => {
                // The patient's time has gone on while the source was down.
                let instance = self.slot.get();
                instance.until = source.device_time(context).unwrap_or(reached);
                instance.skip_outputs(&self.planned, Gap::Down);
                self.job(Job::Restart(self.planned.clone()), context)
            }
            _ => {
                self.ports.prepare(self.slot.get(), context);
                Next::Process
            }
        }
    }

    fn next_for_inputs(&mut self, context: &Context, may_process: bool) -> Next {
        if matches!(self.state, NodeState::Restarting(at) if at <= self.ports.until(context)) {
            return self.job(Job::Restart(self.planned.clone()), context);
        }
        let cap = if self.swap.is_settled() { Time::END } else { self.swap.cap(&self.ports) };
        let (cut, is_due) = match self.ports.join.readiness(cap, || self.membership.take_mail()) {
            Readiness::Starved if self.swap.is_settled() => return IDLE,
            Readiness::Starved => return self.wait_for_old_input(context),
            Readiness::Ended => return self.next_after_inputs(context),
            Readiness::Due(_) if !may_process => return Next::Wait(Wait::Yield),
            Readiness::Due(cut) => (cut, true),
            Readiness::Quiet(cut) => (cut, false),
        };
        let (instance, node) = (self.slot.get(), &self.planned);
        self.ports.join.take(cut, &mut instance.inputs);
        let (until, is_running) = (self.ports.join.until, self.state == NodeState::Running);
        match self.ports.join.arrival.dropped.take() {
            Some(span) if is_running => self.health.note_drop(span, node, context),
            Some(_) => {}
            None => self.health.note_progress(until, node, context),
        }
        if is_due && is_running {
            self.membership.screen(&mut instance.inputs, node);
            self.ports.prepare(instance, context);
            return Next::Process;
        }
        instance.release_inputs();
        let now = context.clock.now();
        if !is_running {
            instance.until = until;
            instance.skip_outputs(node, Gap::Down);
            self.membership.note_down(until, now);
        }
        self.ports.publish(instance, now, None, node, context);
        Next::Again
    }

    #[cold]
    fn wait_for_old_input(&mut self, context: &Context) -> Next {
        match self.swap.starved(&self.ports, context) {
            Starved::Wait => IDLE,
            Starved::WaitUntil(deadline) => Next::Wait(Wait::Until(deadline)),
            Starved::GiveUp(cut) => {
                let (node, from) = (&self.planned, self.ports.until(context));
                let text = format!("node `{}` had no input up to its reload", node.id);
                context.events.post(notice("gap", node, from, text).until(cut), Origin::Node(node));
                Next::Again
            }
        }
    }

    fn next_after_inputs(&mut self, context: &Context) -> Next {
        let rank = Rank::of(&self.planned);
        if !context.shutdown.may_finish(rank) {
            return IDLE;
        }
        if self.membership.collect_last_mail(&self.planned, context) {
            return Next::Again;
        }
        let end = self.ports.join.end().filter(|_| rank != Rank::Log);
        self.finish(end.unwrap_or(context.pacing.position()), context)
    }

    #[cold]
    fn finish(&mut self, end: Time, context: &Context) -> Next {
        self.change_state(Transition::ToldToFinish);
        self.ports.join.until = end;
        let instance = self.slot.get();
        instance.until = end;
        instance.now = end;
        if instance.host.is_some() {
            return Next::Job(Job::Finish);
        }
        self.close(context);
        Next::Again
    }

    #[cold]
    fn close(&mut self, context: &Context) {
        self.ports.close(self.slot.get(), &self.planned, context);
        self.change_state(Transition::Closed);
        self.swap.close();
        let end = self.ports.join.until;
        self.health.close(end, &self.planned, context);
        self.membership.end(&self.planned, end, self.swap.is_removal(), context);
    }

    /// Deals with the result of a call of `process` that ran during `span`.
    #[inline(always)]
    pub fn complete_process(
        &mut self,
        result: Result<(), Box<Error>>,
        span: Range<Moment>,
        context: &Context,
    ) {
        self.hear_notices(context);
        let (join, node) = (&self.ports.join, &self.planned);
        let sent = join.arrival.sent;
        let is_late = |sent| context.stalls.has_waited(sent, span.start, LONGEST_WAIT);
        if context.run.live && sent.is_some_and(is_late) {
            self.health.note_long_wait(join.until, node, context);
        }
        let is_last = self.ports.outputs.iter().all(Output::feeds_only_journals);
        self.meter.record(&span, sent, join.arrival.trace.filter(|_| is_last));
        if let Err(error) = result {
            self.fail(*error, Prospect::Restart, context);
        } else if let Err(error) = self.ports.check(self.slot.get()) {
            self.fail(error, Prospect::Restart, context);
        } else {
            self.membership.note_call(join.until, span.end);
            self.ports.send(self.slot.get(), span.end, &self.planned, context);
        }
    }

    /// Deals with the result of any other job.
    #[cold]
    pub fn complete_job(&mut self, outcome: Outcome, span: Range<Moment>, context: &Context) {
        match outcome {
            Outcome::Started(result) => self.complete_start(result, span.end, context),
            Outcome::Finished(result) => {
                if self.accept(result, context) {
                    self.close(context);
                }
            }
            Outcome::Retired(result) => {
                if self.accept(result, context) {
                    self.ports.send(self.slot.get(), span.end, &self.planned, context);
                }
            }
            Outcome::Freed => {}
            Outcome::Swapped(swapped) => self.complete_swap(*swapped, span, context),
        }
    }

    /// Tells whether a job went well. If not, the node has failed.
    fn accept(&mut self, result: Result<()>, context: &Context) -> bool {
        self.hear_notices(context);
        let checked = result.and_then(|()| self.ports.check(self.slot.get()));
        checked.map_err(|error| self.fail(error, Prospect::Restart, context)).is_ok()
    }

    #[inline(always)]
    fn hear_notices(&mut self, context: &Context) {
        let notices = &mut self.slot.get().notices;
        if !notices.is_empty() {
            let silence = self.ports.source.as_ref().map_or(Time::ZERO, |s| s.silence(context));
            for json in std::mem::take(notices) {
                self.health.hear(json, silence, &self.planned, context);
            }
        }
    }

    /// The node has started: for the first time, after a failure, or after a reload.
    fn complete_start(&mut self, result: Result<()>, made: Moment, context: &Context) {
        if self.accept(result, context) {
            self.health.restarts += u32::from(matches!(self.state, NodeState::Restarting(_)));
            self.change_state(Transition::Started);
            self.health.has_failed = false;
            let at = self.ports.made_until(self.slot.get()).unwrap_or(self.ports.now(context));
            self.health.clear(Trouble::Down, at, &self.planned, context);
            self.ports.send(self.slot.get(), made, &self.planned, context);
        }
    }

    /// Takes the node down. It is restarted if that is its prospect and it has restarts left.
    #[cold]
    fn fail(&mut self, error: Error, prospect: Prospect, context: &Context) {
        let (until, at, now) =
            (self.ports.until(context), self.ports.now(context), context.clock.now());
        let may_restart = prospect == Prospect::Restart && !self.state.is_ending();
        let device_time = self.ports.source.as_ref().and_then(|s| s.device_time(context));
        let stake = device_time.map_or(Stake::Branch, |_| Stake::LiveDevice);
        let pause = self.backoff.after_failure(&self.planned, until, stake).filter(|_| may_restart);
        self.change_state(Transition::Failed(pause.map(|pause| until + pause)));
        if let (Some(source), Some(pause)) = (&mut self.ports.source, pause) {
            source.pause_until(now + Duration::from_nanos(pause.0 as u64));
        }
        let prospect = if pause.is_some() { Prospect::Restart } else { Prospect::Final };
        self.health.note_failure(error, prospect, at, &self.planned, context);
        self.membership.note_down(until, now);
        tell_if_unrecorded(self.ports.at_risk_since(until)..until, &self.planned, context);

        let instance = self.slot.get();
        instance.until = until;
        instance.discard_outputs(&self.ports.outputs);
        instance.skip_outputs(&self.planned, Gap::Down);
        self.ports.interrupt_events(instance, at);
        if self.state.is_ending() {
            self.close(context);
        } else {
            self.ports.publish(instance, now, None, &self.planned, context);
        }
    }

    /// Accepts a change. A node that is ending keeps its instance, and only ends the new streams.
    pub fn stage(&mut self, change: Change, context: &Context) {
        match change.replacement {
            Some(replacement) if self.state.is_ending() => {
                self.ports.add_ended_outputs(*replacement, context);
            }
            None if self.state == NodeState::Done => self.swap = SwapState::Removed,
            _ => self.swap = SwapState::Staged(change),
        }
    }

    /// Takes the new plan's facts about a node that the reload leaves as it is.
    pub fn refresh(&mut self, planned: &Arc<PlannedNode>, context: &Context) {
        if let Some(replacement) = self.swap.replacement() {
            replacement.node = planned.clone();
        } else if planned.is_same_as(&self.planned) && !self.state.is_ending() {
            self.membership.update(&self.planned, planned, self.ports.until(context), context);
            self.planned = planned.clone();
        }
    }

    fn complete_swap(&mut self, swapped: Swapped, span: Range<Moment>, context: &Context) {
        let Swapped { mut new, obstacle, started, resumed } = swapped;
        let Some(mut replacement) = self.swap.end_switch() else { return };
        let at = self.ports.now(context);
        let (outcome, result) = match (started, resumed) {
            (Err(error), Some(resumed)) => (SwapOutcome::Refused(error), resumed),
            (started, _) => {
                if obstacle.is_some() {
                    self.ports.interrupt_events(self.slot.get(), at);
                    self.ports.publish(self.slot.get(), span.end, None, &self.planned, context);
                    self.health.forget_reports(at, &self.planned, context);
                }
                std::mem::swap(self.slot.get(), &mut new);
                self.adopt(&mut replacement, context);
                self.health.reloads += 1;
                (obstacle.map_or(SwapOutcome::Carried, SwapOutcome::Fresh), started)
            }
        };
        let leftovers = replacement.leftovers.clone();
        self.report_swap(*replacement, outcome, at, context);
        self.complete_start(result, span.end, context);
        self.meter.record_swap(span.start..context.clock.now());
        // The reloader is gone only when the run is ending, and then the instance is freed here.
        let _ = new.host.take().map(|host| leftovers.send(host));
    }

    /// Takes on the replacement's declaration and edges, with a clean slate.
    fn adopt(&mut self, replacement: &mut Replacement, context: &Context) {
        let until = self.ports.until(context);
        self.membership.update(&self.planned, &replacement.node, until, context);
        self.planned = replacement.node.clone();
        self.ports.rewire(replacement, context);
        self.backoff = Backoff::default();
        self.change_state(Transition::Swapped);
    }

    fn report_swap(&self, new: Replacement, outcome: SwapOutcome, at: Time, context: &Context) {
        let mut event = (new.report)(outcome, at);
        label(&mut event, &self.planned.tags, &self.planned.lineage);
        context.events.defer(event, self.planned.clone());
    }

    /// The watchdog's look, every `tick`. Tells whether it has written off a call, and its worker.
    pub fn check_call(&mut self, tick: Duration, context: &Context) -> bool {
        let waited = self.slot.watch(tick);
        let Some(limit) =
            self.swap.call_timeout(self.state, &self.planned).filter(|limit| waited >= *limit)
        else {
            return false;
        };
        if let Some(mut replacement) = self.swap.end_switch() {
            self.adopt(&mut replacement, context);
            self.report_swap(*replacement, SwapOutcome::Hung, self.ports.now(context), context);
        }
        self.slot.write_off(NodeInstance::new(None, &self.planned, self.ports.buffers()));
        let error = Error::new(format!("hung for {} s", limit.as_secs_f64()));
        let error = error.help("with `isolate: true` it could be restarted");
        self.fail(error, Prospect::Final, context);
        true
    }

    /// The neighbours for which its turn has made work.
    #[inline(always)]
    pub fn for_each_to_wake(&mut self, mut visit: impl FnMut(&Waker)) {
        self.ports.for_each_to_wake(&mut visit);
        if !self.swap.is_settled() {
            self.swap.new_inputs().filter_map(|input| input.producer_to_wake()).for_each(visit);
        }
    }
}
