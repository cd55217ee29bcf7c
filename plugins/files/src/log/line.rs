//! One line of events.jsonl.

use saltus_sdk::serde_json::{Map, Value};
use saltus_sdk::{Event, Phase};
use serde::{Deserialize, Serialize};

/// Raised when a field of events.jsonl changes its meaning.
const FORMAT_VERSION: u32 = 1;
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
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    pub kind: String,
    pub onset: f64,
    pub duration: f64,
    pub decided_at: f64,
    pub confidence: Option<f64>,
    pub channels: Vec<String>,
    pub node: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub key: String,
    #[serde(flatten)]
    pub fields: Map<String, Value>,
    /// Set until the event has ended, so only a running or killed run's log has it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub ongoing: bool,
    pub format_version: u32,
}

impl Line {
    pub fn of(event: Event) -> Self {
        let own_name =
            |name: String| if FIXED.contains(&&*name) { format!("own_{name}") } else { name };
        Self {
            kind: event.kind,
            onset: event.onset.seconds(),
            duration: event.duration.seconds(),
            decided_at: event.decided_at.seconds(),
            confidence: event.confidence,
            channels: event.channels,
            node: event.node,
            key: event.key,
            fields: event.fields.into_iter().map(|(name, value)| (own_name(name), value)).collect(),
            ongoing: event.phase == Phase::Began,
            format_version: FORMAT_VERSION,
        }
    }

    /// Whether two lines tell of one event.
    pub fn is_same_as(&self, other: &Self) -> bool {
        (self.onset, &self.kind, &self.node, &self.key)
            == (other.onset, &other.kind, &other.node, &other.key)
    }

    /// The line, without its end.
    pub fn to_json(&self) -> String {
        saltus_sdk::serde_json::to_string(self).expect("a line has only text for keys")
    }
}
