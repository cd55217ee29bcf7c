//! Delivers each event to the journals that it concerns, and to the run's watchers.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, MutexGuard};

use abi_stable::std_types::RString;
use crossbeam_channel::Receiver;
use saltus_sdk::{Event, Spec};

use super::watchers::{Message, Watchers};
use super::{Mailbox, is_about, to_json};
use crate::plan::tags_agree;
use crate::runtime::edge::{BEFORE_START, LAST_MOMENT, QueuedEvent, Trace};
use crate::{Lineage, Plan, PlannedNode, PortId, lock};

/// How many warnings are kept for the stats.
const WARNINGS: usize = 1000;

/// Where an event comes from.
#[derive(Clone, Copy)]
pub(crate) enum Origin<'a> {
    /// An output of a node.
    Port { id: &'a PortId, spec: &'a Spec, lineage: &'a Lineage, trace: Option<Trace> },
    /// The engine, about one node.
    Node(&'a PlannedNode),
    /// The engine about the whole run, or someone outside it.
    Run,
}

struct Journal {
    mailbox: Arc<Mailbox>,
    node: Arc<PlannedNode>,
    /// The ports that it hears, if the graph lists them.
    listed: Option<HashSet<PortId>>,
}

impl Journal {
    fn hears(&self, event: &Event, origin: Origin) -> bool {
        let node = &self.node;
        let (lineage, tags) = match (origin, &self.listed) {
            (Origin::Port { id, .. }, Some(listed)) => return listed.contains(id),
            (Origin::Port { spec, lineage, .. }, None) => (Some(lineage), &spec.tags),
            (Origin::Node(about), _) => (Some(&about.lineage), &event.fields),
            (Origin::Run, _) => (None, &event.fields),
        };
        lineage.is_none_or(|lineage| lineage.overlaps(&node.lineage))
            && tags_agree(&node.tags, tags)
            && is_about(event, node)
    }
}

#[derive(Default)]
struct Routes {
    journals: Vec<Journal>,
    watchers: Watchers,
    warnings: Vec<(String, String)>,
    deferred: Vec<(Event, Arc<PlannedNode>)>,
}

pub(crate) struct Router {
    /// At full speed the events of ports reach journals over edges, to be joined by time.
    is_paced: bool,
    routes: Mutex<Routes>,
}

impl Router {
    pub fn new(is_paced: bool) -> Self {
        Self { is_paced, routes: Mutex::default() }
    }

    /// Has a mailbox get what the journal of `node` hears, instead of what it got before. It goes on
    /// hearing the ports that a reload has removed, for their last events.
    pub fn set_journal(&self, mailbox: &Arc<Mailbox>, node: &Arc<PlannedNode>, plan: &Plan) {
        let mut routes = self.up_to_date();
        let old = routes.take_journal(mailbox);
        let Some(journal) = &node.journal else { return };
        let heard = old.and_then(|old| old.listed).into_iter().flatten();
        let removed = heard.filter(|port| plan.spec(port).is_none());
        let listed =
            journal.is_listed.then(|| journal.sources.iter().cloned().chain(removed).collect());
        routes.journals.push(Journal { mailbox: mailbox.clone(), node: node.clone(), listed });
    }

    pub fn remove_journal(&self, mailbox: &Arc<Mailbox>) {
        self.up_to_date().take_journal(mailbox);
    }

    /// Tells of an event, and gives it as JSON.
    pub fn post(&self, event: Event, origin: Origin) -> RString {
        let json = to_json(&event);
        self.deliver(&mut self.up_to_date(), event, &json, origin);
        json
    }

    /// Gives an event to one journal and nobody else, after all that it has been given so far.
    pub fn post_last(&self, event: &Event, mailbox: &Mailbox) {
        let order = if self.is_paced { BEFORE_START } else { LAST_MOMENT };
        mailbox.deliver(QueuedEvent { order, json: to_json(event) }, None);
    }

    /// Keeps an event about a node until the next message or [`Router::flush`]. The threads that a
    /// post wakes may take the caller's core from it for a millisecond.
    pub fn defer(&self, event: Event, about: Arc<PlannedNode>) {
        lock(&self.routes).deferred.push((event, about));
    }

    pub fn flush(&self) {
        drop(self.up_to_date());
    }

    fn up_to_date(&self) -> MutexGuard<'_, Routes> {
        let mut routes = lock(&self.routes);
        for (event, about) in std::mem::take(&mut routes.deferred) {
            let json = to_json(&event);
            self.deliver(&mut routes, event, &json, Origin::Node(&about));
        }
        routes
    }

    fn deliver(&self, routes: &mut Routes, event: Event, json: &RString, origin: Origin) {
        let (is_by_mail, trace) = match origin {
            Origin::Port { trace, .. } => (self.is_paced, trace),
            Origin::Node(_) | Origin::Run => (true, None),
        };
        if is_by_mail {
            let order = if self.is_paced { BEFORE_START } else { event.at.min(LAST_MOMENT) };
            for journal in routes.journals.iter().filter(|journal| journal.hears(&event, origin)) {
                journal.mailbox.deliver(QueuedEvent { order, json: json.clone() }, trace);
            }
        }
        routes.watchers.tell(Message::Event(event));
    }

    /// Warns of a node, or of the run if `node` is empty.
    pub fn warn(&self, node: &str, text: String) {
        let mut routes = self.up_to_date();
        if routes.warnings.len() < WARNINGS {
            routes.warnings.push((node.into(), text.clone()));
        }
        routes.watchers.tell(Message::Warning(node.into(), text));
    }

    pub fn warnings(&self) -> Vec<(String, String)> {
        lock(&self.routes).warnings.clone()
    }

    pub fn subscribe(&self) -> Receiver<Message> {
        lock(&self.routes).watchers.subscribe()
    }

    /// Ends every subscription.
    pub fn close(&self) {
        let mut routes = self.up_to_date();
        routes.watchers.close();
        routes.journals.clear();
    }
}

impl Routes {
    fn take_journal(&mut self, mailbox: &Arc<Mailbox>) -> Option<Journal> {
        let position = self.journals.iter().position(|old| Arc::ptr_eq(&old.mailbox, mailbox))?;
        Some(self.journals.remove(position))
    }
}
