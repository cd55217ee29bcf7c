//! Reads a table's rows in order, and names a bad cell by line and column.

use saltus_formats::GuardedFile;
use saltus_sdk::jiff::civil::DateTime;
use saltus_sdk::{Error, Result};

use super::cell::{Cell, is_comment};
use super::clock::{self, Clock};
use super::lines::Lines;
use super::marks::Marks;
use super::table::{Column, Role, Table, Ticks};

/// One instant.
#[derive(Default)]
pub struct Row {
    /// Its position among the rows, from 0.
    pub index: u64,
    pub line: u64,
    /// One for each signal; NaN where the cell is empty.
    pub values: Vec<f64>,
    /// The timing column's value; for a clock, seconds since the first row's midnight.
    pub tick: Option<f64>,
    /// The time beside a counter, in seconds.
    pub stamp_s: Option<f64>,
    pub notes: Vec<String>,
    /// Whether it holds only an event or another sensor's value. It is no sample, and shares its
    /// index with the next row.
    pub is_aside: bool,
}

impl Row {
    pub fn is_complete(&self) -> bool {
        !self.values.iter().any(|value| value.is_nan())
    }
}

pub struct Rows {
    pub table: Table,
    pub row: Row,
    /// The first date and time that times a row.
    pub start: Option<DateTime>,
    /// Blank lines with rows both above and below.
    pub blank_lines: u64,
    /// The last line, if the file ends in the middle of it.
    pub cut_line: Option<u64>,
    lines: Lines,
    count: u64,
    marks: Vec<Marks>,
    last_clock_s: f64,
    /// The first time's offset from UTC, in which all are counted.
    first_offset_s: Option<f64>,
}

const DAY_S: f64 = 86_400.0;

impl Rows {
    pub fn open(file: &GuardedFile, table: &Table) -> Result<Self> {
        Ok(Self {
            table: table.clone(),
            row: Row::default(),
            start: None,
            blank_lines: 0,
            cut_line: None,
            lines: Lines::new(file)?,
            count: 0,
            marks: vec![Marks::default(); table.columns.len()],
            last_clock_s: 0.0,
            first_offset_s: None,
        })
    }

    /// Moves to the next row that is a sample, and tells whether there is one.
    pub fn next_sample(&mut self) -> Result<bool> {
        while self.advance()? {
            if !self.row.is_aside {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves to the next row, and tells whether there is one.
    ///
    /// A line of bare delimiters between rows is a row of empty cells, and takes up an index,
    /// unless a timing column can tell whether a sample is missing there.
    pub fn advance(&mut self) -> Result<bool> {
        let (mut blank, mut bare) = (0, 0);
        while self.lines.advance()? {
            let text = self.lines.text();
            if self.lines.number() < self.table.first_line || is_comment(text) {
                continue;
            }
            if self.table.delimiter.split(text).all(str::is_empty) {
                let is_bare =
                    self.table.delimiter.split(text).nth(1).is_some() || text.contains('"');
                *(if is_bare { &mut bare } else { &mut blank }) += 1;
                continue;
            }
            if !self.read_cells()? {
                self.cut_line = Some(self.lines.number());
                break;
            }
            if self.table.ticks.is_none() {
                self.count += bare;
                self.blank_lines += blank;
            }
            (self.row.index, self.row.line) = (self.count, self.lines.number());
            self.count += u64::from(!self.row.is_aside);
            return Ok(true);
        }
        Ok(false)
    }

    /// Refuses a column in which `1,327` would be read as a thousandth of what it seems to be.
    pub fn check_marks(&self) -> Result<()> {
        for (number, (column, marks)) in (1..).zip(self.table.columns.iter().zip(&self.marks)) {
            if let Some(mark) = marks.grouping() {
                let label = column.label.escape_debug();
                return Err(Error::new(format!(
                    "column {number} ({label}): the {mark:?} in its numbers seems to group thousands"
                ))
                .help("save the numbers without grouping"));
            }
        }
        Ok(())
    }

    /// Gives `false` for a last line that was cut short.
    fn read_cells(&mut self) -> Result<bool> {
        let Self { table, row, lines, marks, start, last_clock_s, first_offset_s, .. } = self;
        let (line, width) = (lines.number(), table.columns.len());
        let miscounted = || {
            let found = table.delimiter.split(lines.text()).count();
            let column = found.min(width) + 1;
            Error::new(format!(
                "line {line}, column {column}: expected {width} cells, found {found}"
            ))
        };
        row.values.clear();
        row.notes.clear();
        row.tick = None;
        row.stamp_s = None;
        row.is_aside = read_aside(table, lines, &mut row.notes);
        if row.is_aside {
            return Ok(true);
        }
        let mut cells = table.delimiter.split(lines.text());
        for (index, column) in table.columns.iter().enumerate() {
            let cell = match (cells.next(), column.role) {
                (Some(cell), _) => cell,
                (None, Role::Notes | Role::Stamps | Role::Sparse | Role::LeftOut) => continue,
                (None, _) if !lines.is_terminated() && row.line > 0 => return Ok(false),
                (None, _) => return Err(miscounted()),
            };
            let bad = |fault: &str| {
                let shown: String = cell.chars().take(40).collect();
                let (number, label) = (index + 1, column.label.escape_debug());
                Error::new(format!("line {line}, column {number} ({label}): {shown:?} {fault}"))
            };
            let mut clock_s = || {
                *last_clock_s = unwrap_days(Clock::read(cell)?, start, *last_clock_s);
                let shift_s = clock::offset_s(cell).map(|s| s - *first_offset_s.get_or_insert(s));
                Some(*last_clock_s - shift_s.unwrap_or(0.0))
            };
            match column.role {
                Role::Signal => {
                    let value = number(cell, &mut marks[index]).map_err(bad)?;
                    row.values.push(value.unwrap_or(f64::NAN));
                }
                Role::Timing if table.ticks == Some(Ticks::Clock) && !cell.is_empty() => {
                    row.tick = Some(clock_s().ok_or_else(|| bad("is not a time"))?);
                }
                Role::Timing => row.tick = number(cell, &mut marks[index]).map_err(bad)?,
                Role::Stamps => {
                    row.stamp_s = match table.stamps {
                        Some(Ticks::Time(Some(unit_s))) => {
                            Cell::read(cell).number().map(|n| n * unit_s)
                        }
                        _ => clock_s(),
                    };
                }
                Role::Notes => push_notes(cell, column, &mut row.notes),
                Role::Sparse | Role::LeftOut => {}
            }
        }
        if cells.any(|cell| !cell.is_empty()) { Err(miscounted()) } else { Ok(true) }
    }
}

/// Tells whether the line is an [aside](Row::is_aside), and if so takes its notes. Only a timed
/// table has them: in any other, a row without samples is a lost one.
fn read_aside(table: &Table, lines: &Lines, notes: &mut Vec<String>) -> bool {
    let cells = || table.delimiter.split(lines.text()).zip(&table.columns);
    let mut filled = cells()
        .filter(|(cell, column)| {
            !cell.is_empty() && matches!(column.role, Role::Signal | Role::Notes | Role::Sparse)
        })
        .peekable();
    let Some(&(first, _)) = filled.peek().filter(|_| table.ticks.is_some()) else { return false };
    // A logger may write a time and a word, and no more cells.
    let is_word = first.starts_with(|c: char| c.is_alphabetic() || c == '/');
    if is_word
        && Cell::read(first) == Cell::Text
        && cells().count() == 2
        && table.columns[0].role == Role::Timing
        && table.signals().nth(1).is_some()
    {
        notes.push(first.into());
        return true;
    }
    if filled.any(|(_, column)| column.role == Role::Signal) {
        return false;
    }
    for (cell, column) in cells().filter(|(_, column)| column.role == Role::Notes) {
        push_notes(cell, column, notes);
    }
    true
}

fn push_notes(cell: &str, column: &Column, notes: &mut Vec<String>) {
    match Cell::read(cell) {
        Cell::Missing | Cell::Number(0.0, _) => {}
        // OpenViBE joins the events of one sample with colons.
        _ if column.label.eq_ignore_ascii_case("event id") => {
            notes.extend(cell.split(':').map(String::from));
        }
        _ => notes.push(cell.replace("\"\"", "\"")),
    }
}

fn number(cell: &str, marks: &mut Marks) -> Result<Option<f64>, &'static str> {
    match Cell::read(cell) {
        Cell::Missing => Ok(None),
        Cell::Text => Err("is not a number"),
        Cell::Number(value, _) if value.abs() > f64::from(f32::MAX) => Err("is too large"),
        Cell::Number(value, mark) => marks.note(cell, value, mark).map(|()| Some(value)),
    }
}

/// Seconds since the midnight before the first row.
fn unwrap_days(clock: Clock, start: &mut Option<DateTime>, last_s: f64) -> f64 {
    match clock {
        Clock::Dated(moment) => {
            moment.duration_since(start.get_or_insert(moment).start_of_day()).as_secs_f64()
        }
        // A time over half a day before the last one is on the next day.
        Clock::TimeOfDay(_) | Clock::Doubtful(_) => {
            clock.seconds() + DAY_S * ((last_s - clock.seconds()) / DAY_S).round().max(0.0)
        }
    }
}
