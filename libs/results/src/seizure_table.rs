//! events.tsv: the seizures, in the form of the SzCORE benchmark.

use saltus_sdk::jiff::civil::DateTime;

use crate::Line;

const COLUMNS: &str =
    "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration";
const UNKNOWN: &str = "n/a";

/// The text of events.tsv. It has one more column, `patient`, if the seizures say whose they are.
pub fn seizure_table(seizures: &[Line], start: Option<DateTime>, duration_s: f64) -> String {
    let start =
        start.map_or(UNKNOWN.into(), |start| start.strftime("%Y-%m-%d %H:%M:%S").to_string());
    let has_patients = seizures.iter().any(|line| line.fields.contains_key("patient"));
    let mut table = format!("{COLUMNS}{}\n", if has_patients { "\tpatient" } else { "" });
    if seizures.is_empty() {
        table += &format!("0\t{duration_s}\tbckg\t{UNKNOWN}\t{UNKNOWN}\t{start}\t{duration_s}\n");
    }
    for line in seizures {
        let mut cells = vec![
            line.onset.to_string(),
            line.duration.to_string(),
            // No subtype: the EEG alone does not tell an absence from every other seizure.
            "sz".into(),
            line.confidence.map_or(UNKNOWN.into(), |confidence| confidence.to_string()),
            text_cell(&line.channels.join(",")),
            start.clone(),
            duration_s.to_string(),
        ];
        cells.extend(has_patients.then(|| text_cell(&line.patient().unwrap_or_default())));
        table += &(cells.join("\t") + "\n");
    }
    table
}

/// Text that stays in its cell, and that a spreadsheet does not run as a formula.
fn text_cell(text: &str) -> String {
    let breaks_cells = |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}');
    let text = text.replace(breaks_cells, " ").replace('"', "'");
    match text.trim() {
        "" => UNKNOWN.into(),
        text if text.starts_with(['=', '+', '-', '@']) => format!("'{text}"),
        text => text.into(),
    }
}
