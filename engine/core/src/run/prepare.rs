//! Decides a node's next call, and readies its buffers.

use std::sync::atomic::Ordering;

use saltus_sdk::{Gap, Time};

use super::departure::Departure;
use super::edge::Sender;
use super::job::Job;
use super::join::Readiness;
use super::moment::Moment;
use super::outlet::Outlet;
use super::shared::{Rank, Shared};
use super::station::{Life, Station};
use super::task::{Task, Turn};

pub(super) enum Next {
    Process,
    Job(Job),
    /// Something was done without the node, so look again.
    Again,
    Leave(Turn),
}

pub(super) const IDLE: Next = Next::Leave(Turn::Idle);

impl Station {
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

    /// Drops closed edges, moves backlogs on, and tells whether every consumer can take a block.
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
            // Spares sources and joins a second look at their edges.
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
            Life::Resting(_) | Life::Failed if self.has_instance() => {
                return Next::Job(Job::Free);
            }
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
}
