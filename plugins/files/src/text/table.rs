//! What each column of a text recording is for.

use saltus_dsp::labels::eeg_channels;
use saltus_sdk::{Error, Result};

use super::board;
use super::cell::{Cell, Delimiter};
use super::heading::{Named, label_and_unit, stated_rate_hz, unit_name};
use super::look::Look;
use super::preamble::Preamble;

pub const ROWS_ARE_INSTANTS: &str =
    "a row must be one instant, with a column for each channel; transpose it if rows are channels";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Signal,
    /// The one time column or sample counter that the rows are timed by.
    Timing,
    /// Times beside a counter that wraps.
    Stamps,
    /// Text, or occasional codes, that become annotations.
    Notes,
    /// Left out, because only some rows have a value.
    Sparse,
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
    /// Numbers, with the length of their unit in seconds if it is known.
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
    /// Whether words stand above the columns.
    pub is_labelled: bool,
    pub ticks: Option<Ticks>,
    /// How the column of [`Role::Stamps`] counts.
    pub stamps: Option<Ticks>,
    pub stated_rate_hz: Option<f64>,
}

impl Table {
    /// `given_rate_hz` is the user's.
    pub fn new(
        preamble: &Preamble,
        given_rate_hz: Option<f64>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let looks: Vec<_> =
            (0..preamble.widths.most).map(|index| Look::new(preamble, index)).collect();
        let mut columns = Vec::new();
        let mut timings = Vec::new();
        for (index, look) in looks.iter().enumerate() {
            let (label, unit) = label_and_unit(preamble.labels.get(index).unwrap_or(&""));
            let below = preamble.units.get(index).map(|cell| unit_name(cell));
            let unit = below.filter(|unit| !unit.is_empty()).unwrap_or(unit);
            let is_in_every_row = index < preamble.widths.least;
            let is_named = Named::of(label).is_some();
            let may_time = is_in_every_row && (looks.len() > 1 || is_named);
            let ticks = look.ticks(label, unit, index == 0).filter(|_| may_time);
            timings.extend(ticks.map(|ticks| (index, ticks)));
            let role = match look.role(label) {
                _ if ticks.is_some() => Role::LeftOut,
                Role::Signal if !is_in_every_row => Role::Sparse,
                role => role,
            };
            columns.push(Column { label: label.replace("\"\"", "\""), unit: unit.into(), role });
        }
        if let Some(count) = openbci_channels(&preamble.above) {
            keep_openbci_channels(&mut columns, count);
        } else if preamble.labels.is_empty() && !timings.is_empty() {
            board::leave_out_inputs(&mut columns, &looks, &timings, warnings);
        }
        leave_out_sparse(&mut columns, &looks);

        let stated_rate_hz = preamble.above.iter().find_map(|line| stated_rate_hz(line));
        // Among equals, a column that its label calls a clock goes before one that only looks it.
        timings.sort_by_key(|(index, _)| Named::of(&columns[*index].label).is_none());
        let (timing, stamps) = choose_timing(timings, stated_rate_hz, given_rate_hz);
        for (chosen, role) in [(timing, Role::Timing), (stamps, Role::Stamps)] {
            chosen.inspect(|(index, _)| columns[*index].role = role);
        }
        let mut clocks = timing.iter().chain(&stamps).map(|(index, _)| &looks[*index]);
        if let Some(cell) = clocks.find_map(Look::doubtful_date) {
            warnings.push(format!(
                "the day and the month in {cell:?} may be either way round, so only the times of \
                 day are read: the start is unknown, and no gap can be over 12 hours"
            ));
        }
        name_columns(&mut columns, warnings)?;
        Ok(Self {
            delimiter: preamble.delimiter,
            first_line: preamble.first_line,
            is_labelled: preamble.labels.iter().any(|label| Cell::read(label) == Cell::Text),
            columns,
            ticks: timing.map(|(_, ticks)| ticks),
            stamps: stamps.map(|(_, ticks)| ticks),
            stated_rate_hz,
        })
    }

    /// The label of the column that times the rows.
    pub fn timing_label(&self) -> &str {
        let timing = self.columns.iter().find(|column| column.role == Role::Timing);
        timing.map_or("", |column| &column.label)
    }

    /// Refuses a table with a row for each channel, which shows in its shape alone.
    pub fn check_orientation(&self, rows: u64) -> Result<()> {
        let (signals, plausible) =
            (self.signals().count(), if self.is_labelled { 512 } else { 99 });
        if signals > plausible && signals as u64 > 2 * rows {
            let cause = format!("it seems transposed, with {signals} columns and only {rows} rows");
            return Err(Error::new(cause).help(ROWS_ARE_INSTANTS));
        }
        Ok(())
    }

    pub fn signals(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| column.role == Role::Signal)
    }
}

/// A column that can time the rows, by its position.
pub type Candidate = (usize, Ticks);

/// The column that times the rows, and the stamps that go with it if it is a counter that wraps.
fn choose_timing(
    mut candidates: Vec<Candidate>,
    stated_rate_hz: Option<f64>,
    given_rate_hz: Option<f64>,
) -> (Option<Candidate>, Option<Candidate>) {
    const WRAPPING: Ticks = Ticks::Counter { wraps: true };
    // A counter shows every lost sample, which stamps that come in bursts do not.
    candidates.sort_by_key(|(_, ticks)| match ticks {
        Ticks::Counter { wraps: true } => 0,
        Ticks::Time(Some(_)) => 1,
        Ticks::Time(None) | Ticks::Clock => 2,
        Ticks::Counter { .. } => 3,
    });
    let has_unit = |(_, ticks): &Candidate| matches!(ticks, Ticks::Time(Some(_)) | Ticks::Clock);
    let stamps = candidates.iter().copied().find(has_unit);
    let can_count = stated_rate_hz.is_some() || given_rate_hz.is_some() && stamps.is_some();
    if !can_count && candidates.iter().any(|(_, ticks)| *ticks != WRAPPING) {
        candidates.retain(|(_, ticks)| *ticks != WRAPPING);
    }
    let timing = candidates.first().copied();
    (timing, stamps.filter(|_| timing.is_some_and(|(_, ticks)| ticks == WRAPPING)))
}

/// A sensor with a lower rate must not make gaps of the EEG's other rows.
fn leave_out_sparse(columns: &mut [Column], looks: &[Look]) {
    let signals: Vec<_> = (0..columns.len()).filter(|&c| columns[c].role == Role::Signal).collect();
    let labels: Vec<_> = signals.iter().map(|&column| &columns[column].label).collect();
    let eeg = eeg_channels(&labels).into_iter().map(|signal| looks[signals[signal]].numbers.len());
    let Some(filled) = eeg.max() else { return };
    for column in signals.into_iter().filter(|&column| looks[column].is_sparse(filled)) {
        columns[column].role = Role::Sparse;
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
    let (mut signals, mut others, mut sparse) = (0, Vec::new(), Vec::new());
    for (number, column) in (1..).zip(columns) {
        signals += usize::from(column.role == Role::Signal);
        let name = match column.label.is_empty() {
            true => format!("column {number}"),
            false => format!("{:?}", column.label),
        };
        match column.role {
            Role::Signal if column.label.is_empty() => column.label = format!("ch{signals}"),
            Role::Timing | Role::Stamps if column.label.is_empty() => {
                warnings.push(format!(
                    "{name} has no label and rises, so it is taken to time the rows"
                ));
            }
            Role::LeftOut => others.push(name),
            Role::Sparse => sparse.push(name),
            _ => {}
        }
    }
    if signals == 0 {
        return Err(Error::new("none of its columns holds a signal"));
    }
    for (which, names) in [("are not signals", others), ("are filled in only some rows", sparse)] {
        if !names.is_empty() {
            warnings.push(format!("columns that {which} are left out: {}", names.join(", ")));
        }
    }
    Ok(())
}
