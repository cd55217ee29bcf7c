//! Recordings saved as tables of text.
//!
//! The first lines show the table's shape. One pass over the whole file then finds its length,
//! rate and gaps, and any bad cell, before a sample is given out.

mod board;
mod cell;
mod clock;
mod heading;
mod lines;
mod look;
mod marks;
mod packets;
mod preamble;
mod restarts;
mod rows;
mod spread;
mod survey;
mod table;
mod timing;
mod turns;
mod widths;

pub use cell::Delimiter;
pub use lines::Lines;
pub(crate) use rows::Rows;
use saltus_edf::{DateTime, limits};
use saltus_formats::GuardedFile;
use saltus_sdk::{Channel, Error, Rate, Result};

use crate::stretch::Stretch;
use preamble::Sample;
use survey::Survey;
use table::Table;
use timing::{Timing, choose_rate_hz};
use turns::Turns;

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

impl Text {
    pub fn open(file: &GuardedFile, hints: Hints) -> Result<Self> {
        let mut warnings = Vec::new();
        let sample = Sample::read(&mut Lines::new(file)?)?;
        let preamble = sample.preamble(hints.delimiter, &mut warnings)?;
        let table = Table::new(&preamble, hints.rate_hz, &mut warnings)?;
        let told_hz = table.stated_rate_hz.or(hints.rate_hz);
        let mut rows = Rows::open(file, &table)?;
        let mut timing = table.ticks.map(Timing::new);
        let mut turns = table.stamps.and(told_hz).map(Turns::new);
        let survey = Survey::take(&mut rows, timing.as_mut(), turns.as_mut())?;
        table.check_orientation(survey.rows)?;

        let losses = losses(timing.as_ref(), turns.as_ref())?;
        warnings.extend(survey.warnings(&rows, &losses));
        warnings.extend(timing.as_ref().and_then(Timing::jitter));
        warnings.extend(turns.as_ref().and_then(Turns::doubt));
        warnings.extend(timing.as_ref().filter(|_| told_hz.is_none()).and_then(Timing::doubt));
        let measured_hz = match &turns {
            Some(turns) => turns.rate_hz(),
            None => timing.as_ref().and_then(Timing::rate_hz),
        };
        let rate = choose_rate_hz(table.stated_rate_hz, measured_hz, hints.rate_hz, &mut warnings)
            .ok_or_else(|| no_rate(&table, timing.as_ref()))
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

/// Each row that has lost samples before it, with their number.
fn losses(timing: Option<&Timing>, turns: Option<&Turns>) -> Result<Vec<(u64, u64)>> {
    let mut losses = timing.map(Timing::losses).unwrap_or_default();
    losses.extend(turns.iter().flat_map(|turns| &turns.losses));
    losses.sort_unstable();
    let joined = losses.chunk_by(|a, b| a.0 == b.0).map(|same| {
        (same[0].0, same.iter().fold(0, |lost: u64, loss| lost.saturating_add(loss.1)))
    });
    let losses: Vec<_> = joined.collect();
    if losses.len() > limits::SEGMENTS {
        return Err(Error::new(format!("the gaps are over the limit of {}", limits::SEGMENTS)));
    }
    Ok(losses)
}

fn no_rate(table: &Table, timing: Option<&Timing>) -> Error {
    let Some((unit, hz)) = timing.and_then(Timing::likely_unit) else {
        return Error::new("the file does not state its sampling rate, so it needs `rate_hz`")
            .help("pass it, as in `--set rate_hz=256`");
    };
    let label = table.timing_label();
    Error::new(format!("the time column {label:?} has no unit, so the file needs `rate_hz`"))
        .help(format!("if the times are {unit}, pass `--set rate_hz={hz}`"))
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
