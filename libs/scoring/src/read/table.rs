//! Event tables in the form of SzCORE or of BIDS.

use std::error::Error;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::Encoding;
use saltus_edf::{decode_text, limits};

use super::label::Edge;
use super::{Labels, Selection};
use crate::matching::Seizure;

/// The largest table: room for a million events.
const TABLE_BYTES: u64 = 256 << 20;

fn text(path: &Path, most_bytes: u64) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(most_bytes).read_to_end(&mut bytes)?;
    let text = match Encoding::for_bom(&bytes) {
        Some((encoding, _)) => encoding.decode(&bytes).0.into_owned(),
        None => decode_text(&bytes),
    };
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The cells of each line that has any, with its number.
fn rows(text: &str) -> impl Iterator<Item = (Vec<&str>, usize)> {
    let cells = |line| str::split(line, '\t').map(|cell| cell.trim().trim_matches('"')).collect();
    text.lines().map(cells).zip(1..).filter(|(cells, _): &(Vec<&str>, _)| cells.concat() != "")
}

fn column(header: &[&str], names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| header.iter().position(|cell| cell.eq_ignore_ascii_case(name)))
}

/// Tells a table of events from the other tables of a BIDS tree.
pub fn is_event_table(path: &Path) -> bool {
    let has_times = |text: String| {
        let header = rows(&text).next().unwrap_or_default().0;
        column(&header, &["onset"]).and(column(&header, &["duration"])).is_some()
    };
    path.to_string_lossy().ends_with("events.tsv") || text(path, 4096).is_ok_and(has_times)
}

pub fn read(path: &Path, selection: &Selection) -> Result<Labels, Box<dyn Error>> {
    if path.metadata()?.len() > TABLE_BYTES {
        return Err(format!("it is over the limit of {} MiB", TABLE_BYTES >> 20).into());
    }
    let text = text(path, TABLE_BYTES)?;
    let mut rows = rows(&text);
    let (header, _) = rows
        .find(|(cells, _)| column(cells, &["onset"]).is_some())
        .ok_or("no line has `onset` among columns divided by tabs")?;
    let needed = |names: &[&str]| {
        let cause = format!("it has no column `{}`", names[0]);
        column(&header, names).ok_or(cause)
    };
    let (onset, duration) = (needed(&["onset"])?, needed(&["duration"])?);
    let kind = needed(&["eventType", "trial_type", "value"])?;
    let [length, patient] = ["recordingDuration", "patient"].map(|name| column(&header, &[name]));

    let mut labels = Labels::default();
    for (cells, line) in rows {
        let cell = |column: usize| cells.get(column).copied().filter(|c| !["", "n/a"].contains(c));
        let bad = |column: usize, fault: &str| {
            let cell = cells.get(column).unwrap_or(&"");
            format!("line {line}, column {} ({}): {cell:?} {fault}", column + 1, header[column])
        };
        let seconds = |column: usize| {
            let parse = |text: &str| text.replace(',', ".").parse::<f64>().ok();
            let is_usable = |seconds: &f64| seconds.abs() * 1e9 <= limits::SPAN_NS as f64;
            let number = cell(column).map(|text| parse(text).filter(is_usable));
            number
                .map(|number| number.ok_or_else(|| bad(column, "is not a time in seconds")))
                .transpose()
        };
        let span_s = length.map(seconds).transpose()?.flatten().filter(|span_s| *span_s > 0.0);
        labels.span_s = labels.span_s.or(span_s);
        let label = cells.get(kind).ok_or_else(|| bad(kind, "is not an event type"))?;
        // SzCORE's own codes are seizures whatever labels are asked for.
        let is_code = *label == "sz" || label.starts_with("sz_");
        if is_code || selection.edge(label) == Some(Edge::Start) {
            let onset_s = seconds(onset)?.ok_or_else(|| bad(onset, "is not a time in seconds"))?;
            let end_s = onset_s + seconds(duration)?.unwrap_or(0.0);
            let seizure = Seizure { onset_s, end_s, decided_at_s: None };
            let patient = patient.and_then(cell).map(String::from);
            labels
                .add(seizure, patient, selection)
                .map_err(|cause| format!("line {line}: {cause}"))?;
        } else if *label != "bckg" {
            labels.ignored.insert(label.chars().take(40).collect());
        }
    }
    Ok(labels)
}
