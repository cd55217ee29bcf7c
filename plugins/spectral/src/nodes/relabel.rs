//! The `relabel` node.

use std::collections::VecDeque;

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

/// A verdict is kept this long after its end, for events that are reported late.
const MEMORY_S: f64 = 600.0;

params! {
    pub struct Relabel {
        /// The kinds of verdict, in order of precedence.
        #[param(default = ["epileptiform", "chewing"], tunable)]
        labels: Vec<String>,
        /// The label of an event that no verdict overlaps.
        #[param(default = "unconfirmed", tunable)]
        otherwise: String,
        /// How long to wait for verdicts after an event is over.
        #[param(default = 15.0, min = 0, max = 600, unit = "s")]
        wait_s: f64,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// The latest notice of each verdict.
    verdicts: Vec<Event>,
    /// Events that have begun and not ended.
    open: Vec<Event>,
    /// Events that are over, in order of their last notice.
    waiting: VecDeque<Event>,
}

/// A verdict that has not ended yet covers everything after its onset.
fn end_of(verdict: &Event) -> Time {
    if verdict.phase == Phase::Began { Time::END } else { verdict.end() }
}

impl Relabel {
    fn due(&self, event: &Event) -> Time {
        event.at + Time::from_seconds(self.wait_s)
    }

    fn relabelled(&self, event: &Event, verdicts: &[Event]) -> Event {
        let overlapping = |label: &&String| {
            let mut alike = verdicts.iter().filter(|verdict| verdict.kind == **label);
            alike.any(|verdict| verdict.onset <= event.end() && event.onset < end_of(verdict))
        };
        let label = self.labels.iter().find(overlapping).unwrap_or(&self.otherwise);
        Event::new("relabel", event.onset)
            .until(event.end())
            .channels(&event.channels)
            .with("label", label.as_str())
            .with("of", event.kind.as_str())
            .with("of_node", event.node.as_str())
    }

    /// Relabels the events that are due by `time`, and dates none of them after `latest`.
    fn release(&self, state: &mut State, io: &mut Io, time: Time, latest: Time) {
        while let Some(event) = state.waiting.front().filter(|event| self.due(event) <= time) {
            let at = self.due(event).min(latest);
            io.output("events").emit(self.relabelled(event, &state.verdicts), at);
            state.waiting.pop_front();
        }
    }
}

impl Node for Relabel {
    type Params = Self;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "relabel",
            "Gives each event a second opinion from a slower method. It adds a `relabel` event \
             afterwards, and neither delays nor removes the original.",
        )
        .input("in", Kind::Events, "The events to relabel, such as a detector's.")
        .input("verdicts", Kind::Events, "Events whose kinds are the labels.")
        .output(
            "events",
            Kind::Events,
            "A `relabel` over the same time as each event, with its `label`, and the original's \
             kind and node as `of` and `of_node`.",
        )
    }

    fn new(params: Self, setup: &mut Setup) -> Result<(Self, State)> {
        setup.output("events", setup.input("in")?.to_events());
        setup.emits(["relabel"]);
        setup.awaits("labels", &params.labels);
        setup.delay_s(params.wait_s);
        Ok((params, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        for event in io.input("in").events() {
            state.open.retain(|open| !open.is_same_as(&event));
            match event.phase {
                Phase::Began => state.open.push(event),
                _ => state.waiting.push_back(event),
            }
        }
        for verdict in io.input("verdicts").events() {
            // A verdict counts only if it is there in time, however the calls are cut.
            self.release(state, io, verdict.at - Time(1), Time::END);
            let onsets = state.open.iter().chain(&state.waiting).map(|event| event.onset);
            let needed = onsets.fold(verdict.at - Time::from_seconds(MEMORY_S), Time::min);
            state.verdicts.retain(|old| !old.is_same_as(&verdict) && end_of(old) >= needed);
            state.verdicts.push(verdict);
        }
        self.release(state, io, io.until(), Time::END);
        Ok(())
    }

    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let end = io.until();
        state.waiting.extend(state.open.drain(..).map(|event| event.until(end)));
        self.release(state, io, Time::END, io.now());
        Ok(())
    }
}
