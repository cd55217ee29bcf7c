//! Whether, and for how long, each patient was watched.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::stats::record;

/// The kind of the event that tells a log of the run's coverage, just before the log finishes. Its
/// field `patients` is the stats' list of that name. It is not itself logged.
pub const COVERAGE_EVENT: &str = "coverage";

/// Whether a detector can see, or a patient is watched. The better states sort first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Sight {
    /// It is being watched.
    Watched,
    /// The detector is filling its first window.
    Starting,
    /// There is or was a detector, and nothing is seen.
    Unwatched,
    /// The graph has never had a detector for this patient.
    #[default]
    NoDetector,
    /// A reload has removed this detector, or this patient's signal.
    Removed,
}

record! {
    /// A stretch of signal time that was not watched.
    Unwatched {
        /// When it began.
        pub onset: f64,
        /// How long it lasted.
        pub duration: f64,
        /// Why, in a few words.
        pub cause: String,
    }
}

impl Unwatched {
    /// The stretch from `onset` to `end`.
    pub fn new(onset: f64, end: f64, cause: &str) -> Self {
        Self { onset, duration: end - onset, cause: cause.into() }
    }

    /// When it ended.
    pub fn end(&self) -> f64 {
        self.onset + self.duration
    }
}

record! {
    /// What one detector has seen, or all of one patient's detectors together.
    Coverage {
        /// The detector. A patient's entry has none.
        #[serde(skip_serializing_if = "String::is_empty")]
        pub node: String,
        /// Whose signal it is. Null if the run has one patient and no name for them, or if the
        /// detector takes the signals of several.
        pub patient: Value,
        /// The sources that the signal comes from.
        pub sources: Vec<String>,
        /// The signal time for which it could see.
        pub watched_s: f64,
        /// The length that the input file states, or else the run's.
        pub expected_s: f64,
        /// The rest of `expected_s`, in order and without overlap.
        pub unwatched: Vec<Unwatched>,
        /// Whether it looks for seizures.
        pub seizures: bool,
        /// How things stand now, or stood at the run's end.
        pub state: Sight,
        /// Why nothing is seen now, if that is so.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub cause: Option<String>,
    }
}

/// How a patient is called in a sentence: `left` for `"left"`, and `2` for `2`.
pub fn patient_name(patient: &Value) -> String {
    patient.as_str().map_or_else(|| patient.to_string(), String::from)
}

/// Whether two tags name one patient. A number is the same as its text.
pub fn is_same_patient(a: &Value, b: &Value) -> bool {
    a == b || (a.is_string() != b.is_string() && patient_name(a) == patient_name(b))
}
