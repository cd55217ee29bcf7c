//! The switch from a node's old instance to its new one, between two blocks.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crossbeam_channel::Sender;
use saltus_sdk::abi::{Phase, RawOutput};
use saltus_sdk::{Event, Gap, Result, Time};

use super::inlet::Inlet;
use super::job::Job;
use super::moment::Moment;
use super::outlet::Outlet;
use super::prepare::{IDLE, Next};
use super::shared::Shared;
use super::station::Station;
use super::task::Task;
use super::work::Work;
use crate::PlannedNode;
use crate::plugins::Host;

/// A port after the switch: the one at this position before it, or a new one.
pub(super) enum Port<T> {
    Kept(usize),
    New(Box<T>),
}

/// Everything that a node needs for its part of a reload.
pub(super) struct Change {
    pub node: Arc<PlannedNode>,
    pub host: Option<Host>,
    /// The old instance gets the input up to here, and the new one the rest.
    pub cut: Time,
    pub inlets: Vec<Port<Inlet>>,
    pub outlets: Vec<Port<Outlet>>,
    /// The `reload` event, but for its time and outcome.
    pub event: Event,
    /// Set once every node of the reload has its change.
    pub is_committed: Arc<AtomicBool>,
    /// Takes the instance that is left over, so that it is freed off the data path.
    pub leftovers: Sender<Host>,
}

impl Change {
    pub fn new_inlets(&mut self) -> impl Iterator<Item = &mut Inlet> {
        self.inlets.iter_mut().filter_map(|port| match port {
            Port::New(inlet) => Some(&mut **inlet),
            Port::Kept(_) => None,
        })
    }

    /// Keeps the new edges from holding up their producers while the old ones catch up.
    pub fn make_room(&mut self) {
        self.new_inlets().for_each(Inlet::make_room);
    }

    fn keeps_outputs(&self, old: &[Outlet]) -> bool {
        let is_kept =
            |(at, port): (usize, &Port<Outlet>)| matches!(port, Port::Kept(was) if *was == at);
        self.outlets.len() == old.len() && self.outlets.iter().enumerate().all(is_kept)
    }
}

/// The plugin calls of a switch.
pub(super) struct Handover {
    node: Arc<PlannedNode>,
    new: Box<Work>,
    /// Why the state is not carried over, if that is known beforehand.
    obstacle: Option<String>,
    /// Whether the old instance could go on, because the node's edges stay as they are.
    is_reversible: bool,
}

pub(super) struct Swapped {
    new: Box<Work>,
    /// Why the node has started fresh, if it has.
    obstacle: Option<String>,
    started: Result<()>,
    /// Set if the old instance was started again.
    resumed: Option<Result<()>>,
}

impl Handover {
    #[cold]
    pub fn run(self, old: &mut Work) -> Swapped {
        let Self { node, mut new, obstacle, is_reversible } = self;
        // Saving also makes the old instance let go of its files and devices.
        let saved = old.host.as_mut().map(Host::save);
        let obstacle = obstacle.or_else(|| match (saved, &mut new.host) {
            (Some(saved), Some(host)) => {
                saved.and_then(|state| host.restore(state)).err().map(|e| e.message)
            }
            _ => Some("the node was down".into()),
        });
        if obstacle.is_some() {
            new.skip_outputs(&node, Gap::WarmUp);
        }
        let started = new.call(Phase::Start);
        let must_resume = started.is_err() && is_reversible && old.host.is_some();
        let resumed = must_resume.then(|| old.call(Phase::Start));
        Swapped { new, obstacle, started, resumed }
    }
}

impl Station {
    /// Accepts a change. A node that has finished keeps its instance, and only ends the new streams.
    pub(super) fn schedule(&mut self, mut change: Change, shared: &Shared) {
        if !self.is_finishing {
            self.change = Some(Box::new(change));
            return;
        }
        for port in change.outlets.drain(..) {
            if let Port::New(mut outlet) = port {
                outlet.end(self.join.until, Moment::now(), &shared.hub);
                self.outlets.push(*outlet);
            }
        }
    }

    /// The switch, if its moment has come.
    #[cold]
    pub(super) fn prepare_change(&mut self, shared: &Shared) -> Option<Next> {
        let (until, now) = (self.until(shared), self.now(shared));
        let is_up = self.has_instance();
        let change = self.change.as_mut()?;
        if self.clock.is_none() && self.join.reached < change.cut {
            return None;
        } else if !change.is_committed.load(Ordering::Acquire) {
            return Some(IDLE);
        }
        let keeps_outputs = change.keeps_outputs(&self.outlets);
        let obstacle = change.node.obstacle_to_state_of(&self.node);
        let obstacle = obstacle.or_else(|| (!keeps_outputs).then(|| "its output changed".into()));
        if obstacle.is_some() && is_up && !self.node.writes.is_empty() {
            return Some(self.job(Job::Retire, shared));
        }
        let index = |port: &Port<Outlet>| match port {
            Port::Kept(position) => self.outlets[*position].index,
            Port::New(outlet) => outlet.index,
        };
        // A new input starts at the cut, which may be most of an old step after `until`.
        let (reached, rates) =
            (self.join.reached, change.new_inlets().filter_map(|inlet| inlet.rate));
        let until = rates.map(|rate| rate.time_of(rate.steps_by(reached))).fold(until, Time::max);
        let mut new = Work::new(change.host.take(), &change.node, &[]);
        let output = |port| RawOutput { index: index(port), ..RawOutput::default() };
        (new.outputs, new.until, new.now) =
            (change.outlets.iter().map(output).collect(), until, now);
        let is_reversible = keeps_outputs
            && change.node.request.inputs == self.node.request.inputs
            && change.node.wires == self.node.wires;
        let handover = Handover { node: change.node.clone(), new, obstacle, is_reversible };
        Some(self.job(Job::Swap(Box::new(handover)), shared))
    }

    /// A node that writes files has closed them, because its successor starts fresh.
    #[cold]
    pub(super) fn complete_retirement(
        &mut self,
        result: Result<()>,
        sent: Moment,
        shared: &Shared,
    ) {
        self.hear_notices(shared);
        if let Err(error) = result.and_then(|()| self.check_outputs()) {
            return self.fail(error, true, shared);
        }
        self.publish(sent, None, shared);
    }

    #[cold]
    pub(super) fn complete_swap(
        &mut self,
        swapped: Swapped,
        span: Range<Moment>,
        task: &Task,
        shared: &Shared,
    ) {
        let Swapped { mut new, obstacle, started, resumed } = swapped;
        let Some(mut change) = self.change.take() else { return };
        let (mut event, leftovers) = (change.event.clone(), change.leftovers.clone());
        let now = self.now(shared);
        (event.onset, event.at, event.decided_at) = (now, now, now);
        let (id, what) =
            (self.node.id.clone(), event.text("changed").unwrap_or_default().to_owned());
        let hashes = crate::reload::hashes_in_brief(&event);
        let result = if let (Err(error), Some(resumed)) = (&started, resumed) {
            let text = format!("reload of {what} refused: {} {hashes}", error.about(&id));
            event =
                event.with("status", "refused").with("cause", &*error.message).with("text", text);
            resumed
        } else {
            if obstacle.is_some() {
                self.interrupt_events(now);
                self.publish(span.end, None, shared);
            }
            std::mem::swap(self.work(), &mut new);
            self.adopt(&mut change, span.end, shared);
            self.forgive(obstacle.is_some(), shared);
            self.health.reloads += 1;
            let (state, how) = match &obstacle {
                Some(reason) => ("fresh", format!("it starts fresh, because {reason}")),
                None => ("carried", "its state is carried over".into()),
            };
            let text = format!("node `{id}` reloaded for a change of {what}; {how} {hashes}");
            event = event.with("status", "swapped").with("state", state).with("text", text);
            event.fields.extend(obstacle.map(|reason| ("cause".into(), reason.into())));
            started
        };
        shared.hub.defer(event);
        self.hear_notices(shared);
        match result.and_then(|()| self.check_outputs()) {
            Ok(()) => {
                self.come_up(shared);
                self.send_outputs(span.end, task, shared);
            }
            Err(error) => self.fail(error, true, shared),
        }
        self.meter.record_swap(span.start);
        // The reloader is gone only when the run is ending, and then the instance is freed here.
        let _ = new.host.take().map(|host| leftovers.send(host));
    }

    /// Takes on the new node's declaration and edges.
    fn adopt(&mut self, change: &mut Change, sent: Moment, shared: &Shared) {
        shared.enrol(&change.node);
        shared.sign_off(&self.node);
        self.node = change.node.clone();
        let until = self.until(shared);

        let mut old: Vec<_> = std::mem::take(&mut self.join.inlets).into_iter().map(Some).collect();
        let inlets = change.inlets.drain(..).enumerate().filter_map(|(slot, port)| {
            let mut inlet = match port {
                Port::Kept(position) => old[position].take()?,
                Port::New(mut inlet) => {
                    inlet.start_after(self.join.reached);
                    *inlet
                }
            };
            inlet.slot = slot;
            Some(inlet)
        });
        let inlets = inlets.collect();
        self.join.set_inlets(inlets);

        let mut old: Vec<_> = std::mem::take(&mut self.outlets).into_iter().map(Some).collect();
        for (port, (_, spec)) in change.outlets.drain(..).zip(&self.node.reply.outputs) {
            let outlet = match port {
                Port::Kept(position) => old[position].take(),
                Port::New(outlet) => Some(*outlet),
            };
            self.outlets.extend(outlet.map(|mut outlet| {
                *outlet.spec = spec.clone();
                outlet
            }));
        }
        old.into_iter().flatten().for_each(|mut outlet| outlet.end(until, sent, &shared.hub));
        self.clock.iter_mut().for_each(|clock| clock.adopt(&self.node));
    }

    /// The watchdog has written off a switch that hung: the node takes its new place, and is down.
    pub(super) fn abandon_swap(&mut self, shared: &Shared) {
        if let Some(mut change) = self.change.take_if(|change| change.host.is_none()) {
            self.adopt(&mut change, Moment::now(), shared);
            let hashes = crate::reload::hashes_in_brief(&change.event);
            let text = format!("node `{}` hung while it was reloaded {hashes}", self.node.id);
            let mut event = change.event.with("status", "swapped").with("state", "fresh");
            (event.onset, event.at) = (self.now(shared), self.now(shared));
            shared.hub.post(event.with("cause", "it hung").with("text", text), None, None);
        }
    }
}
