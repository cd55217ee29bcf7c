//! Tells events and warnings to whoever watches the run, also if they come late.

use std::collections::VecDeque;

use crossbeam_channel::{Receiver, Sender};
use saltus_sdk::{Event, Phase};

/// How many earlier messages a new watcher gets.
const HISTORY: usize = 2000;

/// Something that a run has to tell.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Message {
    /// A notice of an event, from a node or from the engine.
    Event(Event),
    /// A warning, with the id of the node that gave it.
    Warning(String, String),
}

#[derive(Default)]
pub(super) struct Watchers {
    senders: Vec<Sender<Message>>,
    history: VecDeque<Message>,
    is_closed: bool,
}

impl Watchers {
    pub fn subscribe(&mut self) -> Receiver<Message> {
        let (sender, receiver) = crossbeam_channel::unbounded();
        let is_heard = self.history.iter().all(|message| sender.send(message.clone()).is_ok());
        if is_heard && !self.is_closed {
            self.senders.push(sender);
        }
        receiver
    }

    pub fn tell(&mut self, message: Message) {
        self.senders.retain(|sender| sender.send(message.clone()).is_ok());
        if self.history.len() == HISTORY {
            // A watcher that comes late must still learn of a fault that goes on.
            let oldest = self.history.iter().take(HISTORY / 2).position(|old| !self.is_open(old));
            self.history.remove(oldest.unwrap_or(0));
        }
        self.history.push_back(message);
    }

    fn is_open(&self, message: &Message) -> bool {
        let Message::Event(began) = message else { return false };
        let ends_it = |later: &Message| matches!(later, Message::Event(e) if !e.is_first() && e.is_same_as(began));
        began.phase == Phase::Began && !self.history.iter().any(ends_it)
    }

    /// Ends every subscription.
    pub fn close(&mut self) {
        self.is_closed = true;
        self.senders.clear();
    }
}
