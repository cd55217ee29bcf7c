//! Delivers events to journals, and events and warnings to whoever is watching the run.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};

use abi_stable::std_types::RString;
use crossbeam_channel::{Receiver, Sender};
use saltus_sdk::Event;
use serde_json::{Map, Value};

use super::block::{BEFORE_START, Letter, Trace};
use super::task::Task;
use super::{Tasks, lock};
use crate::plan::tags_agree;
use crate::{Plan, PortId};

/// How many earlier messages a new watcher gets.
const HISTORY: usize = 2000;
/// How many warnings are kept for the stats.
const WARNINGS: usize = 1000;

/// Something that a run has to tell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Message {
    /// A notice of an event, from a node or from the engine.
    Event(Event),
    /// A warning, with the id of the node that gave it.
    Warning(String, String),
}

struct Subscriber {
    task: Arc<Task>,
    ports: HashSet<PortId>,
    tags: Map<String, Value>,
}

#[derive(Default)]
struct Listeners {
    journals: Vec<Subscriber>,
    watchers: Vec<Sender<Message>>,
    history: VecDeque<Message>,
    warnings: Vec<(String, String)>,
    deferred: Vec<Event>,
    is_closed: bool,
}

pub(crate) struct Hub {
    /// At full speed the events of ports reach journals over edges, to be joined by time.
    is_paced: bool,
    listeners: Mutex<Listeners>,
}

pub(super) fn to_json(event: &Event) -> RString {
    serde_json::to_string(event).expect("an event has text keys").into()
}

impl Hub {
    pub fn new(is_paced: bool) -> Self {
        Self { is_paced, listeners: Mutex::default() }
    }

    /// A journal goes on hearing the ports that a reload removes, for their last events.
    pub fn set_journals(&self, plan: &Plan, tasks: &Tasks) {
        let mut listeners = self.up_to_date();
        let old = std::mem::take(&mut listeners.journals);
        for node in &plan.nodes {
            let (Some(journal), task) = (&node.journal, tasks[&node.id].clone()) else { continue };
            let heard = old.iter().filter(|old| Arc::ptr_eq(&old.task, &task));
            let removed = heard.flat_map(|old| &old.ports).filter(|port| plan.spec(port).is_none());
            let ports = journal.sources.iter().chain(removed).cloned().collect();
            listeners.journals.push(Subscriber { task, ports, tags: node.tags.clone() });
        }
    }

    /// Tells of an event of `port`, or of one of the engine's own. Gives it as JSON.
    pub fn post(&self, event: Event, port: Option<&PortId>, trace: Option<Trace>) -> RString {
        let json = to_json(&event);
        self.deliver(&mut self.up_to_date(), event, &json, port, trace);
        json
    }

    /// Keeps an event of the engine's own until the next message or [`Hub::flush`]. The threads that
    /// a post wakes may take the caller's core from it for a millisecond.
    pub fn defer(&self, event: Event) {
        lock(&self.listeners).deferred.push(event);
    }

    pub fn flush(&self) {
        drop(self.up_to_date());
    }

    fn up_to_date(&self) -> MutexGuard<'_, Listeners> {
        let mut listeners = lock(&self.listeners);
        for event in std::mem::take(&mut listeners.deferred) {
            let json = to_json(&event);
            self.deliver(&mut listeners, event, &json, None, None);
        }
        listeners
    }

    fn deliver(
        &self,
        listeners: &mut Listeners,
        event: Event,
        json: &RString,
        port: Option<&PortId>,
        trace: Option<Trace>,
    ) {
        let order =
            if self.is_paced { BEFORE_START } else { event.at.min(super::block::LAST_MOMENT) };
        for journal in &listeners.journals {
            let is_for_it = match port {
                Some(port) => self.is_paced && journal.ports.contains(port),
                None => tags_agree(&journal.tags, &event.fields),
            };
            if is_for_it {
                journal.task.deliver(Letter { order, json: json.clone() }, trace);
            }
        }
        listeners.tell(Message::Event(event));
    }

    pub fn warn(&self, node: &str, text: String) {
        let mut listeners = self.up_to_date();
        if listeners.warnings.len() < WARNINGS {
            listeners.warnings.push((node.into(), text.clone()));
        }
        listeners.tell(Message::Warning(node.into(), text));
    }

    pub fn warnings(&self) -> Vec<(String, String)> {
        lock(&self.listeners).warnings.clone()
    }

    pub fn subscribe(&self) -> Receiver<Message> {
        let (sender, receiver) = crossbeam_channel::unbounded();
        let mut listeners = lock(&self.listeners);
        let is_heard = listeners.history.iter().all(|message| sender.send(message.clone()).is_ok());
        if is_heard && !listeners.is_closed {
            listeners.watchers.push(sender);
        }
        receiver
    }

    /// Ends every subscription.
    pub fn close(&self) {
        let mut listeners = self.up_to_date();
        listeners.is_closed = true;
        listeners.watchers.clear();
        listeners.journals.clear();
    }
}

impl Listeners {
    fn tell(&mut self, message: Message) {
        self.watchers.retain(|watcher| watcher.send(message.clone()).is_ok());
        if self.history.len() == HISTORY {
            // A watcher that comes late must still learn of a fault that goes on.
            let is_open = |old: &Message| match old {
                Message::Event(began) if began.phase == saltus_sdk::Phase::Began => {
                    let ends = |later: &Message| matches!(later, Message::Event(e) if !e.is_first() && e.is_same_as(began));
                    !self.history.iter().any(ends)
                }
                _ => false,
            };
            let oldest = self.history.iter().take(HISTORY / 2).position(|old| !is_open(old));
            self.history.remove(oldest.unwrap_or(0));
        }
        self.history.push_back(message);
    }
}
