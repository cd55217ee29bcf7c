//! What an instance is for, and what its events mean.

use serde::{Deserialize, Serialize};

/// What an instance is for. The live page, the report and coverage go by this, never by a type's
/// name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Purpose {
    /// Brings a signal or events into the graph. Every source has this purpose without saying so.
    Source,
    /// Watches a patient. The time for which it could see is the run's coverage.
    Detector,
    /// Stores a signal.
    Recorder,
    /// Speaks to a patient.
    Prompt,
    /// Stores events.
    Log,
    /// Stores frames for the report to draw.
    Picture,
    /// Anything else, and whatever a later version adds.
    #[serde(other)]
    Other,
}

/// A kind of event, and what it means.
///
/// An alarm calls for someone's attention now. A seizure is counted in totals and scores. A lost
/// heartbeat is an alarm and no seizure; a seizure that is found after the fact is no alarm.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct EventKind {
    /// The events' [`kind`](crate::Event::kind).
    pub name: String,
    /// Whether they are alarms.
    pub alarm: bool,
    /// Whether they are seizures.
    pub seizure: bool,
}

impl EventKind {
    /// A kind that is neither an alarm nor a seizure.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Makes its events alarms.
    pub fn alarm(self) -> Self {
        Self { alarm: true, ..self }
    }

    /// Makes its events seizures.
    pub fn seizure(self) -> Self {
        Self { seizure: true, ..self }
    }
}

impl From<&str> for EventKind {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}
