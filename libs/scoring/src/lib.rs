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
mod watch;

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;

pub use matching::Rules;
pub use options::{Clock, Decimal, Options, Selection};
pub use report::{Figures, Recording, Report, Spread};
pub use szcore::{Averages, Benchmark};
pub use watch::{Watched, WatchedTime};

use pairing::Pair;
use read::Form;
use span::Span;
use watch::Watch;

/// How many of the labels that were not taken a warning lists.
const IGNORED_SHOWN: usize = 12;

/// A report, with the benchmark's figures if the rules are SzCORE's.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    #[serde(flatten)]
    pub report: Report,
    /// Unless the rules are SzCORE's, the report's rates are of this watched time.
    pub coverage: Watched,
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
    let mut ignored = BTreeSet::new();
    let mut recordings = Vec::new();
    let mut tally = rules.szcore.then(szcore::Tally::default);
    let pairs = pairing::pair(reference, detected, options, &mut warnings)?;
    let (mut coverage, mut believed, mut disbelieved) = (Watched::default(), 0, None);
    for Pair { name, reference, detected } in pairs {
        let mut truth = read::reference(reference, options)?;
        let run = detected.map(|files| read::detections(files, options)).transpose()?;
        match &run {
            Some(run) if matches!(run.watch, Watch::NoDetector) => disbelieved = Some(name.clone()),
            Some(_) => believed += 1,
            None => {}
        }
        ignored.append(&mut truth.ignored);
        let mut notes = std::mem::take(&mut truth.warnings);
        notes.extend(run.iter().flat_map(|run| run.warnings.clone()));
        let span = Span::of(&truth, run.as_ref(), &rules, &mut notes)
            .map_err(|cause| format!("{name}: {cause}"))?;
        warnings.extend(notes.iter().map(|note| format!("{name}: {note}")));
        let matches = rules.compare(&truth.seizures, span.detections, span.length_s);
        let time = span.watched_time(&matches.missed_s);
        let mut recording = Recording::new(name, span.counted_s, matches);
        if !rules.szcore {
            recording.figures.take_rates_over(time.watched_s);
        }
        coverage.add(time);
        if let Some(tally) = &mut tally {
            let sides = [&truth.seizures[..], span.detections];
            tally.add(&recording.name, &recording.figures, sides, span.length_s);
        }
        recordings.push(recording);
    }
    if let Some(name) = disbelieved.filter(|_| believed == 0) {
        let whose = options.selection.patient.as_ref().map(|own| format!(" for patient {own}"));
        let whose = whose.unwrap_or_default();
        return Err(format!(
            "{name}: the run had no seizure detector{whose}, so there is nothing to score"
        ));
    }
    if !ignored.is_empty() {
        let shown: Vec<_> = ignored.iter().take(IGNORED_SHOWN).collect();
        let more = if ignored.len() > shown.len() { " and more" } else { "" };
        warnings
            .push(format!("reference labels not taken as seizures: {shown:?}{more}; see --label"));
    }
    let szcore = tally.map(|tally| tally.finish(&mut warnings));
    let mut report = Report::new(rules, recordings, warnings);
    match &szcore {
        Some(benchmark) => benchmark.event_results.replace(&mut report.total),
        None => report.total.take_rates_over(coverage.total.watched_s),
    }
    Ok(Evaluation { report, coverage, szcore })
}
