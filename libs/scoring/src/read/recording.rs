//! A recording's own annotations, its length and its gaps.

use std::path::Path;

use saltus_edf::Reader;

use super::Labels;
use super::label::Label;
use super::marks::{Mark, Marks};
use crate::options::Selection;

pub fn read_edf(path: &Path, selection: &Selection) -> Result<Labels, String> {
    let reader = Reader::open(path).map_err(|error| error.to_string())?;
    let seconds = |ns: i64| ns as f64 / 1e9;
    let span_ns = reader.segments().last().map(|last| last.onset_ns + last.duration_ns);
    let recorded_ns: i64 = reader.segments().iter().map(|segment| segment.duration_ns).sum();
    let mut labels = Labels {
        span_s: span_ns.map(seconds),
        paused_s: seconds(span_ns.unwrap_or(0) - recorded_ns),
        warnings: reader.warnings().into(),
        ..Labels::default()
    };
    let mut marks = Marks::default();
    for annotation in reader.annotations() {
        let onset_s = seconds(annotation.onset_ns);
        let end_s = onset_s + seconds(annotation.duration_ns.unwrap_or(0));
        match Label::read(&annotation.text, selection) {
            label if label.matters() => marks.push(None, Mark { onset_s, end_s, label }),
            label => labels.ignore(&label.text),
        }
    }
    marks.settle(&mut labels, selection)?;
    Ok(labels)
}
