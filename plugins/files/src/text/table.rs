//! What each column of a text recording is for.

use saltus_sdk::{Error, Result};

use super::cell::{Cell, Clock, Delimiter};
use super::heading::{Named, label_and_unit, seconds_per, stated_rate_hz, unit_name};
use super::preamble::Preamble;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Signal,
    /// The one time column or sample counter that the rows are timed by.
    Timing,
    /// Text, or occasional codes, that become annotations.
    Notes,
    LeftOut,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub label: String,
    pub unit: String,
    pub role: Role,
}

/// How the timing column counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ticks {
    /// Numbers, with the length of their unit in seconds if it is stated.
    Time(Option<f64>),
    /// Times of day, with or without dates.
    Clock,
    /// One a sample, starting again after 255 if it `wraps`.
    Counter { wraps: bool },
}

/// The shape of a text recording.
#[derive(Clone, Debug)]
pub struct Table {
    pub delimiter: Delimiter,
    pub first_line: u64,
    pub columns: Vec<Column>,
    pub ticks: Option<Ticks>,
    pub stated_rate_hz: Option<f64>,
}

/// One column of the first rows.
struct Look<'a> {
    cells: Vec<&'a str>,
    numbers: Vec<f64>,
    words: usize,
}

impl Table {
    pub fn new(preamble: &Preamble, warnings: &mut Vec<String>) -> Result<Self> {
        let looks: Vec<_> = (0..preamble.width).map(|index| Look::new(preamble, index)).collect();
        let mut columns = Vec::new();
        let mut timings = Vec::new();
        for (index, look) in looks.iter().enumerate() {
            let (label, unit) = label_and_unit(preamble.labels.get(index).unwrap_or(&""));
            let below = preamble.units.get(index).map(|cell| unit_name(cell));
            let unit = below.filter(|unit| !unit.is_empty()).unwrap_or(unit);
            let may_be_unnamed_timing = index == 0 && label.is_empty() && looks.len() > 1;
            let ticks = look.ticks(label, unit, may_be_unnamed_timing);
            timings.extend(ticks.map(|ticks| (index, ticks)));
            let role = if ticks.is_some() { Role::LeftOut } else { look.role(label) };
            columns.push(Column { label: label.replace("\"\"", "\""), unit: unit.into(), role });
        }
        if let Some(count) = openbci_channels(&preamble.above) {
            keep_openbci_channels(&mut columns, count);
        }
        // A counter shows every lost sample, which stamps that come in bursts do not.
        let rank = |&(index, ticks): &(usize, Ticks)| match ticks {
            Ticks::Counter { wraps: true } => 0,
            Ticks::Time(Some(_)) => 1,
            Ticks::Time(None) | Ticks::Clock => 2,
            Ticks::Counter { .. } => 3 + index,
        };
        let stated_rate_hz = preamble.above.iter().find_map(|line| stated_rate_hz(line));
        if stated_rate_hz.is_none() && timings.len() > 1 {
            timings.retain(|(_, ticks)| *ticks != Ticks::Counter { wraps: true });
        }
        let timing = timings.into_iter().min_by_key(rank);
        if let Some((index, _)) = timing {
            columns[index].role = Role::Timing;
        }
        name_columns(&mut columns, warnings)?;
        let (delimiter, first_line) = (preamble.delimiter, preamble.first_line);
        let ticks = timing.map(|(_, ticks)| ticks);
        Ok(Self { delimiter, first_line, columns, ticks, stated_rate_hz })
    }

    pub fn signals(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| column.role == Role::Signal)
    }
}

impl<'a> Look<'a> {
    fn new(preamble: &Preamble<'a>, index: usize) -> Self {
        let cells: Vec<_> =
            preamble.rows.iter().map(|row| *row.get(index).unwrap_or(&"")).collect();
        let numbers = cells.iter().filter_map(|cell| Cell::read(cell).number()).collect();
        let words = cells.iter().filter(|cell| Cell::read(cell) == Cell::Text).count();
        Self { cells, numbers, words }
    }

    /// Whether nine in ten steps between its numbers pass `test`.
    fn mostly_steps(&self, test: impl Fn(f64) -> bool) -> bool {
        let passing = self.numbers.windows(2).filter(|pair| test(pair[1] - pair[0])).count();
        self.numbers.len() > 1 && 10 * passing >= 9 * (self.numbers.len() - 1)
    }

    fn ticks(&self, label: &str, unit: &str, may_be_unnamed: bool) -> Option<Ticks> {
        let named = Named::of(label);
        let clocks = self.cells.iter().filter(|cell| Clock::read(cell).is_some()).count();
        if 2 * clocks > self.cells.len() {
            return Some(Ticks::Clock);
        }
        // Without a label it takes a run of even steps to tell time from a signal.
        let is_unnamed = may_be_unnamed && self.numbers.len() >= 8;
        if (named == Some(Named::Counter) || is_unnamed) && self.mostly_steps(|step| step == 1.0) {
            let wraps = self.numbers.iter().all(|n| (0.0..256.0).contains(n))
                && self.numbers.contains(&255.0);
            return Some(Ticks::Counter { wraps });
        }
        let is_time = match named {
            Some(Named::Time) => self.numbers.len() == 1 || self.mostly_steps(|step| step >= 0.0),
            _ => is_unnamed && self.is_even_ramp(),
        };
        is_time.then(|| Ticks::Time(seconds_per(unit).or(seconds_per(label))))
    }

    fn is_even_ramp(&self) -> bool {
        let mut steps: Vec<_> = self.numbers.windows(2).map(|pair| pair[1] - pair[0]).collect();
        steps.sort_by(f64::total_cmp);
        let usual = steps[steps.len() / 2];
        steps[0] > 0.0 && self.mostly_steps(|step| (step - usual).abs() <= 0.51 * usual)
    }

    fn role(&self, label: &str) -> Role {
        let (rows, numbers) = (self.cells.len(), self.numbers.len());
        match Named::of(label) {
            Some(Named::Marker) if numbers < rows => Role::Notes,
            Some(Named::Counter) if self.mostly_steps(|step| step >= 0.0) => Role::LeftOut,
            // An occasional value must not turn the rows between into gaps.
            _ if self.words > numbers || 10 * numbers < rows => Role::LeftOut,
            _ => Role::Signal,
        }
    }
}

/// The number of EEG channels, if the OpenBCI GUI wrote the file.
fn openbci_channels(above: &[&str]) -> Option<usize> {
    above.first().filter(|line| line.contains("OpenBCI Raw"))?;
    let count = above.iter().find_map(|line| line.split_once("Number of channels ="));
    count?.1.trim().parse().ok()
}

/// The GUI writes a counter, its channels in microvolts, and then the board's other inputs.
fn keep_openbci_channels(columns: &mut [Column], count: usize) {
    for (index, column) in columns.iter_mut().enumerate() {
        if (1..=count).contains(&index) {
            column.unit = "uV".into();
        } else {
            let is_marker = Named::of(&column.label) == Some(Named::Marker);
            column.role = if is_marker { Role::Notes } else { Role::LeftOut };
        }
    }
}

/// Numbers the signals that have no label, and says which columns are not signals.
fn name_columns(columns: &mut [Column], warnings: &mut Vec<String>) -> Result<()> {
    let (mut signals, mut left_out) = (0, Vec::new());
    for (index, column) in columns.iter_mut().enumerate() {
        signals += usize::from(column.role == Role::Signal);
        match (column.role, column.label.is_empty()) {
            (Role::Signal, true) => column.label = format!("ch{signals}"),
            (Role::Timing, true) => warnings.push(format!(
                "column {} has no label and rises evenly, so it is taken to time the rows",
                index + 1
            )),
            (Role::LeftOut, true) => left_out.push(format!("column {}", index + 1)),
            (Role::LeftOut, false) => left_out.push(format!("{:?}", column.label)),
            _ => {}
        }
    }
    if signals == 0 {
        return Err(Error::new("none of its columns holds a signal"));
    }
    if !left_out.is_empty() {
        warnings
            .push(format!("columns that are not signals are left out: {}", left_out.join(", ")));
    }
    Ok(())
}
