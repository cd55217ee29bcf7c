//! What the report keeps of a run's events.jsonl.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use saltus_results::LogReader;
use serde::Serialize;
use serde_json::{Map, Value};

use super::lyapunov::Segments;

/// The kinds that the report keeps in full. Of any other it counts all, and keeps the first ones.
const CLINICAL: [&str; 9] = [
    "absence",
    "prompt",
    "response",
    "gap",
    "fault",
    "discharge",
    "restart",
    "epileptiform",
    "chewing",
];
const KEPT_OF_OTHER_KINDS: usize = 2000;

/// One event, as the page gets it.
#[derive(Serialize)]
pub(super) struct Line {
    pub kind: String,
    pub onset: f64,
    pub duration: f64,
    #[serde(flatten)]
    pub fields: Map<String, Value>,
}

impl Line {
    pub fn end(&self) -> f64 {
        self.onset + self.duration
    }

    pub fn patient(&self) -> Option<&Value> {
        self.fields.get("patient")
    }

    pub fn is_ongoing(&self) -> bool {
        self.fields.get("ongoing") == Some(&Value::Bool(true))
    }
}

impl From<saltus_results::Line> for Line {
    fn from(line: saltus_results::Line) -> Self {
        let mut fields = line.fields;
        fields.insert("decided_at".into(), line.decided_at.into());
        fields.insert("confidence".into(), line.confidence.into());
        fields.insert("channels".into(), line.channels.into());
        fields.insert("node".into(), line.node.into());
        fields.extend((!line.key.is_empty()).then(|| ("key".into(), line.key.into())));
        fields.extend(line.ongoing.then(|| ("ongoing".into(), true.into())));
        Self { kind: line.kind, onset: line.onset, duration: line.duration, fields }
    }
}

#[derive(Default)]
pub(super) struct Log {
    /// By onset.
    pub events: Vec<Line>,
    pub counts: BTreeMap<String, usize>,
    pub segments: Segments,
    /// The numbers of the lines that are no events.
    pub unreadable: Vec<usize>,
    /// The latest time that any event tells of.
    pub reach_s: f64,
}

impl Log {
    pub fn read(path: &Path) -> io::Result<Self> {
        let mut log = Self::default();
        for entry in LogReader::open(path)? {
            let entry = entry?;
            let Ok(line) = entry.line.map(Line::from) else {
                log.unreadable.push(entry.number);
                continue;
            };
            log.reach_s = log.reach_s.max(line.end());
            let count = log.counts.entry(line.kind.clone()).or_default();
            *count += 1;
            if line.kind == "lyapunov_segment" {
                log.segments.add(&line);
            } else if *count <= KEPT_OF_OTHER_KINDS || CLINICAL.contains(&&*line.kind) {
                log.events.push(line);
            }
        }
        log.events.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        Ok(log)
    }

    /// `absence`, and any other kind that the run's events.tsv lists as a seizure.
    pub fn seizure_kinds(&self, table: &str) -> Vec<String> {
        let mut kinds = vec!["absence".to_owned()];
        for row in table.lines() {
            let [onset, duration, "sz", ..] = row.split('\t').collect::<Vec<_>>()[..] else {
                continue;
            };
            let is = |text: &str, time_s: f64| {
                text.parse().is_ok_and(|stated_s: f64| (stated_s - time_s).abs() < 0.006)
            };
            let same =
                self.events.iter().filter(|e| is(onset, e.onset) && is(duration, e.duration));
            if !same.clone().any(|event| kinds.contains(&event.kind)) {
                kinds.extend(same.take(1).map(|event| event.kind.clone()));
            }
        }
        kinds
    }
}
