//! Whether, and for how long, each patient was watched.

use saltus_sdk::jiff::civil::DateTime;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::stats::record;

/// The kind of the event that tells a log of the run's coverage, just before the log finishes. Its
/// field `patients` is the stats' list of that name. It is not itself logged.
pub const COVERAGE_EVENT: &str = "coverage";
/// The cause of the time in which a detector fills its window.
pub const FILLING: &str = "the detector's window was filling";
/// The cause of the time at the end that is shorter than a detector's step or its look ahead.
pub const UNJUDGED: &str = "the detector had yet to judge it";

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
        /// The local date and time of the signal's first sample, if its source states one.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub start: Option<DateTime>,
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

impl Coverage {
    /// Whether all was watched that can be: all but the first window and the last part of a step.
    pub fn is_whole(&self) -> bool {
        let last = self.unwatched.len().saturating_sub(1);
        let is_inevitable = |(at, stretch): (usize, &Unwatched)| {
            (at == 0 && stretch.onset <= 0.0 && stretch.cause == FILLING)
                || (at == last && stretch.cause == UNJUDGED)
        };
        self.watched_s > 0.0 && self.unwatched.iter().enumerate().all(is_inevitable)
    }

    /// Whether the time `time_s` was not watched.
    pub fn misses(&self, time_s: f64) -> bool {
        time_s >= self.expected_s
            || self.unwatched.iter().any(|stretch| (stretch.onset..stretch.end()).contains(&time_s))
    }

    /// The time that each cause took, longest first.
    pub fn causes(&self) -> Vec<(&str, f64)> {
        let mut causes = indexmap::IndexMap::<&str, f64>::new();
        for stretch in &self.unwatched {
            *causes.entry(&stretch.cause).or_default() += stretch.duration;
        }
        causes.sorted_by(|_, a, _, b| b.total_cmp(a)).collect()
    }
}

/// `watched 4 min 54 s of 23 min 20 s; not 18 min 21 s (the run was stopped), …`
impl std::fmt::Display for Coverage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const CAUSES_SHOWN: usize = 3;
        write!(f, "watched {} of {}", length(self.watched_s), length(self.expected_s))?;
        let causes = self.causes();
        for (at, (cause, seconds)) in causes.iter().take(CAUSES_SHOWN).enumerate() {
            write!(f, "{} {} ({cause})", if at == 0 { "; not" } else { "," }, length(*seconds))?;
        }
        f.write_str(if causes.len() > CAUSES_SHOWN { ", and more" } else { "" })
    }
}

fn length(seconds: f64) -> String {
    match seconds.round() as u64 {
        _ if seconds < 59.95 => format!("{:.1} s", seconds.max(0.0)),
        whole @ ..3600 => format!("{} min {} s", whole / 60, whole % 60),
        whole => format!("{} h {} min", whole / 3600, whole / 60 % 60),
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
