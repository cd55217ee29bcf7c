//! Finds a table's header, and what each of its columns holds.

use super::label::{is_seizure_word, words};
use super::text::Rows;
use super::time::unit_seconds;
use crate::limits;

// The names of columns, without case, spaces, punctuation or unit. An earlier name wins.
const ONSET: &[&str] =
    &["onset", "onsettime", "start", "starttime", "begin", "begintime", "начало", "time"];
const DURATION: &[&str] = &["duration", "dur", "длительность"];
const END: &[&str] = &["end", "endtime", "stop", "stoptime", "offset", "offsettime", "конец"];
const KIND: &[&str] = &["eventtype", "trialtype", "value", "label", "event", "type", "kind", "тип"];
const NOTE: &[&str] = &["description", "annotation", "text", "comment", "note", "notes"];
const FILE: &[&str] = &["file", "filename", "recording"];

/// TUH's .tse files have a version line in the place of this header.
const TSE_HEADER: &str = "start stop label probability";

#[derive(Clone, Copy)]
pub struct TimeColumn {
    pub index: usize,
    /// How many seconds 1 stands for.
    pub unit_s: f64,
}

pub struct Header {
    pub delimiter: char,
    /// As written.
    pub names: Vec<String>,
    pub onset: TimeColumn,
    pub duration: Option<TimeColumn>,
    pub end: Option<TimeColumn>,
    /// The recording's length.
    pub length: Option<TimeColumn>,
    /// The columns that give an event's type.
    pub kinds: Vec<usize>,
    /// Free text, which is the label of a row that has no type.
    pub notes: Vec<usize>,
    pub patient: Option<usize>,
    /// The recording that a row is about.
    pub file: Option<usize>,
    /// Whether the onset's name, such as `seizure_start`, says that the rows are seizures.
    pub names_seizures: bool,
}

/// A column's name, taken apart.
struct Name {
    bare: String,
    unit_s: f64,
    says_seizure: bool,
}

impl Name {
    fn read(cell: &str) -> Self {
        let mut words = words(cell);
        let unit_s = words.iter().skip(1).next_back().and_then(|word| unit_seconds(word));
        words.truncate(words.len() - usize::from(unit_s.is_some()));
        let says_seizure = words.len() > 1 && is_seizure_word(&words[0]);
        let bare = words[usize::from(says_seizure)..].concat();
        Self { bare, unit_s: unit_s.unwrap_or(1.0), says_seizure }
    }
}

impl Header {
    /// The header, and the rows below it.
    pub fn find(text: &str) -> Option<(Self, Rows<'_>)> {
        let lines = || {
            let mut below = text;
            text.split_inclusive('\n').zip(1..=limits::TITLE_LINES).map(move |(line, number)| {
                below = &below[line.len()..];
                (line, below, number + 1)
            })
        };
        let with = |delimiters: &[char], is_wanted: fn(&Self) -> bool| {
            lines().filter(|(line, ..)| line.len() <= limits::HEADER_BYTES).find_map(
                |(line, below, next_line)| {
                    let is_tse = line.replace(' ', "").starts_with("version=tse_v");
                    let line = if is_tse { TSE_HEADER } else { line };
                    let mut headers = delimiters.iter().filter_map(|mark| Self::read(line, *mark));
                    let header = headers.find(is_wanted)?;
                    let rows = Rows::new(below, header.delimiter, next_line);
                    Some((header, rows))
                },
            )
        };
        // A title has spaces too, and may have the words `start` and `end`.
        let marks = ['\t', ';', '|', ','];
        with(&marks, |header| header.has_length() && header.has_labels())
            .or_else(|| with(&marks, |_| true))
            .or_else(|| with(&[' '], |_| true))
    }

    fn read(line: &str, delimiter: char) -> Option<Self> {
        let cells = Rows::new(line, delimiter, 1).next()?.cells;
        let is_value = |cell: &str| cell.starts_with(|c: char| c.is_ascii_digit());
        let names: Vec<_> = cells.iter().map(|cell| Name::read(cell)).collect();
        let all = |wanted: &[&str]| -> Vec<usize> {
            let place = |wanted: &&str| {
                let is_named = |at: &usize| names[*at].bare == *wanted && !is_value(&cells[*at]);
                (0..names.len()).find(is_named)
            };
            wanted.iter().filter_map(place).collect()
        };
        let first = |wanted| all(wanted).first().copied();
        let time = |wanted| {
            first(wanted).map(|index: usize| TimeColumn { index, unit_s: names[index].unit_s })
        };
        let onset = time(ONSET)?;
        let header = Self {
            delimiter,
            names: cells.iter().map(|cell| cell.to_string()).collect(),
            onset,
            duration: time(DURATION),
            end: time(END),
            length: time(&["recordingduration"]),
            kinds: all(KIND),
            notes: all(NOTE),
            patient: first(&["patient"]),
            file: first(FILE),
            names_seizures: names[onset.index].says_seizure,
        };
        // In `Start,10:00:00,End,11:00:00` the names stand beside their values.
        let is_detail = cells.get(onset.index + 1).is_some_and(|next| is_value(next));
        ((header.has_length() || header.has_labels()) && !is_detail).then_some(header)
    }

    /// Whether the rows say how long their events last.
    fn has_length(&self) -> bool {
        self.duration.or(self.end).is_some()
    }

    /// Whether it is surely a table of events. A text recording too may have a column `time`
    /// beside `label` or `duration`.
    pub fn is_of_events(&self) -> bool {
        let onset = Name::read(&self.names[self.onset.index]).bare;
        // Prose has spaces, and the word `start` here and there.
        let is_prose = self.delimiter == ' ' && self.onset.index > 0;
        !is_prose && (onset == "onset" || onset != "time" && self.has_length())
    }

    pub fn has_labels(&self) -> bool {
        !self.kinds.is_empty() || !self.notes.is_empty() || self.names_seizures
    }

    pub fn times(&self) -> impl Iterator<Item = TimeColumn> {
        [Some(self.onset), self.duration, self.end, self.length].into_iter().flatten()
    }

    /// Applies the row below the header if it gives the columns' units, and tells whether it does.
    pub fn take_units(&mut self, cells: &[impl AsRef<str>]) -> bool {
        let cell = |column: TimeColumn| cells.get(column.index).map_or("", AsRef::as_ref);
        let unit_s = |column| unit_seconds(&words(cell(column)).concat());
        let is_blank = |text: &str| text.trim_matches(['-', '–', '—', ':']).is_empty();
        let is_unit = |column| {
            !cell(column).contains(|c: char| c.is_ascii_digit()) && unit_s(column).is_some()
        };
        if cell(self.onset).is_empty() || !self.times().all(|c| is_unit(c) || is_blank(cell(c))) {
            return false;
        }
        let others = [&mut self.duration, &mut self.end, &mut self.length].into_iter().flatten();
        for column in others.chain([&mut self.onset]) {
            column.unit_s = unit_s(*column).unwrap_or(column.unit_s);
        }
        true
    }
}
