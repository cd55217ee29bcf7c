//! The run's events so far, so that a page that opens late still learns of them.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use saltus_sdk::{Event, Phase, Time};
use serde_json::{Value, json};

/// How many ended events of each kind are kept. A talkative node cannot push out the seizures.
const KEPT_PER_KIND: usize = 1000;
/// How long after a prompt its response can be recorded.
pub(super) const RESPONSE_WINDOW: Duration = Duration::from_secs(60);

struct Entry {
    id: u64,
    event: Event,
    heard: Instant,
    is_answered: bool,
}

#[derive(Default)]
pub(super) struct Ledger {
    /// By the revision at which each last changed.
    entries: BTreeMap<u64, Entry>,
    revision: u64,
    open: Vec<u64>,
    ended: BTreeMap<String, VecDeque<u64>>,
    /// How many events of each kind there have been.
    pub counts: BTreeMap<String, u64>,
}

fn answers(response: &Event, prompt: &Event) -> bool {
    prompt.kind == "prompt"
        && response.fields.get("patient") == prompt.fields.get("patient")
        && response.fields.get("prompt_onset") == Some(&prompt.onset.seconds().into())
}

impl Ledger {
    pub fn note(&mut self, event: Event, heard: Instant) {
        self.revision += 1;
        let is_its_beginning = |open: &u64| self.entries[open].event.is_same_as(&event);
        let began = self.open.iter().position(is_its_beginning).map(|at| self.open.remove(at));
        let id = began.and_then(|at| self.entries.remove(&at)).map_or(self.revision, |old| old.id);
        if began.is_none() {
            *self.counts.entry(event.kind.clone()).or_default() += 1;
        }
        if event.kind == "response" {
            let prompts = self.entries.values_mut().filter(|entry| answers(&event, &entry.event));
            prompts.for_each(|prompt| prompt.is_answered = true);
        }
        if event.phase == Phase::Began {
            self.open.push(self.revision);
        } else {
            let kept = self.ended.entry(event.kind.clone()).or_default();
            kept.push_back(self.revision);
            for oldest in kept.drain(..kept.len().saturating_sub(KEPT_PER_KIND)) {
                self.entries.remove(&oldest);
            }
        }
        self.entries.insert(self.revision, Entry { id, event, heard, is_answered: false });
    }

    /// The events that have changed since the revision `seen`, which is moved on. They have the
    /// fields of events.jsonl, an `id`, and as `age_s` the time since their last notice.
    pub fn news(&self, seen: &mut u64) -> Vec<Value> {
        let line = |Entry { id, event, heard, .. }: &Entry| {
            let mut line = event.fields.clone();
            let standard = [
                ("id", json!(id)),
                ("kind", json!(event.kind)),
                ("onset", json!(event.onset.seconds())),
                ("duration", json!(event.duration.seconds())),
                ("decided_at", json!(event.decided_at.seconds())),
                ("confidence", json!(event.confidence)),
                ("channels", json!(event.channels)),
                ("node", json!(event.node)),
                ("ongoing", json!(event.phase == Phase::Began)),
                ("age_s", json!(heard.elapsed().as_secs_f64())),
            ];
            line.extend(standard.map(|(name, value)| (name.into(), value)));
            Value::Object(line)
        };
        let from = std::mem::replace(seen, self.revision) + 1;
        self.entries.range(from..).map(|(_, entry)| line(entry)).collect()
    }

    /// The `response` to the prompt `id`, given at `now`. A prompt takes only one.
    pub fn answer(
        &mut self,
        id: u64,
        responded: bool,
        (now, speed): (Instant, f64),
    ) -> Result<Event, &'static str> {
        let prompt = self.entries.get_mut(&id).filter(|entry| entry.event.kind == "prompt");
        let prompt = prompt.ok_or("there is no such prompt")?;
        let reaction = now.saturating_duration_since(prompt.heard);
        if reaction > RESPONSE_WINDOW {
            return Err("the prompt is too long ago");
        }
        if std::mem::replace(&mut prompt.is_answered, true) {
            return Err("the prompt already has a response");
        }
        let (reaction_s, spoken) = (reaction.as_millis() as f64 / 1e3, prompt.event.onset);
        let mut event = Event::new("response", spoken + Time::from_seconds(reaction_s * speed))
            .with("responded", responded)
            .with("prompt_onset", spoken.seconds());
        event.node = "monitor".into();
        if let Some(patient) = prompt.event.fields.get("patient") {
            event = event.with("patient", patient.clone());
        }
        Ok(if responded {
            let text = format!("responded after {reaction_s:.2} s");
            event.with("reaction_s", reaction_s).with("text", text)
        } else {
            event.with("text", "no response")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(kind: &str, onset_s: f64) -> Event {
        Event::new(kind, Time::from_seconds(onset_s))
    }

    #[test]
    fn a_flood_of_events_pushes_out_neither_a_seizure_nor_an_open_fault() {
        let (mut ledger, now) = (Ledger::default(), Instant::now());
        ledger.note(at("absence", 1.0).began(), now);
        ledger.note(at("fault", 2.0).began(), now);
        ledger.note(at("absence", 1.0).ended(Time::from_seconds(7.0)), now);
        (0..5000).for_each(|second| ledger.note(at("fault", 10.0 + f64::from(second)), now));
        let mut seen = 0;
        let news = ledger.news(&mut seen);
        assert_eq!(news.len(), KEPT_PER_KIND + 2);
        assert_eq!((&news[0]["onset"], &news[0]["ongoing"]), (&json!(2.0), &json!(true)));
        assert_eq!((&news[1]["id"], &news[1]["duration"]), (&json!(1), &json!(6.0)));
        assert_eq!(ledger.counts["absence"], 1);
        assert!(ledger.news(&mut seen).is_empty());
    }

    #[test]
    fn a_prompt_takes_one_response_in_time_from_a_button_or_a_marker() {
        let (mut ledger, spoken) = (Ledger::default(), Instant::now());
        (1..=3).for_each(|patient| ledger.note(at("prompt", 9.5).with("patient", patient), spoken));
        let soon = (spoken + Duration::from_millis(1250), 2.0);
        let response = ledger.answer(1, true, soon).unwrap();
        assert_eq!(
            (response.onset.seconds(), &response.fields["reaction_s"]),
            (12.0, &json!(1.25))
        );
        assert!(ledger.answer(1, false, soon).is_err());
        ledger.note(at("response", 11.0).with("patient", 2).with("prompt_onset", 9.5), spoken);
        assert!(ledger.answer(2, true, soon).is_err());
        assert!(ledger.answer(3, true, (spoken + Duration::from_secs(61), 1.0)).is_err());
        assert_eq!(ledger.answer(3, false, soon).unwrap().fields["patient"], 3);
    }
}
