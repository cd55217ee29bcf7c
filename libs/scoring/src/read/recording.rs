//! A recording's own annotations, its length and its gaps.

use std::path::Path;

use saltus_edf::{Annotation, Reader};
use saltus_formats::{Choice, Foreign, Format, GuardedFile, Recording};
use saltus_results::{Line, LogReader, names, released};

use super::Labels;
use super::label::Label;
use super::marks::{Mark, Marks};
use crate::matching::Seizure;
use crate::options::{Options, Selection};

/// `None` if the file is no recording that has annotations.
pub fn read(path: &Path, options: &Options) -> Result<Option<Labels>, Box<dyn std::error::Error>> {
    let file = GuardedFile::open(path)?;
    let choice = Choice { stream: options.stream.clone(), ..Choice::default() };
    let labels = match Format::of(path, &file)? {
        Format::Edf => edf(path, &options.selection)?,
        Format::Foreign(foreign) => return Err(refusal(foreign, path).into()),
        format => {
            let opened = Recording::open_as(&format, &file, &choice);
            let opened =
                opened.map_err(|error| error.to_string().replace("`stream`", "--stream"))?;
            let Some(Recording { description, .. }) = opened else { return Ok(None) };
            let labels = Labels {
                span_s: Some(description.span_s()),
                paused_s: description.span_s() - description.duration_s(),
                warnings: description.warnings.clone(),
                ..Labels::default()
            };
            with_seizures(labels, description.markers(), &options.selection)?
        }
    };
    Ok(Some(labels))
}

/// Why a format is not read, and how to convert it.
pub fn refusal(foreign: &Foreign, path: &Path) -> String {
    format!("{}; {}", foreign.refusal(), foreign.advice(path))
}

fn seconds(ns: i64) -> f64 {
    ns as f64 / 1e9
}

/// The seizures in the log of a version 0.1 run beside a recording, whose recorder did not mark them.
fn unmarked_detections(recording: &Path) -> Vec<Line> {
    let entries = LogReader::open(&recording.with_file_name(names::LOG)).into_iter().flatten();
    let lines = entries.map_while(Result::ok).filter_map(|entry| entry.line.ok());
    lines.filter(|line| line.is_seizure() && !line.fields.contains_key("seizure")).collect()
}

fn edf(path: &Path, selection: &Selection) -> Result<Labels, Box<dyn std::error::Error>> {
    let reader = Reader::open(path)?;
    let span_ns = reader.segments().last().map(|last| last.onset_ns + last.duration_ns);
    let recorded_ns: i64 = reader.segments().iter().map(|segment| segment.duration_ns).sum();
    let labels = Labels {
        span_s: span_ns.map(seconds),
        paused_s: seconds(span_ns.unwrap_or(0) - recorded_ns),
        warnings: reader.warnings().into(),
        ..Labels::default()
    };
    let mut unmarked = unmarked_detections(path);
    let annotations = reader.annotations().iter().cloned().map(|mut annotation| {
        let is_near = |ns, time_s: f64| (seconds(ns) - time_s).abs() < 1e-3;
        let logged = unmarked.iter().position(|line| {
            line.kind == annotation.text
                && is_near(annotation.onset_ns, line.onset)
                && is_near(annotation.duration_ns.unwrap_or(0), line.duration)
        });
        if logged.map(|at| unmarked.swap_remove(at)).is_some() {
            annotation.text += names::DETECTION_MARK;
        }
        annotation
    });
    Ok(with_seizures(labels, annotations, selection)?)
}

fn with_seizures(
    mut labels: Labels,
    annotations: impl Iterator<Item = Annotation>,
    selection: &Selection,
) -> Result<Labels, String> {
    let mut marks = Marks::default();
    for annotation in annotations {
        let onset_s = seconds(annotation.onset_ns);
        let end_s = onset_s + seconds(annotation.duration_ns.unwrap_or(0));
        // A fault's text may name a node such as `absence`.
        let kind = annotation.text.split_once(": node `").map(|(kind, _)| kind);
        match Label::read(&annotation.text, selection) {
            label if label.is_seizure && annotation.text.ends_with(names::DETECTION_MARK) => {
                labels.own_detections.push(Seizure { onset_s, end_s, decided_at_s: None });
            }
            label if kind == Some(released::FAULT) => labels.ignore(&label.text),
            label if label.matters() => marks.push(None, Mark { onset_s, end_s, label }),
            label => labels.ignore(&label.text),
        }
    }
    marks.settle(&mut labels, selection)?;
    Ok(labels)
}
