//! Recordings saved as tables of text.
//!
//! The first lines show the table's shape. One pass over the whole file then finds its length,
//! rate and gaps, and any bad cell, before a sample is given out.

mod cell;
mod heading;
mod lines;
mod marks;
mod preamble;
mod rows;
mod spread;
mod table;
mod timing;

pub use cell::Delimiter;
pub use lines::Lines;
pub(crate) use rows::Rows;
use saltus_edf::{DateTime, limits};
use saltus_formats::GuardedFile;
use saltus_sdk::{Channel, Error, Rate, Result};

use crate::stretch::Stretch;
use preamble::Sample;
use spread::Spread;
use table::Table;
use timing::{Timing, choose_rate_hz};

/// What a user can tell of a text recording that does not tell it itself.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// The sampling rate.
    pub rate_hz: Option<f64>,
    /// What stands between cells.
    pub delimiter: Option<Delimiter>,
}

/// A text recording that has been read through once.
pub(crate) struct Text {
    pub channels: Vec<Channel>,
    pub start: Option<DateTime>,
    /// The rate, or why it is unknown. A file without one can still be inspected.
    pub rate: Result<Rate>,
    /// The runs of complete rows, which `first_stored` counts.
    pub stretches: Vec<Stretch>,
    /// The number of samples, gaps included.
    pub steps: u64,
    /// Annotations, by sample.
    pub notes: Vec<(u64, String)>,
    pub warnings: Vec<String>,
    file: GuardedFile,
    table: Table,
}

/// What the pass over the rows gathers. Positions count rows, not yet samples.
#[derive(Default)]
struct Survey {
    rows: u64,
    complete: Vec<Stretch>,
    first_incomplete_line: Option<u64>,
    notes: Vec<(u64, String)>,
    note_bytes: usize,
    spreads: Vec<Spread>,
}

impl Text {
    pub fn open(file: &GuardedFile, hints: Hints) -> Result<Self> {
        let mut warnings = Vec::new();
        let sample = Sample::read(&mut Lines::new(file)?)?;
        let table = Table::new(&sample.preamble(hints.delimiter, &mut warnings)?, &mut warnings)?;
        let mut rows = Rows::open(file, &table)?;
        let mut timing = table.ticks.map(Timing::new);
        let survey = Survey::take(&mut rows, timing.as_mut())?;
        let measured_hz = timing.as_ref().and_then(Timing::rate_hz);
        let losses = timing.as_ref().map(Timing::losses).unwrap_or_default();
        warnings.extend(survey.warnings(&rows, &losses));
        let is_told = table.stated_rate_hz.or(hints.rate_hz).is_some();
        warnings.extend(timing.as_ref().filter(|_| !is_told).and_then(Timing::doubt));
        let rate = choose_rate_hz(table.stated_rate_hz, measured_hz, hints.rate_hz, &mut warnings)
            .and_then(Rate::from_hz);

        let placing = Placing::new(&losses);
        let steps = placing.step_of(survey.rows);
        if rate.as_ref().is_ok_and(|rate| rate.time_of(steps).0 > limits::SPAN_NS) {
            return Err(Error::new("its times span more than the limit of 20 years"));
        }
        let channels = table.signals().zip(&survey.spreads).map(|(column, spread)| {
            let mut channel = Channel::new(&column.label, &column.unit);
            channel.calibration = spread.calibration();
            channel
        });
        let notes = survey.notes.into_iter().map(|(row, text)| (placing.step_of(row), text));
        Ok(Self {
            channels: channels.collect(),
            start: rows.start,
            rate,
            stretches: placing.stretches(&survey.complete),
            steps,
            notes: notes.collect(),
            warnings,
            file: file.clone(),
            table,
        })
    }

    /// The rows again, from the first.
    pub fn rows(&self) -> Result<Rows> {
        Rows::open(&self.file, &self.table)
    }
}

impl Survey {
    fn take(rows: &mut Rows, mut timing: Option<&mut Timing>) -> Result<Self> {
        let spreads = vec![Spread::default(); rows.table.signals().count()];
        let mut survey = Self { spreads, ..Self::default() };
        let mut last_notes = Vec::new();
        while rows.advance()? {
            let row = &rows.row;
            if let (Some(timing), Some(tick)) = (&mut timing, row.tick) {
                timing.add(row.index, row.line, tick)?;
            }
            if !row.is_complete() || row.index > survey.rows {
                let line = row.line - (row.index - survey.rows);
                survey.first_incomplete_line.get_or_insert(line);
            }
            survey.rows = row.index + 1;
            if row.is_complete() {
                survey.spreads.iter_mut().zip(&row.values).for_each(|(s, value)| s.add(*value));
                survey.add_complete(row.index);
            }
            // A label that is repeated row after row is one annotation.
            if row.notes != last_notes {
                survey.note_bytes += row.notes.iter().map(String::len).sum::<usize>();
                survey.notes.extend(row.notes.iter().map(|text| (row.index, text.clone())));
                last_notes.clone_from(&row.notes);
            }
            survey.check_limits(row.line)?;
        }
        rows.check_marks()?;
        timing.map_or(Ok(()), Timing::finish)?;
        Ok(survey)
    }

    fn add_complete(&mut self, row: u64) {
        match self.complete.last_mut() {
            Some(last) if last.end() == row => last.steps += 1,
            _ => self.complete.push(Stretch { first: row, steps: 1, first_stored: row }),
        }
    }

    fn check_limits(&self, line: u64) -> Result<()> {
        let what = if self.complete.len() > limits::SEGMENTS {
            "gaps"
        } else if self.notes.len() > limits::ANNOTATIONS
            || self.note_bytes > limits::ANNOTATION_TEXT_BYTES
        {
            "annotations"
        } else {
            return Ok(());
        };
        Err(Error::new(format!("line {line}: the file is over the limit on {what}")))
    }

    fn warnings(&self, rows: &Rows, losses: &[(u64, u64)]) -> impl Iterator<Item = String> {
        let incomplete = self.rows - self.complete.iter().map(|run| run.steps).sum::<u64>();
        let (blank, jumps) = (rows.blank_lines, losses.len());
        let warnings = [
            self.first_incomplete_line.map(|line| {
                format!("rows with an empty cell are gaps: {incomplete}, the first on line {line}")
            }),
            (jumps > 0).then(|| format!("jumps in the time or the sample count are gaps: {jumps}")),
            (blank > 0).then(|| format!("blank lines between rows are passed over: {blank}")),
            rows.cut_line
                .map(|line| format!("the file ends inside line {line}, which is left out")),
        ];
        warnings.into_iter().flatten()
    }
}

/// Turns rows into samples: each row after a loss, with the total lost before it.
struct Placing(Vec<(u64, u64)>);

impl Placing {
    fn new(losses: &[(u64, u64)]) -> Self {
        let totals = losses.iter().scan(0, |total: &mut u64, &(row, lost)| {
            // Far beyond any limit, and far from overflow.
            *total = total.saturating_add(lost).min(1 << 62);
            Some((row, *total))
        });
        Self(totals.collect())
    }

    fn losses_by(&self, row: u64) -> usize {
        self.0.partition_point(|&(after, _)| after <= row)
    }

    fn step_of(&self, row: u64) -> u64 {
        row + self.0[..self.losses_by(row)].last().map_or(0, |&(_, total)| total)
    }

    fn stretches(&self, complete: &[Stretch]) -> Vec<Stretch> {
        let mut stretches = Vec::new();
        for run in complete {
            let mut row = run.first;
            while row < run.end() {
                let next_loss = self.0.get(self.losses_by(row)).map_or(u64::MAX, |loss| loss.0);
                let steps = next_loss.min(run.end()) - row;
                stretches.push(Stretch { first: self.step_of(row), steps, first_stored: row });
                row += steps;
            }
        }
        stretches
    }
}
