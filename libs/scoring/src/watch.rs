//! How much of a recording its run watched.

use std::path::Path;

use saltus_results::{Basis, Coverage, Sight, StoredRun, patient_name};
use serde::Serialize;

use crate::options::Selection;

/// What a run's stats say of the patient who is scored.
#[derive(Clone, Debug, Default)]
pub enum Watch {
    /// It is no run, or its folder does not tell.
    #[default]
    Unknown,
    /// Nothing looked for the events that are scored.
    NoDetector,
    Known {
        coverage: Box<Coverage>,
        /// The length of the signal that the run read.
        signal_s: f64,
    },
}

impl Watch {
    /// Reads the stats in a run's folder. A run that `has_detections` had something that made them.
    pub fn of_run(
        folder: &Path,
        has_detections: bool,
        selection: &Selection,
        warnings: &mut Vec<String>,
    ) -> Self {
        let run = StoredRun::read(folder);
        let Ok(stats) = run.stats() else { return Self::Unknown };
        let mut patients: Vec<_> = run.patients().iter().collect();
        if let Some(wanted) = &selection.patient {
            let name =
                |own: &Coverage| (!own.patient.is_null()).then(|| patient_name(&own.patient));
            patients.retain(|own| name(&own.coverage).is_none_or(|name| name == *wanted));
        }
        if patients.iter().any(|own| own.basis == Basis::Unknown) {
            warnings.push("how much the run watched is not known, so all of it counts".into());
            return Self::Unknown;
        }
        // Any detector's events may be the ones to score, with --label or where the run did not
        // store which kinds are seizures.
        patients.retain(|own| {
            let will_any_do = !selection.labels.is_empty() || own.basis == Basis::Log;
            own.coverage.seizures || will_any_do && own.coverage.state != Sight::NoDetector
        });
        if patients.len() > 1 {
            let advice = "the least watched one's time counts; choose one with --patient";
            warnings.push(format!("the run has several patients, and {advice}"));
        }
        let least =
            patients.iter().min_by(|a, b| a.coverage.watched_s.total_cmp(&b.coverage.watched_s));
        let Some(least) = least else {
            if !has_detections && !run.may_have_undeclared_detector() {
                return Self::NoDetector;
            }
            warnings.push("no node says that it is a detector, so all of the run counts".into());
            return Self::Unknown;
        };
        if !stats.complete {
            warnings.push("the run did not finish, and counts as far as its stats reach".into());
        }
        if !least.coverage.is_whole() {
            warnings.push(format!("the run {}", least.coverage));
        }
        Self::Known { coverage: Box::new(least.coverage.clone()), signal_s: stats.signal_s }
    }
}

/// How much was watched, of all recordings together and of each.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Watched {
    #[serde(flatten)]
    pub total: WatchedTime,
    /// In the order of the report's recordings.
    pub recordings: Vec<WatchedTime>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct WatchedTime {
    pub watched_s: f64,
    /// The rest of the recording.
    pub unwatched_s: f64,
    /// The missed seizures that began in unwatched time.
    pub missed_unwatched: usize,
}

impl Watched {
    pub(crate) fn add(&mut self, time: WatchedTime) {
        self.total.watched_s += time.watched_s;
        self.total.unwatched_s += time.unwatched_s;
        self.total.missed_unwatched += time.missed_unwatched;
        self.recordings.push(time);
    }
}
