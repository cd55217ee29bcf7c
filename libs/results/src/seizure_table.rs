//! events.tsv: the seizures, in the form of the SzCORE benchmark.

use std::ops::Range;

use saltus_sdk::Time;
use saltus_sdk::jiff::civil::DateTime;

use crate::{Coverage, Line, patient_name};

const COLUMNS: &str =
    "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration";
const UNKNOWN: &str = "n/a";
/// Anything shorter between two stretches is a rounding error.
const SHORTEST_S: f64 = 1e-6;

/// A stretch that was watched, and has no seizure.
struct Background {
    span_s: Range<f64>,
    patient: Option<String>,
}

/// The text of events.tsv. It has one more column, `patient`, if the rows say whose they are.
///
/// With `coverage`, only what was watched for seizures is called background. Without it, all of
/// `duration_s` is taken as watched.
pub fn seizure_table(
    seizures: &[Line],
    start: Option<DateTime>,
    duration_s: f64,
    coverage: Option<&[Coverage]>,
) -> String {
    let start_of = |patient: &Option<String>| {
        let mut entries = coverage.into_iter().flatten();
        let own = entries.find(|entry| Some(patient_name(&entry.patient)) == *patient);
        let start = own.and_then(|own| own.start).or(start);
        start.map_or(UNKNOWN.into(), |start| start.strftime("%Y-%m-%d %H:%M:%S").to_string())
    };
    let lengths_s = coverage.into_iter().flatten().map(|patient| patient.expected_s);
    let duration_s = lengths_s.fold(duration_s, f64::max);
    let backgrounds: Vec<_> = match coverage {
        Some(patients) => patients.iter().flat_map(|own| background(own, seizures)).collect(),
        None if seizures.is_empty() => vec![Background { span_s: 0.0..duration_s, patient: None }],
        None => Vec::new(),
    };
    let has_patients = seizures.iter().any(|line| line.fields.contains_key("patient"))
        || backgrounds.iter().any(|background| background.patient.is_some());
    let row = |[onset_s, length_s]: [f64; 2], middle: String, patient: Option<String>| {
        let start = start_of(&patient);
        let patient =
            has_patients.then(|| format!("\t{}", text_cell(&patient.unwrap_or_default())));
        let patient = patient.unwrap_or_default();
        (onset_s, format!("{onset_s}\t{length_s}\t{middle}\t{start}\t{duration_s}{patient}\n"))
    };
    let mut rows = Vec::new();
    for line in seizures {
        let confidence = line.confidence.map_or(UNKNOWN.into(), |value| value.to_string());
        // No subtype: the EEG alone does not tell an absence from every other seizure.
        let middle = format!("sz\t{confidence}\t{}", text_cell(&line.channels.join(",")));
        rows.push(row([line.onset, line.duration], middle, line.patient()));
    }
    for Background { span_s, patient } in backgrounds {
        let times_s = [span_s.start, span_s.end - span_s.start];
        let times_s = times_s.map(|seconds| Time::from_seconds(seconds).seconds());
        rows.push(row(times_s, format!("bckg\t{UNKNOWN}\t{UNKNOWN}"), patient));
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let header = format!("{COLUMNS}{}\n", if has_patients { "\tpatient" } else { "" });
    rows.into_iter().fold(header, |table, (_, row)| table + &row)
}

/// Whether `text` is the table of a run in which nobody was watched for seizures.
pub fn is_empty_seizure_table(text: &str) -> bool {
    text.trim_end() == COLUMNS
}

/// A patient who was watched throughout has one row or none, as SzCORE expects. Any other has a row
/// for each watched stretch between seizures.
fn background(coverage: &Coverage, seizures: &[Line]) -> Vec<Background> {
    let patient = (!coverage.patient.is_null()).then(|| patient_name(&coverage.patient));
    let may_be_theirs =
        |line: &&Line| patient.is_none() || line.patient().is_none() || line.patient() == patient;
    let own = seizures.iter().filter(may_be_theirs);
    let mut left_out: Vec<_> = own.map(|line| line.onset..line.end()).collect();
    if !coverage.seizures || coverage.is_whole() && !left_out.is_empty() {
        return Vec::new();
    }
    if !coverage.is_whole() {
        left_out.extend(coverage.unwatched.iter().map(|stretch| stretch.onset..stretch.end()));
    }
    left_out.sort_by(|a, b| a.start.total_cmp(&b.start));
    left_out.push(coverage.expected_s..coverage.expected_s);
    let (mut rows, mut reached_s) = (Vec::new(), 0.0);
    for stretch in left_out {
        let span_s = reached_s..stretch.start.min(coverage.expected_s);
        if span_s.end - span_s.start > SHORTEST_S {
            rows.push(Background { span_s, patient: patient.clone() });
        }
        reached_s = stretch.end.max(reached_s);
    }
    rows
}

/// Text that stays in its cell, and that a spreadsheet does not run as a formula.
pub fn text_cell(text: &str) -> String {
    let breaks_cells = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    let text = text.replace(breaks_cells, " ").replace('"', "'");
    match text.trim() {
        "" => UNKNOWN.into(),
        text if text.starts_with(['=', '+', '-', '@']) => format!("'{text}"),
        text => text.into(),
    }
}
