//! What a column's label and first cells show it to be.

use saltus_dsp::labels::{Kind, Label};

use super::cell::Cell;
use super::clock::Clock;
use super::heading::{Named, seconds_per};
use super::preamble::Preamble;
use super::table::{Role, Ticks};

/// It takes this many rows to tell a column without a label by its values.
const TELLING_ROWS: usize = 50;
/// No signal rises evenly for this many rows.
const RAMP_ROWS: usize = 200;
/// The most that a board's accelerometer reads, in g.
const MOST_G: f64 = 16.0;
/// A column that is filled and empty by turns this often has a rate of its own.
const TELLING_RUNS: usize = 8;

/// One column of the first rows.
pub struct Look<'a> {
    cells: Vec<&'a str>,
    pub numbers: Vec<f64>,
    words: usize,
}

impl<'a> Look<'a> {
    pub fn new(preamble: &Preamble<'a>, index: usize) -> Self {
        let cells: Vec<_> =
            preamble.rows.iter().map(|row| *row.get(index).unwrap_or(&"")).collect();
        let numbers = cells.iter().filter_map(|cell| Cell::read(cell).number()).collect();
        let words = cells.iter().filter(|cell| Cell::read(cell) == Cell::Text).count();
        Self { cells, numbers, words }
    }

    fn steps(&self) -> impl Iterator<Item = f64> {
        self.numbers.windows(2).map(|pair| pair[1] - pair[0])
    }

    /// Whether nine in ten steps between its numbers pass `test`.
    fn mostly_steps(&self, test: impl Fn(f64) -> bool) -> bool {
        let passing = self.steps().filter(|step| test(*step)).count();
        self.numbers.len() > 1 && 10 * passing >= 9 * (self.numbers.len() - 1)
    }

    /// How it counts, if it can time the rows. A short ramp will do only in a column without a
    /// label that `leads` the table.
    pub fn ticks(&self, label: &str, unit: &str, leads: bool) -> Option<Ticks> {
        let named = Named::of(label);
        let clocks = self.cells.iter().filter(|cell| Clock::read(cell).is_some()).count();
        if 2 * clocks > self.cells.len() {
            return Some(Ticks::Clock);
        }
        // Without a label it takes a run of even steps to tell time from a signal.
        let is_unnamed = label.is_empty() && self.numbers.len() >= 8;
        let wraps = self.is_bytes() && self.numbers.contains(&255.0);
        let is_long_ramp = named.is_none()
            && self.numbers.len() >= RAMP_ROWS
            && Label::parse(label).kind != Kind::Eeg
            && (self.is_even_ramp() || self.rises_overall() && self.unix_unit_s().is_some());
        if (named == Some(Named::Counter) || is_long_ramp || is_unnamed && (leads || wraps))
            && self.mostly_steps(|step| step == 1.0)
        {
            return Some(Ticks::Counter { wraps });
        }
        let rises = self.mostly_steps(|step| step >= 0.0);
        let is_time = match named {
            Some(Named::Time) => self.numbers.len() == 1 || rises || self.rises_overall(),
            _ if is_long_ramp => true,
            _ if !is_unnamed => false,
            _ => leads && self.is_even_ramp() || rises && self.unix_unit_s().is_some(),
        };
        let unit_s = seconds_per(unit).or(seconds_per(label)).or(self.unix_unit_s());
        is_time.then_some(Ticks::Time(unit_s))
    }

    /// Its first cell, if the date in that may have the day or the month first.
    pub fn doubtful_date(&self) -> Option<&str> {
        let first = self.cells.first().copied();
        first.filter(|cell| matches!(Clock::read(cell), Some(Clock::Doubtful(_))))
    }

    /// The unit in which its numbers are a time between 2001 and 2096, counted from 1970.
    fn unix_unit_s(&self) -> Option<f64> {
        let fits = |unit_s: &f64| self.numbers.iter().all(|n| (1e9..4e9).contains(&(n * unit_s)));
        let advances = self.numbers.first() < self.numbers.last();
        [1.0, 1e-3, 1e-6, 1e-9].into_iter().find(fits).filter(|_| advances)
    }

    /// Whether it rises in the long run, however much each stamp jitters.
    fn rises_overall(&self) -> bool {
        let mut pairs = self.numbers.iter().zip(self.numbers.iter().skip(TELLING_ROWS));
        self.numbers.len() >= 2 * TELLING_ROWS && pairs.all(|(early, late)| early < late)
    }

    fn is_even_ramp(&self) -> bool {
        let mut steps: Vec<_> = self.steps().collect();
        steps.sort_by(f64::total_cmp);
        let usual = steps[steps.len() / 2];
        steps[0] > 0.0 && self.mostly_steps(|step| (step - usual).abs() <= 0.51 * usual)
    }

    fn is_bytes(&self) -> bool {
        self.numbers.iter().all(|number| (0.0..256.0).contains(number))
    }

    /// Whether it counts packets, which may hold many samples or half of one.
    pub fn counts_packets(&self) -> bool {
        let count = |test: fn(&f64) -> bool| self.steps().filter(test).count();
        self.numbers.len() >= TELLING_ROWS
            && self.mostly_steps(|step| [0.0, 1.0, 2.0].contains(&step))
            && count(|step| *step > 0.0) > 15 * count(|step| *step < 0.0)
    }

    /// From its least number to its greatest.
    pub fn range(&self) -> f64 {
        let numbers = || self.numbers.iter().copied();
        numbers().fold(f64::MIN, f64::max) - numbers().fold(f64::MAX, f64::min)
    }

    /// Whether its numbers are an accelerometer's, beside EEG that spans `eeg_range`.
    pub fn is_faint(&self, eeg_range: f64) -> bool {
        self.numbers.len() >= TELLING_ROWS
            && self.numbers.iter().all(|number| number.abs() <= MOST_G)
            && 20.0 * self.range() < eeg_range
    }

    /// Whether it keeps its value from row to row, as a slower sensor does.
    pub fn is_held(&self) -> bool {
        let changes = self.steps().filter(|step| *step != 0.0).count();
        self.numbers.len() >= TELLING_ROWS && 3 * changes <= self.numbers.len()
    }

    /// Whether it has a number in only some of the `filled` rows of the EEG, all the way through.
    pub fn is_sparse(&self, filled: usize) -> bool {
        let has_number = |cell: &str| Cell::read(cell).number().is_some();
        let ends = self.cells.windows(2).filter(|pair| has_number(pair[0]) && !has_number(pair[1]));
        5 * self.numbers.len() <= 4 * filled && ends.count() >= TELLING_RUNS
    }

    pub fn role(&self, label: &str) -> Role {
        let (rows, numbers) = (self.cells.len(), self.numbers.len());
        match Named::of(label) {
            Some(Named::MarkerDetail) => Role::Sparse,
            Some(Named::Marker) if numbers < rows => Role::Notes,
            Some(Named::Counter) if self.mostly_steps(|step| step >= 0.0) => Role::LeftOut,
            _ if self.words > numbers && 10 * self.words < rows => Role::Notes,
            _ if self.words > numbers => Role::LeftOut,
            // An occasional value must not turn the rows between into gaps.
            _ if 10 * numbers < rows => Role::Sparse,
            _ => Role::Signal,
        }
    }
}
