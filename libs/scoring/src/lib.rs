//! Compares detected seizures with a reference, event by event.
//!
//! [`score`] pairs up files or folders, reads each pair, matches its events by the [`Rules`], and
//! pools the counts in a [`Report`].

mod interval;
mod matching;
mod pairing;
mod read;
mod report;

use std::path::Path;

pub use matching::Rules;
pub use read::Selection;
pub use report::{Figures, Recording, Report, Spread};

use pairing::Pair;
use read::Labels;

/// Lengths that differ by less than this are the same recording's. A last record may be padded.
const SAME_LENGTH_S: f64 = 2.0;

/// Scores the detections in a file or folder. An error is worded for the user.
pub fn score(
    reference: &Path,
    detected: &Path,
    rules: Rules,
    selection: &Selection,
) -> Result<Report, String> {
    let mut warnings = Vec::new();
    let is_recording = detected.extension().is_some_and(|end| end == "edf" || end == "bdf");
    if is_recording && detected.with_file_name("events.jsonl").exists() {
        let risk = "a run's recording also has the annotations of its source";
        warnings.push(format!("{risk}, which count as detections; give the run's folder instead"));
    }
    let mut ignored = std::collections::BTreeSet::new();
    let mut recordings = Vec::new();
    for Pair { name, reference, detected } in pairing::pair(reference, detected, &mut warnings)? {
        let mut truth = read::labels(&reference, selection)?;
        let found = detected.map(|files| read::labels(&files, selection)).transpose()?;
        ignored.append(&mut truth.ignored);
        let mut warn = |text: String| warnings.push(format!("{name}: {text}"));
        truth
            .warnings
            .iter()
            .chain(found.iter().flat_map(|f| &f.warnings))
            .cloned()
            .for_each(&mut warn);
        let Some(found) = found else {
            warn(
                "there is no run, so its seizures count as missed and its hours do not count"
                    .into(),
            );
            let matches = rules.compare(&truth.seizures, &[], truth.span_s.unwrap_or(f64::MAX));
            recordings.push(Recording::new(name, 0.0, matches));
            continue;
        };
        if found.faults > 0 {
            let faults = found.faults;
            warn(format!("the run had faults, whose time counts as watched: {faults}"));
        }
        let (span_s, watched_s) = lengths(&truth, &found, &rules, &mut warn)
            .map_err(|cause| format!("{name}: {cause}"))?;
        let matches = rules.compare(&truth.seizures, &found.seizures, span_s);
        recordings.push(Recording::new(name, watched_s, matches));
    }
    if !ignored.is_empty() {
        let shown: Vec<_> = ignored.iter().take(12).collect();
        let more = if ignored.len() > shown.len() { " and more" } else { "" };
        warnings
            .push(format!("reference labels not taken as seizures: {shown:?}{more}; see --label"));
    }
    Ok(Report::new(rules, recordings, warnings))
}

/// The recording's length, and how much of it could have raised a false alarm.
fn lengths(
    truth: &Labels,
    found: &Labels,
    rules: &Rules,
    warn: &mut impl FnMut(String),
) -> Result<(f64, f64), String> {
    let span_s = truth
        .span_s
        .or(found.span_s)
        .ok_or("neither side gives the recording's length; add a `recordingDuration` column")?;
    if let Some(late) =
        truth.seizures.iter().find(|seizure| seizure.onset_s > span_s + SAME_LENGTH_S)
    {
        let onset_s = late.onset_s;
        return Err(format!("a reference seizure at {onset_s} s lies past the end at {span_s} s"));
    }
    let run_s = found.span_s.unwrap_or(span_s);
    if (run_s - span_s).abs() > SAME_LENGTH_S {
        warn(format!("the reference lasts {span_s} s and the run {run_s} s"));
    }
    if rules.szcore {
        return Ok((span_s, span_s));
    }
    Ok((span_s.max(run_s), (run_s - truth.paused_s.max(found.paused_s)).max(0.0)))
}
