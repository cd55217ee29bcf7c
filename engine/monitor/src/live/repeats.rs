//! Recognises an event that a node has passed on.

use std::collections::{HashMap, VecDeque};

use saltus_results::released::{FAULT, GAP, RELOAD};
use saltus_sdk::Event;

/// How many notices may come between one and its copy.
const REMEMBERED: usize = 8192;

/// A subscriber of a run hears of an event from the node that made it, and again from each that
/// passes it on, such as `select_events`. This tells the copies from the first notice.
#[derive(Default)]
pub struct Repeats {
    /// By onset, the oldest first.
    notices: HashMap<i64, VecDeque<Event>>,
    onsets: VecDeque<i64>,
}

/// A copy may have gained tags on its way, and another name for its patient.
fn is_copy(later: &Event, first: &Event) -> bool {
    let mut fields = first.fields.iter().filter(|(name, _)| *name != "patient");
    later.is_same_as(first)
        && (later.phase, later.duration) == (first.phase, first.duration)
        && later.decided_at == first.decided_at
        && later.channels == first.channels
        && fields.all(|(name, value)| later.fields.get(name) == Some(value))
}

impl Repeats {
    /// Takes note of a notice, and tells whether it is the first of its copies.
    pub fn is_new(&mut self, event: &Event) -> bool {
        // A fault can come back while the signal's time stands still.
        if [FAULT, GAP, RELOAD].contains(&&*event.kind) {
            return true;
        }
        let alike = self.notices.entry(event.onset.0).or_default();
        if alike.iter().any(|first| is_copy(event, first)) {
            return false;
        }
        alike.push_back(event.clone());
        self.onsets.push_back(event.onset.0);
        if self.onsets.len() > REMEMBERED {
            self.forget_oldest();
        }
        true
    }

    fn forget_oldest(&mut self) {
        let Some(onset) = self.onsets.pop_front() else { return };
        let alike = self.notices.entry(onset).or_default();
        alike.pop_front();
        if alike.is_empty() {
            self.notices.remove(&onset);
        }
    }
}

#[cfg(test)]
mod tests {
    use saltus_sdk::Time;

    use super::*;

    #[test]
    fn a_copy_is_known_with_new_tags_and_another_note_at_the_same_time_is_not_one() {
        let note = |text: &str| Event::new("annotation", Time::ZERO).with("text", text);
        let notices =
            [note("a"), note("b"), note("a").with("room", 4), note("b"), note("a").began()];
        let mut repeats = Repeats::default();
        assert_eq!(notices.map(|notice| repeats.is_new(&notice)), [true, true, false, false, true]);
    }
}
