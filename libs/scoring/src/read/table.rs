//! Event tables: SzCORE's, BIDS's, TUH's, and those that people keep in a spreadsheet.

use std::collections::BTreeMap;

use super::header::{Header, TimeColumn};
use super::label::Label;
use super::marks::{Mark, Marks};
use super::text::{Row, Rows};
use super::time::{Number, Shown, clock_seconds, split_unit};
use super::{Labels, Listing, check_counts};
use crate::limits;
use crate::options::{Clock, Decimal, Options};

const MISSING: [&str; 5] = ["", "n/a", "na", "nan", "-"];
const BACKGROUND: &str = "bckg";

/// Whether a table's `file` column, if it has one, names the recording that each row is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    OneRecording,
    ByFileColumn,
}

/// The seizures of each recording. A table of one recording lists it under the empty name.
pub fn read(text: &str, scope: Scope, options: &Options) -> Result<Listing, String> {
    let (table, rows) = Table::open(text, options)?;
    let file = table.header.file.filter(|_| scope == Scope::ByFileColumn);
    let mut recordings = BTreeMap::<String, (Labels, Marks)>::new();
    if file.is_none() {
        recordings.entry(String::new()).or_default();
    }
    let mut unlabelled = 0;
    for (mut row, count) in rows.filter(|row| table.is_event(row)).zip(1..) {
        check_counts(count, recordings.len())?;
        table.check_width(&mut row)?;
        let name = file.map(|file| {
            cell(&row, file).ok_or_else(|| table.fault(&row, file, "does not name a recording"))
        });
        let name = name.transpose()?.unwrap_or_default();
        let (labels, marks) = recordings.entry(name.into()).or_default();
        let length_s = table.length_s(&row, table.header.length)?;
        labels.stated_s = labels.stated_s.or(length_s.filter(|length_s| *length_s > 0.0));
        match table.label(&row)? {
            Some(label) if label.matters() => {
                let patient = table.header.patient.and_then(|patient| cell(&row, patient));
                match (label.is_seizure, table.mark(&row, label)) {
                    (_, Ok(mark)) => marks.push(patient.map(String::from), mark),
                    (true, Err(fault)) => return Err(fault),
                    (false, Err(_)) => {}
                }
            }
            Some(label) if label.text.eq_ignore_ascii_case(BACKGROUND) => {}
            Some(label) => labels.ignore(&label.text),
            None => unlabelled += usize::from(cell(&row, table.header.onset.index).is_some()),
        }
    }
    check_counts(0, recordings.len())?;
    let mut warning = (unlabelled > 0).then(|| {
        format!("rows without a label are left out: {unlabelled}; --unlabelled takes them")
    });
    let length_s = length_in_comment(text);
    let mut listing = Listing::new();
    for (name, (mut labels, marks)) in recordings {
        marks.settle(&mut labels, &options.selection)?;
        labels.span_s = labels.stated_s.or(length_s);
        labels.warnings.extend(warning.take());
        listing.insert(name, labels);
    }
    Ok(listing)
}

/// TUH gives the recording's length above the header, as `# duration = 301.00 secs`.
fn length_in_comment(text: &str) -> Option<f64> {
    let mut comments = text.lines().map_while(|line| line.strip_prefix('#'));
    let value = comments.find_map(|line| line.trim().strip_prefix("duration")?.split_once('='))?.1;
    let (number, unit_s) = split_unit(value.trim());
    let length_s = number.parse::<f64>().ok()? * unit_s?;
    (length_s > 0.0 && length_s <= limits::SPAN_S).then_some(length_s)
}

/// A cell that holds something.
fn cell<'a>(row: &'a Row, column: usize) -> Option<&'a str> {
    let cell = row.cells.get(column)?;
    (!MISSING.iter().any(|missing| missing.eq_ignore_ascii_case(cell))).then_some(cell)
}

/// How to read the rows of one table.
struct Table<'a> {
    header: Header,
    shown: Shown,
    options: &'a Options,
}

impl<'a> Table<'a> {
    fn open(text: &'a str, options: &'a Options) -> Result<(Self, Rows<'a>), String> {
        if text.trim().is_empty() {
            return Err("it is empty".into());
        }
        let (mut header, mut rows) = Header::find(text).ok_or_else(|| {
            format!(
                "it is no recording, and none of its first {} lines is a header with \
                 `onset` or `start`, and `duration`, `end` or `label`",
                limits::TITLE_LINES
            )
        })?;
        if !header.has_labels() && !options.unlabelled {
            return Err("it has no column `eventType`, `trial_type` or `label`; \
                        if every row is a seizure, add --unlabelled"
                .into());
        }
        if rows.clone().next().is_some_and(|row| header.take_units(&row.cells)) {
            rows.next();
        }
        let mut shown = Shown::default();
        for row in rows.clone().take(limits::EVENTS) {
            for TimeColumn { index, .. } in header.times() {
                shown.take(index, cell(&row, index).unwrap_or_default());
            }
        }
        Ok((Self { header, shown, options }, rows))
    }

    /// Not a comment, a code fence, or the header again where two tables were joined.
    fn is_event(&self, row: &Row) -> bool {
        let (first, onset) = (&row.cells[0], self.header.onset.index);
        // A spreadsheet's error, such as `#DIV/0!`, is a bad cell in a full row.
        let is_comment = first.starts_with("# ")
            || first == "#"
            || first.starts_with(['#', '`']) && row.cells.len() == 1;
        !is_comment && cell(row, onset) != Some(&self.header.names[onset])
    }

    /// Where commas or spaces divide the cells, one too many would shift the others.
    fn check_width(&self, row: &mut Row) -> Result<(), String> {
        let Header { delimiter, names, kinds, notes, .. } = &self.header;
        let width = row.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        if width <= names.len() || ![',', ' '].contains(delimiter) {
            return Ok(());
        }
        let last = names.len() - 1;
        let is_text = |column: usize| Number::read(&row.cells[column]).is_none();
        let mut labels = kinds.iter().chain(notes);
        if labels.clone().any(|column| *column == last) && labels.all(|column| is_text(*column)) {
            row.cells[last] = row.cells[last..width].join(&delimiter.to_string()).into();
            return Ok(());
        }
        Err(format!(
            "line {} has {width} cells and the header {}; put a cell that holds {delimiter:?} \
             in quotes",
            row.line,
            names.len()
        ))
    }

    /// The first of the row's types that is a seizure's, or else its first.
    fn label(&self, row: &Row) -> Result<Option<Label>, String> {
        let Header { kinds, notes, names_seizures, onset, .. } = &self.header;
        if let Some(&kind) = kinds.first().filter(|kind| **kind >= row.cells.len()) {
            return Err(self.fault(row, kind, "is not an event type"));
        }
        let read = |columns: &[usize]| -> Vec<Label> {
            let texts = columns.iter().filter_map(|column| cell(row, *column));
            texts.map(|text| self.read_label(text)).collect()
        };
        let mut labels = read(kinds);
        let are_all_seizures = *names_seizures && self.options.selection.labels.is_empty();
        if are_all_seizures || labels.is_empty() && self.options.unlabelled {
            // A list of seizures may have a row without times for a recording that has none.
            let has_times = [Some(*onset), self.header.duration, self.header.end]
                .iter()
                .flatten()
                .any(|column| cell(row, column.index).is_some());
            return Ok(has_times.then(|| self.read_label("sz")));
        }
        if labels.is_empty() {
            labels = read(notes);
        }
        let decides = |l: &Label| l.is_seizure || l.text.eq_ignore_ascii_case(BACKGROUND);
        let chosen = labels.iter().find(|label| decides(label)).or(labels.first());
        // `seizure` may stand in one column, and `onset` in another.
        let edge = labels.iter().find(|label| label.is_bare_edge()).and_then(|label| label.edge);
        Ok(chosen.map(|label| Label { edge: label.edge.or(edge), ..label.clone() }))
    }

    fn read_label(&self, text: &str) -> Label {
        let mut label = Label::read(text, &self.options.selection);
        // SzCORE's own codes are seizures whatever labels are asked for.
        label.is_seizure |= text == "sz" || text.starts_with("sz_");
        label
    }

    fn mark(&self, row: &Row, label: Label) -> Result<Mark, String> {
        let Header { onset, duration, end, .. } = self.header;
        let onset_s = self.moment_s(row, onset)?.ok_or_else(|| self.not_a_time(row, onset))?;
        let end_s = match (self.length_s(row, duration)?, end) {
            (Some(duration_s), _) => onset_s + duration_s,
            (None, Some(end)) => self.moment_s(row, end)?.unwrap_or(onset_s),
            (None, None) => onset_s,
        };
        if !(onset_s..=limits::SPAN_S).contains(&end_s) || onset_s < -limits::SPAN_S {
            let line = row.line;
            return Err(format!("line {line}: a seizure cannot last from {onset_s} to {end_s} s"));
        }
        Ok(Mark { onset_s, end_s, label })
    }

    /// A cell that says when, as a number or by the clock.
    fn moment_s(&self, row: &Row, column: TimeColumn) -> Result<Option<f64>, String> {
        let text = cell(row, column.index).filter(|text| text.contains(':'));
        let Some(clock) = text.and_then(|text| text.parse::<Clock>().ok()) else {
            return self.number_s(row, column);
        };
        let advice = match clock {
            Clock::TimeOfDay(_) => {
                "may be a time of day or the time since the first sample; give the first \
                 sample's time with --start, which is 00:00:00 for the latter"
            }
            Clock::Dated(_) => "is a date; give the first sample's date and time with --start",
        };
        let seconds = self.options.start.and_then(|start| clock.since(start));
        seconds.map(Some).ok_or_else(|| self.fault(row, column.index, advice))
    }

    /// A cell that says how long, as a number or as `0:00:06.5`.
    fn length_s(&self, row: &Row, column: Option<TimeColumn>) -> Result<Option<f64>, String> {
        let Some(column) = column else { return Ok(None) };
        match cell(row, column.index).and_then(clock_seconds) {
            None => self.number_s(row, column),
            seconds => Ok(seconds),
        }
    }

    fn number_s(&self, row: &Row, column: TimeColumn) -> Result<Option<f64>, String> {
        let Some(text) = cell(row, column.index) else { return Ok(None) };
        let (text, unit_s) = split_unit(text);
        let number = match Number::read(text).ok_or_else(|| self.not_a_time(row, column))? {
            Number::Sure(number, _) => number,
            Number::Ambiguous { point, comma } => match self.decimal(text, column) {
                Some(Decimal::Point) => point,
                Some(Decimal::Comma) => comma,
                None => {
                    let advice = format!(
                        "is {point} with --decimal point and {comma} with --decimal comma; \
                         say which"
                    );
                    return Err(self.fault(row, column.index, &advice));
                }
            },
        };
        let seconds = number * unit_s.unwrap_or(column.unit_s);
        if seconds.abs() > limits::SPAN_S {
            return Err(self.fault(row, column.index, "is over the limit of 20 years"));
        }
        Ok(Some(seconds))
    }

    /// The decimal mark for `1,250` or `1.250`.
    fn decimal(&self, text: &str, column: TimeColumn) -> Option<Decimal> {
        // A program that pads `1.250` with a zero would have padded `100` too.
        let looks_grouped = text.ends_with('0') && self.shown.whole_in.contains(&column.index);
        // Spreadsheets divide cells by semicolons where the decimal mark is a comma.
        let is_plain = text.contains('.') && self.header.delimiter != ';' && !looks_grouped;
        match self.shown.marks[..] {
            [only] => Some(only),
            _ => self.options.decimal.or(is_plain.then_some(Decimal::Point)),
        }
    }

    fn not_a_time(&self, row: &Row, column: TimeColumn) -> String {
        self.fault(row, column.index, "is not a time in seconds")
    }

    fn fault(&self, row: &Row, column: usize, fault: &str) -> String {
        let short = |text: &str| text.chars().take(40).collect::<String>();
        let cell = short(row.cells.get(column).map_or("", |cell| cell));
        let name = short(&self.header.names[column]);
        format!("line {}, column {} ({name}): {cell:?} {fault}", row.line, column + 1)
    }
}
