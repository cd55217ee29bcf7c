//! The text of a table's header and rows.

use std::fmt::Write;
use std::path::Path;

use saltus_results::{Line, text_cell};
use saltus_sdk::{Axis, Spec, Time};
use serde_json::Value;

const TIME: &str = "time_s";
const EVENT_COLUMNS: [&str; 9] = [
    TIME,
    "duration_s",
    "kind",
    "channels",
    "confidence",
    "decided_at_s",
    "node",
    "patient",
    "text",
];
/// The column for the fields that have none of their own.
const DETAILS: &str = "details";
/// What stands for a number that is not known. NumPy, pandas, R and MATLAB all read it.
const UNKNOWN: f64 = f64::NAN;

/// A bound on the bytes of one step's row.
pub fn longest_step(width: usize) -> usize {
    const LONGEST_NUMBER: usize = 64;
    (width + 1) * LONGEST_NUMBER
}

#[derive(Clone, Copy)]
pub struct Dialect {
    separator: char,
}

impl Dialect {
    pub fn of(path: &Path) -> Self {
        let is_tsv = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("tsv"));
        Self { separator: if is_tsv { '\t' } else { ',' } }
    }

    fn text(self, text: &str) -> String {
        let cell = text_cell(text);
        // Where the decimal mark is a comma, spreadsheets divide cells at semicolons.
        let needs_quotes = self.separator == ',' && cell.contains([',', ';']);
        if needs_quotes { format!("\"{cell}\"") } else { cell }
    }

    fn row(self, cells: impl IntoIterator<Item = String>) -> String {
        cells.into_iter().collect::<Vec<_>>().join(&self.separator.to_string()) + "\n"
    }

    pub fn step_header(self, spec: &Spec) -> String {
        let mut names: Vec<_> = spec.labels().map(String::from).collect();
        for (position, axis) in spec.axes.iter().enumerate() {
            let is_last = position + 1 == spec.axes.len();
            let words = field_names(spec, axis).filter(|_| is_last);
            let words = words.unwrap_or_else(|| coordinates(axis));
            let extended =
                |name: &String| words.iter().map(|word| format!("{name} {word}")).collect();
            names = names.iter().flat_map::<Vec<_>, _>(extended).collect();
        }
        self.row([TIME.into()].into_iter().chain(names.iter().map(|name| self.text(name))))
    }

    pub fn push_step(self, text: &mut String, time: Time, values: impl Iterator<Item = f32>) {
        // Writing to a `String` cannot fail.
        let _ = write!(text, "{}", time.seconds());
        for value in values {
            text.push(self.separator);
            let _ = write!(text, "{value}");
        }
        text.push('\n');
    }

    pub fn event_header(self, fields: &[String]) -> String {
        let names = EVENT_COLUMNS.into_iter().chain(fields.iter().map(String::as_str));
        self.row(names.chain([DETAILS]).map(|name| self.text(name)))
    }

    pub fn push_event(self, text: &mut String, mut line: Line, fields: &[String]) {
        let mut take = |name: &str| match line.fields.shift_remove(name) {
            Some(Value::Number(number)) => number.to_string(),
            Some(Value::Null) | None => self.text(""),
            Some(value) => self.text(&plain(&value)),
        };
        let own = ["patient", "text"].into_iter().chain(fields.iter().map(String::as_str));
        let own: Vec<_> = own.map(&mut take).collect();
        let details = line.fields.iter().map(|(name, value)| format!("{name}={}", plain(value)));
        let fixed = [
            line.onset.to_string(),
            if line.ongoing { UNKNOWN } else { line.duration }.to_string(),
            self.text(&line.kind),
            self.text(&line.channels.join(",")),
            line.confidence.unwrap_or(UNKNOWN).to_string(),
            line.decided_at.unwrap_or(UNKNOWN).to_string(),
            self.text(&line.node),
        ];
        let details = self.text(&details.collect::<Vec<_>>().join("; "));
        *text += &self.row(fixed.into_iter().chain(own).chain([details]));
    }
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), Into::into)
}

/// The names of the measures, if the frames have them for an axis of this length.
fn field_names(spec: &Spec, axis: &Axis) -> Option<Vec<String>> {
    let names = spec.extra.get("fields")?.as_array()?;
    (names.len() == axis.values.len()).then(|| names.iter().map(plain).collect())
}

fn coordinates(axis: &Axis) -> Vec<String> {
    // Single precision makes 0.3 of 0.30000000000000004.
    let word = |value: &f64| format!("{} {}", *value as f32, axis.unit).trim_end().to_owned();
    axis.values.iter().map(word).collect()
}
