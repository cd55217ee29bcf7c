//! One line of events.jsonl.

use saltus_sdk::{Event, Phase};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Raised when a field of events.jsonl changes its meaning.
pub const LOG_VERSION: u32 = 1;
const FIXED: [&str; 10] = [
    "kind",
    "onset",
    "duration",
    "decided_at",
    "confidence",
    "channels",
    "node",
    "key",
    "ongoing",
    "format_version",
];

/// An event as it is logged. Times are seconds from the first sample.
///
/// A log that a script wrote may leave out all but `kind` and `onset`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub kind: String,
    pub onset: f64,
    #[serde(default)]
    pub duration: f64,
    pub decided_at: Option<f64>,
    pub confidence: Option<f64>,
    #[serde(default)]
    pub channels: Vec<String>,
    #[serde(default)]
    pub node: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub key: String,
    /// The event's own fields, and its stream's tags.
    #[serde(flatten)]
    pub fields: Map<String, Value>,
    /// Set until the event has ended, so only a running or killed run's log has it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ongoing: bool,
    #[serde(default = "first_version")]
    pub format_version: u32,
}

fn first_version() -> u32 {
    1
}

impl Line {
    pub fn of(event: Event) -> Self {
        let own_name =
            |name: String| if FIXED.contains(&&*name) { format!("own_{name}") } else { name };
        Self {
            kind: event.kind,
            onset: event.onset.seconds(),
            duration: event.duration.seconds(),
            decided_at: Some(event.decided_at.seconds()),
            confidence: event.confidence,
            channels: event.channels,
            node: event.node,
            key: event.key,
            fields: event.fields.into_iter().map(|(name, value)| (own_name(name), value)).collect(),
            ongoing: event.phase == Phase::Began,
            format_version: LOG_VERSION,
        }
    }

    pub fn end(&self) -> f64 {
        self.onset + self.duration
    }

    /// Whose event it is, as text, if it says.
    pub fn patient(&self) -> Option<String> {
        let patient = self.fields.get("patient")?;
        Some(patient.as_str().map_or_else(|| patient.to_string(), Into::into))
    }

    /// Whether it counts as a seizure. An `absence` that does not say counts, unless it is brief.
    pub fn is_seizure(&self) -> bool {
        let flag = |name| self.fields.get(name).and_then(Value::as_bool);
        flag("seizure").unwrap_or(self.kind == "absence") && flag("brief") != Some(true)
    }

    /// Whether two lines tell of one event.
    pub fn is_same_as(&self, other: &Self) -> bool {
        (self.onset, &self.kind, &self.node, &self.key)
            == (other.onset, &other.kind, &other.node, &other.key)
    }

    /// The line, without its end.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a line has only text for keys")
    }
}
