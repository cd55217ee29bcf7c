//! Keeps one input from holding up the events of another.
//!
//! The engine joins inputs by time, so a silent amplifier stalls them all. In a paced run the
//! journal hears the same events at once, and each is taken from wherever it comes first. The
//! inputs stay ordinary ones because they tell whose faults concern the node, and because a node
//! with a journal alone is not called between events, and could not report a dead receiver.

use std::collections::VecDeque;

use saltus_results::Line;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::{JOURNAL, message_id};

/// An input that is further behind has its events sent again, with the same ids.
const REMEMBERED: usize = 10_000;

/// The ids of the latest events that have been taken.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Taken(VecDeque<String>);

impl Taken {
    fn is_new(&mut self, event: &Event) -> bool {
        let id = message_id(0, &Line::of(event.clone()).to_json());
        if self.0.contains(&id) {
            return false;
        }
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back(id);
        true
    }
}

pub struct Shortcut {
    /// The inputs, as `NODE` or `NODE.PORT`.
    sources: Vec<String>,
}

impl Shortcut {
    /// Gives nothing where no input can hold up another.
    pub fn new(setup: &Setup) -> Option<Self> {
        let sources: Vec<_> = setup.connections("in").map(|input| input.from.clone()).collect();
        (setup.run().is_paced() && sources.len() > 1).then_some(Self { sources })
    }

    /// The inputs' events that have not been given before.
    pub fn events(&self, taken: &mut Taken, io: &Io) -> Vec<Event> {
        let mut events = io.events(JOURNAL);
        events.retain(|event| self.is_from_an_input(event));
        events.extend(io.events("in"));
        events.retain(|event| taken.is_new(event));
        events
    }

    fn is_from_an_input(&self, event: &Event) -> bool {
        // The engine's own events bear the name of the node that they are about.
        let is_the_engine_s = ["fault", "gap", "reload"].contains(&event.kind.as_str());
        let mut ports = self.sources.iter().filter_map(|source| source.strip_prefix(&event.node));
        !is_the_engine_s && ports.any(|port| port.is_empty() || port.starts_with('.'))
    }
}
