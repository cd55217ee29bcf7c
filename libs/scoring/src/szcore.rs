//! The SzCORE benchmark's figures: counts are pooled within a subject, and the subjects' figures
//! averaged. The names in the JSON are the benchmark's own.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::matching::Seizure;
use crate::report::Figures;

const DAY_S: f64 = 86_400.0;

/// What the benchmark reports.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Benchmark {
    /// How many were averaged.
    pub subjects: usize,
    /// Counting events.
    pub event_results: Averages,
    /// Counting seconds.
    pub sample_results: Averages,
}

/// Means and standard deviations over the subjects for whom a figure has something to divide by.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Averages {
    pub sensitivity: Option<f64>,
    pub sensitivity_std: Option<f64>,
    pub precision: Option<f64>,
    pub precision_std: Option<f64>,
    pub f1: Option<f64>,
    pub f1_std: Option<f64>,
    #[serde(rename = "fpRate")]
    pub false_per_day: Option<f64>,
    #[serde(rename = "fpRate_std")]
    pub false_per_day_std: Option<f64>,
}

/// Events or seconds.
#[derive(Clone, Copy, Default)]
struct Counts {
    reference: f64,
    found: f64,
    false_positives: f64,
    length_s: f64,
}

impl Counts {
    fn add(&mut self, more: Self) {
        self.reference += more.reference;
        self.found += more.found;
        self.false_positives += more.false_positives;
        self.length_s += more.length_s;
    }
}

impl Averages {
    fn of(subjects: &[Counts]) -> Self {
        let over_subjects = |fraction: fn(&Counts) -> (f64, f64)| {
            let fractions = subjects.iter().map(fraction).filter(|(_, whole)| *whole > 0.0);
            let values: Vec<_> = fractions.map(|(part, whole)| part / whole).collect();
            mean_and_deviation(&values).unzip()
        };
        let (sensitivity, sensitivity_std) = over_subjects(|c| (c.found, c.reference));
        let (precision, precision_std) = over_subjects(|c| (c.found, c.found + c.false_positives));
        let (f1, f1_std) =
            over_subjects(|c| (2.0 * c.found, c.found + c.false_positives + c.reference));
        let (false_per_day, false_per_day_std) =
            over_subjects(|c| (c.false_positives, c.length_s / DAY_S));
        Self {
            sensitivity,
            sensitivity_std,
            precision,
            precision_std,
            f1,
            f1_std,
            false_per_day,
            false_per_day_std,
        }
    }

    /// Puts the means in the place of the pooled figures.
    pub(crate) fn replace(&self, total: &mut Figures) {
        total.sensitivity = self.sensitivity;
        total.precision = self.precision;
        total.f1 = self.f1;
        total.false_alarms_per_hour = self.false_per_day.map(|per_day| per_day / 24.0);
    }
}

/// The deviation divides by the count, as NumPy's does.
fn mean_and_deviation(values: &[f64]) -> Option<(f64, f64)> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
    (!values.is_empty()).then(|| (mean, variance.sqrt()))
}

#[derive(Default)]
struct Subject {
    events: Counts,
    seconds: Counts,
}

/// The counts so far, by subject.
#[derive(Default)]
pub struct Tally {
    /// Recordings that name no subject are one, under `None`.
    subjects: BTreeMap<Option<String>, Subject>,
    unnamed: usize,
}

impl Tally {
    /// Adds a recording, with the seizures of both sides in the order of their onsets.
    pub fn add(&mut self, name: &str, figures: &Figures, sides: [&[Seizure]; 2], span_s: f64) {
        let id = subject_of(name);
        self.unnamed += usize::from(id.is_none());
        let subject = self.subjects.entry(id.map(String::from)).or_default();
        let length_s = (figures.hours * 3600.0).round();
        subject.events.add(Counts {
            reference: figures.reference_events as f64,
            found: figures.true_positives as f64,
            false_positives: figures.false_positives as f64,
            length_s,
        });
        let mut both = sides.concat();
        both.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
        let [reference, detected] = sides.map(|side| covered_s(side, span_s));
        let either = covered_s(&both, span_s);
        subject.seconds.add(Counts {
            reference,
            found: reference + detected - either,
            false_positives: either - reference,
            length_s,
        });
    }

    pub fn finish(self, warnings: &mut Vec<String>) -> Benchmark {
        if self.unnamed > 1 || self.unnamed == 1 && self.subjects.len() > 1 {
            let what = "recordings without `sub-` in their path count as one subject";
            warnings.push(format!("{what}: {}", self.unnamed));
        }
        let averages = |counts: fn(&Subject) -> Counts| {
            Averages::of(&self.subjects.values().map(counts).collect::<Vec<_>>())
        };
        Benchmark {
            subjects: self.subjects.len(),
            event_results: averages(|subject| subject.events),
            sample_results: averages(|subject| subject.seconds),
        }
    }
}

/// The BIDS subject in a recording's name: its first folder `sub-…`, or else its file's prefix.
fn subject_of(name: &str) -> Option<&str> {
    let mut parts = name.split(['/', '\\']);
    let file = parts.next_back()?.split('_').next();
    parts.chain(file).find(|part| part.starts_with("sub-"))
}

/// How many seconds of the mask are set.
fn covered_s(seizures: &[Seizure], span_s: f64) -> f64 {
    let mut covered_s = 0.0;
    let mut until_s = 0.0_f64;
    for seconds in seizures.iter().filter_map(|seizure| seizure.on_mask(span_s)) {
        covered_s += (seconds.end - seconds.start.max(until_s)).max(0.0);
        until_s = until_s.max(seconds.end);
    }
    covered_s
}
