//! The run's events so far, so that a page that opens late still learns of them.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use saltus_results::is_same_patient;
use saltus_results::released::RESPONSE;
use saltus_sdk::{Event, Phase, Time};
use serde_json::{Value, json};

use super::origin::{Origin, names};
use crate::category::Category;

/// How many ended events of each node and kind are kept. A talkative node cannot push out seizures.
const KEPT_PER_KIND: usize = 1000;
/// How long after a prompt its response can be recorded.
pub(super) const RESPONSE_WINDOW: Duration = Duration::from_secs(60);

struct Entry {
    id: u64,
    event: Event,
    origin: Origin,
    heard: Instant,
    /// Whether it was already over at its first notice.
    is_sudden: bool,
    is_answered: bool,
}

#[derive(Default)]
pub(super) struct Ledger {
    /// By the revision at which each last changed.
    entries: BTreeMap<u64, Entry>,
    revision: u64,
    open: Vec<u64>,
    ended: BTreeMap<(String, String), VecDeque<u64>>,
    /// How many events of each kind there have been.
    pub counts: BTreeMap<String, u64>,
    /// How many events count as seizures, by their last notice.
    pub seizures: u64,
}

impl Entry {
    fn is_answered_by(&self, response: &Event) -> bool {
        let patients = [&self.event, response].map(|event| event.fields.get("patient"));
        let is_another = matches!(patients, [Some(a), Some(b)] if !is_same_patient(a, b));
        self.origin.category == Category::Prompt
            && !is_another
            && response.fields.get("prompt_onset") == Some(&self.event.onset.seconds().into())
    }
}

impl Ledger {
    pub fn note(&mut self, event: Event, origin: Origin, heard: Instant) {
        self.revision += 1;
        let is_its_beginning = |open: &u64| self.entries[open].event.is_same_as(&event);
        let began = self.open.iter().position(is_its_beginning).map(|at| self.open.remove(at));
        self.seizures += u64::from(event.is_seizure());
        let mut entry = match began.and_then(|at| self.entries.remove(&at)) {
            Some(old) => {
                self.seizures -= u64::from(old.event.is_seizure());
                Entry { event, heard, ..old }
            }
            None => {
                *self.counts.entry(event.kind.clone()).or_default() += 1;
                let is_sudden = event.phase != Phase::Began;
                Entry { id: self.revision, event, origin, heard, is_sudden, is_answered: false }
            }
        };
        if entry.origin.category == Category::Response {
            for prompt in self.entries.values_mut().filter(|e| e.is_answered_by(&entry.event)) {
                prompt.is_answered = true;
                entry.origin.sources = prompt.origin.sources.clone();
            }
        }
        if entry.event.phase == Phase::Began {
            self.open.push(self.revision);
        } else {
            let series = (entry.event.node.clone(), entry.event.kind.clone());
            let kept = self.ended.entry(series).or_default();
            kept.push_back(self.revision);
            for oldest in kept.drain(..kept.len().saturating_sub(KEPT_PER_KIND)) {
                self.entries.remove(&oldest);
            }
        }
        self.entries.insert(self.revision, entry);
    }

    /// The events that are going on.
    pub fn ongoing(&self) -> impl Iterator<Item = (&Event, &Origin)> {
        self.open.iter().map(|at| (&self.entries[at].event, &self.entries[at].origin))
    }

    /// The events that have changed since the revision `seen`, which is moved on. They have the
    /// fields of events.jsonl, an `id`, a `category`, the names of their `patients`, and as `age_s`
    /// the time since their last notice.
    pub fn news(&self, seen: &mut u64, of_source: &impl Fn(&str) -> Vec<Value>) -> Vec<Value> {
        let line = |Entry { id, event, origin, heard, is_sudden, .. }: &Entry| {
            let mut line = event.fields.clone();
            let standard = [
                ("id", json!(id)),
                ("kind", json!(event.kind)),
                ("category", json!(origin.category)),
                ("patients", json!(names(&origin.patients(event, of_source)))),
                ("alarm", json!(event.is_alarm())),
                ("seizure", json!(event.is_seizure())),
                ("onset", json!(event.onset.seconds())),
                ("duration", json!(event.duration.seconds())),
                ("decided_at", json!(event.decided_at.seconds())),
                ("confidence", json!(event.confidence)),
                ("channels", json!(event.channels)),
                ("node", json!(event.node)),
                ("ongoing", json!(event.phase == Phase::Began)),
                ("sudden", json!(is_sudden)),
                ("age_s", json!(heard.elapsed().as_secs_f64())),
            ];
            line.extend(standard.map(|(name, value)| (name.into(), value)));
            Value::Object(line)
        };
        let from = std::mem::replace(seen, self.revision) + 1;
        self.entries.range(from..).map(|(_, entry)| line(entry)).collect()
    }

    /// The response to the prompt `id`, given at `now`, for that prompt's patient. A prompt takes
    /// only one.
    pub fn answer(
        &mut self,
        id: u64,
        responded: bool,
        (now, speed): (Instant, f64),
        of_source: &impl Fn(&str) -> Vec<Value>,
    ) -> Result<Event, &'static str> {
        let is_it =
            |entry: &&mut Entry| entry.id == id && entry.origin.category == Category::Prompt;
        let prompt = self.entries.values_mut().rfind(is_it).ok_or("there is no such prompt")?;
        let patient = match &prompt.origin.patients(&prompt.event, of_source)[..] {
            [] => None,
            [patient] => Some(patient.clone()),
            _ => return Err("the prompt does not say which patient it is for"),
        };
        let reaction = now.saturating_duration_since(prompt.heard);
        if reaction > RESPONSE_WINDOW {
            return Err("the prompt is too long ago");
        }
        if std::mem::replace(&mut prompt.is_answered, true) {
            return Err("the prompt already has a response");
        }
        let (reaction_s, spoken) = (reaction.as_millis() as f64 / 1e3, prompt.event.onset);
        let mut event = Event::new(RESPONSE, spoken + Time::from_seconds(reaction_s * speed))
            .with("responded", responded)
            .with("prompt_onset", spoken.seconds());
        event.node = "monitor".into();
        if let Some(patient) = patient {
            event = event.with("patient", patient);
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

    fn note(ledger: &mut Ledger, event: Event, category: Category, heard: Instant) {
        ledger.note(event, Origin { category, sources: vec!["eeg".into()] }, heard);
    }

    fn unnamed(_: &str) -> Vec<Value> {
        Vec::new()
    }

    #[test]
    fn a_flood_of_events_pushes_out_neither_a_seizure_nor_an_open_fault() {
        let (mut ledger, now) = (Ledger::default(), Instant::now());
        let mut note = |event| note(&mut ledger, event, Category::Other, now);
        note(at("absence", 1.0).began());
        note(at("fault", 2.0).began());
        note(at("absence", 1.0).ended(Time::from_seconds(7.0)));
        (0..5000).for_each(|second| note(at("fault", 10.0 + f64::from(second))));
        let mut seen = 0;
        let news = ledger.news(&mut seen, &unnamed);
        assert_eq!(news.len(), KEPT_PER_KIND + 2);
        assert_eq!((&news[0]["onset"], &news[0]["ongoing"]), (&json!(2.0), &json!(true)));
        assert_eq!((&news[1]["id"], &news[1]["duration"]), (&json!(1), &json!(6.0)));
        assert_eq!(ledger.counts["absence"], 1);
        assert!(ledger.news(&mut seen, &unnamed).is_empty());
    }

    #[test]
    fn a_prompt_takes_one_response_in_time_from_a_button_or_a_marker() {
        let (mut ledger, spoken) = (Ledger::default(), Instant::now());
        for patient in 1..=3 {
            note(&mut ledger, at("prompt", 9.5).with("patient", patient), Category::Prompt, spoken);
        }
        let soon = (spoken + Duration::from_millis(1250), 2.0);
        let response = ledger.answer(1, true, soon, &unnamed).unwrap();
        assert_eq!(
            (response.onset.seconds(), &response.fields["reaction_s"]),
            (12.0, &json!(1.25))
        );
        assert!(ledger.answer(1, false, soon, &unnamed).is_err());
        let marker = at("response", 11.0).with("patient", 2).with("prompt_onset", 9.5);
        note(&mut ledger, marker, Category::Response, spoken);
        assert!(ledger.answer(2, true, soon, &unnamed).is_err());
        assert!(ledger.answer(3, true, (spoken + Duration::from_secs(61), 1.0), &unnamed).is_err());
        assert_eq!(ledger.answer(3, false, soon, &unnamed).unwrap().fields["patient"], 3);
    }

    #[test]
    fn an_event_is_sudden_if_it_was_never_going_on_and_a_seizure_by_its_last_notice() {
        let (mut ledger, now) = (Ledger::default(), Instant::now());
        let mut note = |event| note(&mut ledger, event, Category::Detection, now);
        note(at("burst", 1.0).with("seizure", true).began());
        note(at("burst", 1.0).ended(Time::from_seconds(2.0)));
        note(at("burst", 5.0).with("seizure", true));
        let news = ledger.news(&mut 0, &unnamed);
        assert_eq!([&news[0]["sudden"], &news[1]["sudden"]], [false, true]);
        assert_eq!(ledger.seizures, 1);
    }

    #[test]
    fn what_the_only_patient_had_stays_theirs_once_a_second_has_come() {
        let (mut ledger, spoken) = (Ledger::default(), Instant::now());
        note(&mut ledger, at("prompt", 9.5), Category::Prompt, spoken);
        assert_eq!(ledger.news(&mut 0, &unnamed)[0]["patients"], json!([]));
        let by_source = |source: &str| vec![json!(source)];
        assert_eq!(ledger.news(&mut 0, &by_source)[0]["patients"], json!(["eeg"]));
        let response = ledger.answer(1, true, (spoken, 1.0), &by_source).unwrap();
        assert_eq!(response.fields["patient"], "eeg");
    }
}
