//! A node's entries in what the run keeps of all nodes: who has yet to finish, which journals there
//! are, what each detector has seen, and whose each file is.

use std::sync::Arc;

use saltus_results::{COVERAGE_EVENT, Ending};
use saltus_sdk::{Event, Gap, Purpose, Time};
use serde_json::{Value, json};

use super::Context;
use super::coverage::weight;
use super::ports::Ports;
use super::shutdown::Rank;
use super::sight::Sight;
use crate::clock::Moment;
use crate::runtime::edge::{CallInput, QueuedEvent, Trace};
use crate::runtime::events::{Mailbox, is_about};
use crate::{Lineage, Plan, PlannedNode, PortId};

pub(super) struct Membership {
    mailbox: Arc<Mailbox>,
    /// Set for a detector.
    sight: Option<Arc<Sight>>,
    /// The gap that a detector's input is in during the present call.
    gap: Option<Gap>,
    has_been_told_coverage: bool,
}

impl Membership {
    pub fn begin(node: &Arc<PlannedNode>, ports: &Ports, context: &Context) -> Self {
        context.shutdown.add_waker(ports.waker.clone());
        let mut membership = Self {
            mailbox: Mailbox::new(ports.waker.clone()),
            sight: None,
            gap: None,
            has_been_told_coverage: false,
        };
        membership.enter(node, ports.join.until, context);
        membership
    }

    fn enter(&mut self, node: &Arc<PlannedNode>, at: Time, context: &Context) {
        context.shutdown.enter(Rank::of(node));
        if node.is_signal_source() {
            context.pacing.add_source();
        }
        context.files.add(node, node.writes.iter().cloned());
        if node.journal.is_some() {
            context.events.set_journal(&self.mailbox, node, &context.plan());
        }
        if node.purpose() == Some(Purpose::Detector) {
            let sight = self.sight.get_or_insert_with(|| context.coverage.add(node, at, context));
            sight.set_detector(node, &context.plan());
        }
    }

    fn leave(&self, node: &PlannedNode, context: &Context) {
        if node.is_signal_source() && context.pacing.remove_source() {
            context.shutdown.stop(Ending::Finished);
        }
        context.shutdown.leave(Rank::of(node));
    }

    /// From the signal time `at` on, the node is `new`.
    pub fn update(
        &mut self,
        old: &Arc<PlannedNode>,
        new: &Arc<PlannedNode>,
        at: Time,
        context: &Context,
    ) {
        let is_other = new.has_other_signal_than(old);
        if !is_other {
            context.files.update(old, new);
        }
        let has_other_task = new.purpose() != old.purpose() || weight(new) != weight(old);
        if let Some(sight) = self.sight.take_if(|_| is_other || has_other_task) {
            sight.remove(at);
        }
        if old.journal.is_some() && new.journal.is_none() {
            context.events.remove_journal(&self.mailbox);
        }
        self.enter(new, at, context);
        self.leave(old, context);
    }

    /// The node has finished, and the signal `end`s there.
    pub fn end(&mut self, node: &PlannedNode, end: Time, is_removed: bool, context: &Context) {
        match self.sight.take() {
            Some(sight) if is_removed => sight.remove(end),
            Some(sight) => sight.finish(end, context.shutdown.ending()),
            None => {}
        }
        if node.journal.is_some() {
            context.events.remove_journal(&self.mailbox);
        }
        self.leave(node, context);
    }

    pub fn has_mail(&self) -> bool {
        self.mailbox.has_events()
    }

    pub fn take_mail(&self) -> Vec<(QueuedEvent, Option<Trace>)> {
        self.mailbox.take()
    }

    /// For a node whose inputs have ended. Tells whether anything has been posted to it after all:
    /// by the last node on its way out, or the run's coverage for a log.
    pub fn collect_last_mail(&mut self, node: &PlannedNode, context: &Context) -> bool {
        context.events.flush();
        if node.reply.purpose == Some(Purpose::Log)
            && node.journal.is_some()
            && !std::mem::replace(&mut self.has_been_told_coverage, true)
        {
            let mut patients = context.coverage.summarise(context).patients;
            patients.retain(|entry| hears_seizures_of(node, &entry.patient, &context.plan()));
            let event = Event::new(COVERAGE_EVENT, Time::ZERO).with("patients", json!(patients));
            context.events.post_last(&event, &self.mailbox);
        }
        self.has_mail()
    }

    /// Before a call: notes a detector's gap, and keeps other patients' events out of a journal.
    pub fn screen(&mut self, inputs: &mut [CallInput], node: &PlannedNode) {
        if self.sight.is_some() {
            self.gap = inputs.iter().find_map(|input| Gap::from_code(input.gap));
        }
        let is_screened = node.journal.as_ref().is_some_and(|journal| !journal.is_listed)
            && !node.lineage.patients.is_empty();
        if let Some(journal) = inputs.last_mut().filter(|_| is_screened) {
            let is_own = |json: &str| serde_json::from_str(json).is_ok_and(|e| is_about(&e, node));
            journal.events.retain(|json| is_own(json));
        }
    }

    /// A call has dealt with the input up to `until`.
    #[inline(always)]
    pub fn note_call(&mut self, until: Time, now: Moment) {
        if let Some(sight) = &self.sight {
            sight.record(until, self.gap.take(), now);
        }
    }

    /// The input up to `until` has passed while the node was down.
    pub fn note_down(&mut self, until: Time, now: Moment) {
        self.gap = Some(Gap::Down);
        self.note_call(until, now);
    }
}

/// Whether a log would have a patient's seizures. If not, it cannot vouch that there were none.
fn hears_seizures_of(log: &PlannedNode, patient: &Value, plan: &Plan) -> bool {
    let concerns = |own: &Lineage| own.patients.is_empty() || own.has_patient(patient);
    let may_tell = |node: &Arc<PlannedNode>| {
        let is_undeclared = node.purpose().is_none() && node.kinds().next().is_none();
        let listed = &log.reply.seizures;
        is_undeclared
            || node.kinds().any(|k| k.seizure && (listed.is_empty() || listed.contains(&k.name)))
    };
    let carries = |port: &PortId| {
        plan.lineage(port).is_some_and(concerns) && plan.node(&port.node).is_some_and(may_tell)
    };
    log.journal.iter().any(|journal| {
        // A detector that has been removed is among the sources no more.
        let hears_all = !journal.is_listed && log.reply.seizures.is_empty();
        if hears_all { concerns(&log.lineage) } else { journal.sources.iter().any(carries) }
    })
}
