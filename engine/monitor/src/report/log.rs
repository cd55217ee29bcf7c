//! Reads a run's events.jsonl.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::lyapunov::Segments;

const FORMAT_VERSION: u64 = 1;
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

/// One event.
#[derive(Deserialize, Serialize)]
pub(super) struct Line {
    pub kind: String,
    pub onset: f64,
    #[serde(default)]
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

    fn identity(&self) -> String {
        format!("{:?}", (&self.kind, self.onset, self.fields.get("node"), self.fields.get("key")))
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
        let (mut log, mut open) = (Self::default(), HashMap::new());
        for (index, bytes) in BufReader::new(File::open(path)?).split(b'\n').enumerate() {
            let bytes = bytes?;
            let Ok(mut line) = serde_json::from_slice::<Line>(&bytes) else {
                log.unreadable.extend((!bytes.trim_ascii().is_empty()).then_some(index + 1));
                continue;
            };
            let version = line.fields.shift_remove("format_version");
            if let Some(version) = version.filter(|version| *version != FORMAT_VERSION) {
                let cause = format!("its format version {version} is unknown to this program");
                return Err(io::Error::other(cause));
            }
            log.reach_s = log.reach_s.max(line.end());
            // A killed run can leave an event's last word on a second line.
            if let Some(first) = (!open.is_empty()).then(|| open.remove(&line.identity())).flatten()
            {
                log.events[first] = line;
                continue;
            }
            let count = log.counts.entry(line.kind.clone()).or_default();
            *count += 1;
            if line.kind == "lyapunov_segment" {
                log.segments.add(&line);
            } else if *count <= KEPT_OF_OTHER_KINDS || CLINICAL.contains(&&*line.kind) {
                open.extend(line.is_ongoing().then(|| (line.identity(), log.events.len())));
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
