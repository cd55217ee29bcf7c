//! Reads one recording's seizures from a table, a run's log or EDF+ annotations.

mod label;
mod table;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use saltus_edf::{Format, Reader, limits};
use serde_json::Value;

use crate::matching::Seizure;
use label::Edge;
pub use table::is_event_table;

/// Which events are the seizures to score.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Labels that contain one of these, in any letter case. If empty, the usual words for a
    /// seizure.
    pub labels: Vec<String>,
    /// One patient of a ward's run.
    pub patient: Option<String>,
}

/// The files that tell of one recording.
#[derive(Clone, Debug, Default)]
pub struct Files {
    /// The file that the user named, in any of the three forms.
    pub chosen: Option<PathBuf>,
    pub table: Option<PathBuf>,
    pub log: Option<PathBuf>,
    pub recording: Option<PathBuf>,
}

#[derive(Debug, Default)]
pub struct Labels {
    /// By onset.
    pub seizures: Vec<Seizure>,
    pub span_s: Option<f64>,
    /// How much of the span has no samples.
    pub paused_s: f64,
    /// The number of faults in a run's log.
    pub faults: usize,
    /// The labels that were not taken as seizures.
    pub ignored: BTreeSet<String>,
    pub warnings: Vec<String>,
    patients: BTreeSet<String>,
}

/// The seizures of the chosen file, or else of the table. The other files add what it lacks:
/// the length, the gaps, and when each detection was decided.
pub fn labels(files: &Files, selection: &Selection) -> Result<Labels, String> {
    let mut paths: Vec<_> =
        [&files.chosen, &files.table, &files.log, &files.recording].into_iter().flatten().collect();
    // A run's table has only what its graph took for seizures.
    if files.chosen.is_none() && !selection.labels.is_empty() {
        paths.sort_by_key(|path| Some(*path) != files.log.as_ref());
    }
    let mut labels = read(paths.remove(0), selection)?;
    for path in paths {
        let more = read(path, selection)?;
        labels.span_s = labels.span_s.or(more.span_s);
        labels.paused_s = labels.paused_s.max(more.paused_s);
        labels.faults = labels.faults.max(more.faults);
        for seizure in &mut labels.seizures {
            let twin = more.seizures.binary_search_by(|s| s.onset_s.total_cmp(&seizure.onset_s));
            let decided_at_s = twin.ok().and_then(|twin| more.seizures[twin].decided_at_s);
            seizure.decided_at_s = seizure.decided_at_s.or(decided_at_s);
        }
    }
    Ok(labels)
}

fn read(path: &Path, selection: &Selection) -> Result<Labels, String> {
    let by_content = || -> Result<Labels, Box<dyn std::error::Error>> {
        let mut first_bytes = Vec::new();
        File::open(path)?.take(8).read_to_end(&mut first_bytes)?;
        let mut labels = if Format::of(&first_bytes).is_some() {
            annotations(&Reader::open(path)?, selection)
        } else if first_bytes.starts_with(b"{") || path.extension().is_some_and(|e| e == "jsonl") {
            log(path, selection)?
        } else {
            table::read(path, selection)?
        };
        let patients = &labels.patients;
        match &selection.patient {
            None if patients.len() > 1 => {
                return Err("it holds several patients' seizures; choose one with --patient".into());
            }
            Some(wanted) if !patients.is_empty() && !patients.contains(wanted) => {
                labels.warnings.push(format!("it has seizures of {patients:?}, not of {wanted:?}"));
            }
            _ => {}
        }
        let instants = labels.seizures.iter().filter(|s| s.end_s == s.onset_s).count();
        if instants > 0 {
            labels.warnings.push(format!("seizures without a duration are instants: {instants}"));
        }
        labels.seizures.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
        Ok(labels)
    };
    by_content().map_err(|error| format!("cannot read {}: {error}", path.display()))
}

impl Labels {
    /// Takes an event that is a seizure, unless it is another patient's.
    fn add(
        &mut self,
        seizure: Seizure,
        patient: Option<String>,
        selection: &Selection,
    ) -> Result<(), String> {
        let limit_s = limits::SPAN_NS as f64 / 1e9;
        if !(-limit_s..=seizure.end_s).contains(&seizure.onset_s) || seizure.end_s > limit_s {
            return Err("the onset and the duration are not those of a seizure".into());
        }
        if selection.patient.is_none() || patient.is_none() || patient == selection.patient {
            self.seizures.push(seizure);
        }
        self.patients.extend(patient);
        Ok(())
    }
}

fn annotations(reader: &Reader, selection: &Selection) -> Labels {
    let seconds = |ns: i64| ns as f64 / 1e9;
    let span_ns = reader.segments().last().map(|last| last.onset_ns + last.duration_ns);
    let recorded_ns: i64 = reader.segments().iter().map(|segment| segment.duration_ns).sum();
    let mut labels = Labels {
        span_s: span_ns.map(seconds),
        paused_s: seconds(span_ns.unwrap_or(0) - recorded_ns),
        warnings: reader.warnings().into(),
        ..Labels::default()
    };
    for annotation in reader.annotations() {
        let onset_s = seconds(annotation.onset_ns);
        let end_s = onset_s + seconds(annotation.duration_ns.unwrap_or(0));
        let unended = labels.seizures.last_mut().filter(|last| last.end_s == last.onset_s);
        match (selection.edge(&annotation.text), unended) {
            (Some(Edge::End), Some(last)) => last.end_s = onset_s,
            (Some(Edge::Start), _) => {
                labels.seizures.push(Seizure { onset_s, end_s, decided_at_s: None })
            }
            _ => drop(labels.ignored.insert(annotation.text.chars().take(40).collect())),
        }
    }
    labels
}

fn log(path: &Path, selection: &Selection) -> Result<Labels, Box<dyn std::error::Error>> {
    let mut labels = Labels::default();
    let (mut unfinished, mut paused_until_s) = (0, 0.0_f64);
    for (line, number) in BufReader::new(File::open(path)?).lines().zip(1..) {
        let line = line?;
        let line = line.trim_start_matches('\u{feff}');
        if line.trim().is_empty() {
            continue;
        }
        let event: Value =
            serde_json::from_str(line).map_err(|_| format!("line {number} is not JSON"))?;
        let field = |name| event[name].as_f64().ok_or(format!("line {number} has no `{name}`"));
        let kind = event["kind"].as_str().ok_or(format!("line {number} has no `kind`"))?;
        // A kind is matched whole: `simulated_absence` is the truth, not a detection.
        let is = |wanted: &str| wanted.eq_ignore_ascii_case(kind.trim());
        if is("absence") || selection.labels.iter().any(|label| is(label)) {
            let (onset_s, decided_at_s) = (field("onset")?, event["decided_at"].as_f64());
            let seizure = Seizure { onset_s, end_s: onset_s + field("duration")?, decided_at_s };
            let patient =
                event.get("patient").map(|p| p.as_str().map_or(p.to_string(), Into::into));
            labels
                .add(seizure, patient, selection)
                .map_err(|cause| format!("line {number}: {cause}"))?;
            unfinished += usize::from(event["ongoing"] == true);
        } else if kind == "fault" {
            labels.faults += 1;
        } else if kind == "gap" && event["samples"].is_u64() {
            // A source with several ports tells of each pause once for each.
            let (onset_s, duration_s) = (field("onset")?, field("duration")?);
            labels.paused_s += (onset_s + duration_s - onset_s.max(paused_until_s)).max(0.0);
            paused_until_s = paused_until_s.max(onset_s + duration_s);
        }
    }
    if unfinished > 0 {
        labels
            .warnings
            .push(format!("the run did not finish, and left seizures open: {unfinished}"));
    }
    Ok(labels)
}
