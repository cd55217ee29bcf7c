//! What the files say of one recording.

use std::collections::BTreeSet;

use crate::limits;
use crate::matching::Seizure;
use crate::options::Selection;
use crate::watch::Watch;

/// More than a warning shows.
const IGNORED_KEPT: usize = 16;

#[derive(Clone, Debug, Default)]
pub struct Labels {
    /// By onset.
    pub seizures: Vec<Seizure>,
    /// The annotations that a recorder made of its own run's detections, by onset.
    pub own_detections: Vec<Seizure>,
    pub watch: Watch,
    pub span_s: Option<f64>,
    /// The span, if a table's `recordingDuration` gives it.
    pub stated_s: Option<f64>,
    /// How much of the span has no samples.
    pub paused_s: f64,
    /// The number of faults in a run's log.
    pub faults: usize,
    /// The first of the labels that were not taken as seizures.
    pub ignored: BTreeSet<String>,
    pub warnings: Vec<String>,
    pub(super) patients: BTreeSet<String>,
}

impl Labels {
    /// Takes an event that is a seizure, unless it is another patient's.
    pub(super) fn add(
        &mut self,
        seizure: Seizure,
        patient: Option<&str>,
        selection: &Selection,
    ) -> Result<(), String> {
        let Seizure { onset_s, end_s, .. } = seizure;
        if !(-limits::SPAN_S..=end_s).contains(&onset_s) || end_s > limits::SPAN_S {
            return Err(format!("a seizure cannot last from {onset_s} to {end_s} s"));
        }
        let wanted = selection.patient.as_deref();
        if wanted.is_none() || patient.is_none() || patient == wanted {
            self.seizures.push(seizure);
        }
        self.patients.extend(patient.map(String::from));
        super::check_counts(self.seizures.len().max(self.patients.len()), 1)
    }

    /// Notes a label that is no seizure's.
    pub(super) fn ignore(&mut self, label: &str) {
        self.ignored.insert(label.chars().take(40).collect());
        if self.ignored.len() > IGNORED_KEPT {
            self.ignored.pop_last();
        }
    }

    /// Orders the seizures once all are added, and checks whose they are.
    pub(super) fn finish(&mut self, selection: &Selection) -> Result<(), String> {
        match &selection.patient {
            None if self.patients.len() > 1 => {
                return Err("it holds several patients' seizures; choose one with --patient".into());
            }
            Some(wanted) if !self.patients.is_empty() && !self.patients.contains(wanted) => {
                let patients = &self.patients;
                self.warnings.push(format!("it has seizures of {patients:?}, not of {wanted:?}"));
            }
            _ => {}
        }
        let instants = self.seizures.iter().filter(|s| s.end_s == s.onset_s).count();
        if instants > 0 {
            self.warnings.push(format!("seizures without a duration are instants: {instants}"));
        }
        self.seizures.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
        Ok(())
    }

    /// Adds the seizures of another entry for the same recording.
    pub fn join(&mut self, mut more: Self) {
        self.complete(&more);
        self.seizures.append(&mut more.seizures);
        self.seizures.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
        self.ignored.append(&mut more.ignored);
        self.warnings.append(&mut more.warnings);
    }

    /// Takes what it lacks from another file about the same recording.
    pub(super) fn complete(&mut self, more: &Self) {
        self.span_s = self.span_s.or(more.span_s);
        self.stated_s = self.stated_s.or(more.stated_s);
        self.paused_s = self.paused_s.max(more.paused_s);
        self.faults = self.faults.max(more.faults);
        for seizure in &mut self.seizures {
            let twin = more.seizures.binary_search_by(|s| s.onset_s.total_cmp(&seizure.onset_s));
            let decided_at_s = twin.ok().and_then(|twin| more.seizures[twin].decided_at_s);
            seizure.decided_at_s = seizure.decided_at_s.or(decided_at_s);
        }
    }
}
