//! The `select_events` node.

use std::collections::VecDeque;

use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::Value;
use serde::{Deserialize, Serialize};

params! {
    pub struct SelectEvents {
        /// The kinds to take; all if left out.
        #[param(tunable)]
        kinds: Vec<String>,
        /// Takes only events whose text is one of these, in upper or lower case. `*` stands for
        /// any characters.
        #[param(tunable)]
        text: Vec<String>,
        /// The field that `text` is compared with.
        #[param(default = "text", tunable)]
        field: String,
        /// A new kind for them. They are then this node's own events, and no longer alarms or
        /// seizures.
        rename: Option<String>,
        /// Whether the renamed events are alarms.
        #[param(default = false)]
        alarm: bool,
        /// How much later the renamed events are.
        #[param(default = 0, min = 0, max = 86400, unit = "s")]
        delay_s: f64,
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// The events that were taken as they began, and have not ended.
    open: Vec<Event>,
    /// Renamed notices, each with the time at which it is due as its `at`.
    delayed: VecDeque<Event>,
    has_taken: bool,
}

/// Whether `text` is `pattern`, in which `*` stands for any characters.
fn is_like(text: &str, pattern: &str) -> bool {
    let (text, pattern) = (text.trim().to_lowercase(), pattern.trim().to_lowercase());
    let pieces: Vec<_> = pattern.split('*').collect();
    let [first, middle @ .., last] = &pieces[..] else { return text == pattern };
    let between = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    let after = |rest: &str, piece: &str| rest.find(piece).map(|at| at + piece.len());
    between.is_some_and(|between| {
        middle.iter().try_fold(between, |rest, piece| Some(&rest[after(rest, piece)?..])).is_some()
    })
}

impl SelectEvents {
    fn wants(&self, event: &Event) -> bool {
        let is_wanted = |value: &Value| {
            let text = value.as_str().map_or_else(|| value.to_string(), String::from);
            self.text.iter().any(|pattern| is_like(&text, pattern))
        };
        (self.kinds.is_empty() || self.kinds.contains(&event.kind))
            && (self.text.is_empty() || event.fields.get(&self.field).is_some_and(is_wanted))
    }

    /// An event is taken or left as a whole, by its first notice.
    fn takes(&self, state: &mut State, event: &Event) -> bool {
        if !event.is_first() {
            return state.open.extract_if(.., |open| open.is_same_as(event)).count() > 0;
        }
        let is_wanted = self.wants(event);
        if is_wanted && event.phase == Phase::Began {
            state.open.push(event.clone());
        }
        state.has_taken |= is_wanted;
        is_wanted
    }

    fn renamed(&self, mut event: Event, kind: &str) -> Event {
        if event.phase != Phase::Complete {
            // Events of two kinds or nodes may begin at one instant, and must still be told apart.
            event.key = format!("{} {} {}", event.node, event.kind, event.key).trim().into();
        }
        event.fields.retain(|field, _| field != "alarm" && field != "seizure");
        let delay = Time::from_seconds(self.delay_s);
        event.onset = event.onset + delay;
        event.at = event.at + delay;
        let of = std::mem::replace(&mut event.kind, kind.into());
        event.with("of", of)
    }
}

fn send_due(state: &mut State, io: &mut Io) {
    while let Some(at) = state.delayed.front().map(|next| next.at).filter(|at| *at <= io.now()) {
        io.output("events").emit(state.delayed.pop_front().expect("it was looked at"), at);
    }
}

impl Node for SelectEvents {
    type Params = Self;
    type State = State;

    fn describe() -> NodeInfo {
        let help = "Takes events by their kind or text, and can rename and delay them. Use it to \
            pick a stimulus out of a file's annotations.";
        NodeInfo::new("select_events", help).many_inputs("in", Kind::Events, "Any events.").output(
            "events",
            Kind::Events,
            "The events that are taken. A renamed one has its old kind as `of`.",
        )
    }

    fn new(params: Self, setup: &mut Setup) -> Result<(Self, State)> {
        let kind = params.rename.as_deref().map(|name| crate::kind::checked(name, "rename"));
        let kind = kind.transpose()?.map(|kind| if params.alarm { kind.alarm() } else { kind });
        if kind.is_none() && (params.alarm || params.delay_s > 0.0) {
            return Err(Error::new("needs `rename` to delay events or make them alarms")
                .help("the originals are logged too, so the new ones need a kind of their own")
                .at_param(if params.alarm { "alarm" } else { "delay_s" }));
        }
        setup.output("events", setup.input("in")?.to_events());
        setup.emits(kind);
        setup.awaits("kinds", &params.kinds);
        setup.delay_s(params.delay_s);
        Ok((params, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        for event in io.events("in") {
            if !self.takes(state, &event) {
                continue;
            }
            let at = event.at;
            match &self.rename {
                Some(kind) => state.delayed.push_back(self.renamed(event, kind)),
                None => io.output("events").forward(event, at),
            }
        }
        send_due(state, io);
        Ok(())
    }

    /// What would begin after the end of the signal never happens. What has begun is ended.
    fn finish(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        send_due(state, io);
        let (mut unsent, now) = (Vec::<Event>::new(), io.now());
        for event in state.delayed.drain(..) {
            if event.is_first() {
                unsent.push(event);
            } else if !unsent.iter().any(|first| first.is_same_as(&event)) {
                let end = event.end().min(now);
                io.output("events").emit(event.until(end), now);
            }
        }
        if !state.has_taken && !self.text.is_empty() {
            io.warn(format!("no event had {:?} as its `{}`", self.text, self.field));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_covers_the_whole_text() {
        for (text, pattern, wanted) in [
            ("Stimulus/S  1", "stimulus/s  1", true),
            ("S 11", "S 1", false),
            ("Photic 10 Hz", "photic*", true),
            ("Photic 10 Hz", "*10*hz", true),
            ("aba", "ab*ba", false),
            ("Глаза", "*ЛАЗ*", true),
        ] {
            assert_eq!(is_like(text, pattern), wanted, "{text} and {pattern}");
        }
    }
}
