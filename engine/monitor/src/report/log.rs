//! What the report keeps of a run's events.jsonl.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use saltus_results::{LogReader, StoredRun};
use serde::Serialize;
use serde_json::{Map, Value};

use super::lyapunov::Segments;
use super::patients::Patients;
use super::pictures::RESTART;
use crate::category::Category;

/// Of a kind that has no bearing on the totals, the report counts all and keeps the first ones.
const KEPT_OF_OTHER_KINDS: usize = 2000;

/// One event, as the page gets it.
#[derive(Serialize)]
pub(super) struct Line {
    pub kind: String,
    pub onset: f64,
    pub duration: f64,
    pub category: Category,
    /// Empty if it is everyone's, or if the only patient has no name.
    pub patients: Vec<String>,
    pub alarm: bool,
    pub seizure: bool,
    #[serde(flatten)]
    pub fields: Map<String, Value>,
}

impl Line {
    fn new(line: saltus_results::Line, run: &StoredRun, patients: &mut Patients) -> Self {
        let (meaning, patients) = (run.meaning_of(&line), patients.name(&run.patients_of(&line)));
        let category = Category::of(&line.kind, run.purpose_of(&line));
        let mut fields = line.fields;
        fields.retain(|name, _| !["category", "patients", "alarm", "seizure"].contains(&&**name));
        fields.insert("decided_at".into(), line.decided_at.into());
        fields.insert("confidence".into(), line.confidence.into());
        fields.insert("channels".into(), line.channels.into());
        fields.insert("node".into(), line.node.into());
        fields.extend((!line.key.is_empty()).then(|| ("key".into(), line.key.into())));
        fields.extend(line.ongoing.then(|| ("ongoing".into(), true.into())));
        Self {
            kind: line.kind,
            onset: line.onset,
            duration: line.duration,
            category,
            patients,
            alarm: meaning.alarm,
            seizure: meaning.seizure,
            fields,
        }
    }

    pub fn end(&self) -> f64 {
        self.onset + self.duration
    }

    pub fn is_ongoing(&self) -> bool {
        self.fields.get("ongoing") == Some(&Value::Bool(true))
    }

    /// Whether it is something that was found in the signal.
    pub fn is_finding(&self) -> bool {
        self.seizure || self.alarm || self.category == Category::Detection
    }

    fn is_in_totals(&self) -> bool {
        let is_minor = matches!(self.category, Category::Annotation | Category::Other);
        !is_minor || self.is_finding() || self.kind == RESTART
    }
}

#[derive(Default)]
pub(super) struct Log {
    /// By onset.
    pub events: Vec<Line>,
    pub counts: BTreeMap<String, usize>,
    /// How many events are counted and not kept.
    pub left_out: usize,
    pub segments: Segments,
    /// The numbers of the lines that are no events.
    pub unreadable: Vec<usize>,
    /// The latest time that any event tells of.
    pub reach_s: f64,
}

impl Log {
    pub fn read(path: &Path, run: &StoredRun, patients: &mut Patients) -> io::Result<Self> {
        let mut log = Self::default();
        for entry in LogReader::open(path)? {
            let entry = entry?;
            let Ok(line) = entry.line.map(|line| Line::new(line, run, patients)) else {
                log.unreadable.push(entry.number);
                continue;
            };
            log.reach_s = log.reach_s.max(line.end());
            let count = log.counts.entry(line.kind.clone()).or_default();
            *count += 1;
            if Segments::is_own(&line) {
                log.segments.add(&line);
            } else if *count <= KEPT_OF_OTHER_KINDS || line.is_in_totals() {
                log.events.push(line);
            } else {
                log.left_out += 1;
            }
        }
        log.events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        log.give_answers_to_the_prompted();
        Ok(log)
    }

    /// An answer that names no patient is that of the only prompt at the time that it names.
    fn give_answers_to_the_prompted(&mut self) {
        let prompts = self.events.iter().filter(|line| line.category == Category::Prompt);
        let prompts: Vec<_> = prompts.map(|line| (line.onset, line.patients.clone())).collect();
        for answer in &mut self.events {
            if answer.category == Category::Response && answer.patients.is_empty() {
                let named_s = answer.fields.get("prompt_onset").and_then(Value::as_f64);
                let mut answered = prompts.iter().filter(|(onset_s, _)| Some(*onset_s) == named_s);
                if let (Some((_, patients)), None) = (answered.next(), answered.next()) {
                    answer.patients.clone_from(patients);
                }
            }
        }
    }
}
