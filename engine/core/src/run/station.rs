//! A running node: its instance, its ports and its accounts.

use std::sync::Arc;

use saltus_sdk::Time;

use super::departure::Departure;
use super::edge::Sender;
use super::footprint::Survey;
use super::health::Health;
use super::heft::History;
use super::inlet::Inlet;
use super::join::{Intake, Join};
use super::outlet::Outlet;
use super::shared::Shared;
use super::source::SourceClock;
use super::swap::Change;
use super::task::Task;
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
    /// Whether the node has been told to finish, so that a reload comes too late for it.
    pub is_finishing: bool,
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

    pub(super) fn has_instance(&self) -> bool {
        self.work.as_ref().is_some_and(|work| work.host.is_some())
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
