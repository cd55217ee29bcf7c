//! The one pass over all of a table's rows that comes before the first sample is given out.

use saltus_edf::limits;
use saltus_sdk::{Error, Result};

use super::rows::{Row, Rows};
use super::spread::Spread;
use super::timing::Timing;
use super::turns::Turns;
use crate::stretch::Stretch;

/// What the pass over the rows gathers. Positions count rows, not yet samples.
#[derive(Default)]
pub struct Survey {
    pub rows: u64,
    pub complete: Vec<Stretch>,
    first_incomplete_line: Option<u64>,
    pub notes: Vec<(u64, String)>,
    note_bytes: usize,
    /// Rows that hold only another sensor's value.
    unused_asides: u64,
    pub spreads: Vec<Spread>,
}

impl Survey {
    pub fn take(
        rows: &mut Rows,
        mut timing: Option<&mut Timing>,
        mut turns: Option<&mut Turns>,
    ) -> Result<Self> {
        let spreads = vec![Spread::default(); rows.table.signals().count()];
        let mut survey = Self { spreads, ..Self::default() };
        let mut last_notes = Vec::new();
        while rows.advance()? {
            let row = &rows.row;
            survey.check_limits(row.line)?;
            if row.is_aside {
                survey.unused_asides += u64::from(row.notes.is_empty());
                survey.add_notes(row);
                continue;
            }
            if let (Some(turns), Some(counter), Some(stamp_s)) = (&mut turns, row.tick, row.stamp_s)
            {
                turns.add(row.index, counter, stamp_s);
            }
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
                survey.add_notes(row);
                last_notes.clone_from(&row.notes);
            }
        }
        survey.check_limits(rows.row.line)?;
        turns.into_iter().for_each(Turns::finish);
        rows.check_marks()?;
        timing.map_or(Ok(()), Timing::finish)?;
        Ok(survey)
    }

    fn add_notes(&mut self, row: &Row) {
        self.note_bytes += row.notes.iter().map(String::len).sum::<usize>();
        self.notes.extend(row.notes.iter().map(|text| (row.index, text.clone())));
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

    pub fn warnings(&self, rows: &Rows, losses: &[(u64, u64)]) -> impl Iterator<Item = String> {
        let incomplete = self.rows - self.complete.iter().map(|run| run.steps).sum::<u64>();
        let (blank, jumps) = (rows.blank_lines, losses.len());
        let warnings = [
            self.first_incomplete_line.map(|line| {
                format!("rows with an empty cell are gaps: {incomplete}, the first on line {line}")
            }),
            (jumps > 0).then(|| format!("jumps in the time or the sample count are gaps: {jumps}")),
            (self.unused_asides > 0).then(|| {
                format!(
                    "rows with only a left-out column's value are passed over: {}",
                    self.unused_asides
                )
            }),
            (blank > 0).then(|| format!("blank lines between rows are passed over: {blank}")),
            rows.cut_line
                .map(|line| format!("the file ends inside line {line}, which is left out")),
        ];
        warnings.into_iter().flatten()
    }
}
