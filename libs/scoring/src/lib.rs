//! Compares detected seizures with a reference, event by event.
//!
//! [`evaluate`] pairs up files or folders, reads each pair, matches its events by the [`Rules`],
//! and pools the counts in a [`Report`].

mod find;
mod interval;
pub mod limits;
mod matching;
mod options;
mod pairing;
mod read;
mod report;
mod span;
mod szcore;

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;

pub use matching::Rules;
pub use options::{Clock, Decimal, Options, Selection};
pub use report::{Figures, Recording, Report, Spread};
pub use szcore::{Averages, Benchmark};

use pairing::Pair;
use read::Form;
use span::Span;

/// How many of the labels that were not taken a warning lists.
const IGNORED_SHOWN: usize = 12;

/// A report, with the benchmark's figures if the rules are SzCORE's.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    #[serde(flatten)]
    pub report: Report,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub szcore: Option<Benchmark>,
}

/// Whether a file holds labels and no samples: an events table, or a summary of seizures.
pub fn is_label_file(path: &Path) -> bool {
    matches!(Form::of(path), Some(Form::Table { .. } | Form::List))
}

/// Like [`evaluate`], for files that leave nothing ambiguous.
pub fn score(
    reference: &Path,
    detected: &Path,
    rules: Rules,
    selection: &Selection,
) -> Result<Report, String> {
    Ok(evaluate(reference, detected, rules, &selection.clone().into())?.report)
}

/// Scores the detections in a file or folder. An error is worded for the user.
pub fn evaluate(
    reference: &Path,
    detected: &Path,
    rules: Rules,
    options: &Options,
) -> Result<Evaluation, String> {
    let mut warnings = Vec::new();
    let is_recording = detected.extension().is_some_and(|end| end == "edf" || end == "bdf");
    if is_recording && detected.with_file_name(saltus_results::names::LOG).exists() {
        let risk = "a run's recording also has the annotations of its source";
        warnings.push(format!("{risk}, which count as detections; give the run's folder instead"));
    }
    let mut ignored = BTreeSet::new();
    let mut recordings = Vec::new();
    let mut tally = rules.szcore.then(szcore::Tally::default);
    let pairs = pairing::pair(reference, detected, options, &mut warnings)?;
    for Pair { name, reference, detected } in pairs {
        let mut truth = read::labels(reference, options)?;
        let run = detected.map(|files| read::labels(files, options)).transpose()?;
        ignored.append(&mut truth.ignored);
        let mut notes = std::mem::take(&mut truth.warnings);
        notes.extend(run.iter().flat_map(|run| run.warnings.clone()));
        let span = Span::of(&truth, run.as_ref(), &rules, &mut notes)
            .map_err(|cause| format!("{name}: {cause}"))?;
        warnings.extend(notes.iter().map(|note| format!("{name}: {note}")));
        let matches = rules.compare(&truth.seizures, span.detections, span.length_s);
        let recording = Recording::new(name, span.watched_s, matches);
        if let Some(tally) = &mut tally {
            let sides = [&truth.seizures[..], span.detections];
            tally.add(&recording.name, &recording.figures, sides, span.length_s);
        }
        recordings.push(recording);
    }
    if !ignored.is_empty() {
        let shown: Vec<_> = ignored.iter().take(IGNORED_SHOWN).collect();
        let more = if ignored.len() > shown.len() { " and more" } else { "" };
        warnings
            .push(format!("reference labels not taken as seizures: {shown:?}{more}; see --label"));
    }
    let szcore = tally.map(|tally| tally.finish(&mut warnings));
    let mut report = Report::new(rules, recordings, warnings);
    if let Some(benchmark) = &szcore {
        benchmark.event_results.replace(&mut report.total);
    }
    Ok(Evaluation { report, szcore })
}
