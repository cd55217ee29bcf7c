//! One channel's row in the map of channels against time: segments judged, placed and merged.

use serde::{Deserialize, Serialize};

use crate::segmenter::{Segment, Skip};
use crate::sight::Outcome;
use crate::verdict::{Criterion, Judge, Verdict};

/// When neighbours become one cell.
#[derive(Clone, Copy, Debug)]
pub struct Merging {
    /// Exponents this close count as the same.
    pub within: f64,
    /// A cell stops growing at this many samples, so that a steady channel still reports.
    pub longest: u64,
}

/// A stretch of one channel, in samples since the last gap.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub start: u64,
    pub samples: u64,
    /// The exponent and the verdict on it.
    pub result: Result<(f64, Verdict), Skip>,
}

impl Cell {
    /// This cell with the next, if the two say the same.
    fn merged(self, next: Cell, merging: &Merging) -> Option<Cell> {
        let samples = Some(self.samples + next.samples).filter(|sum| *sum <= merging.longest)?;
        let class = |verdict: Verdict| (verdict.epileptiform, verdict.threshold);
        let result = match (self.result, next.result) {
            (Ok((a, first)), Ok((b, last)))
                if (a - b).abs() <= merging.within && class(first) == class(last) =>
            {
                let mean = |a: f64, b: f64| a + (b - a) * next.samples as f64 / samples as f64;
                Ok((mean(a, b), Verdict { smoothed: mean(first.smoothed, last.smoothed), ..last }))
            }
            (Err(a), Err(b)) if a == b => Err(a),
            _ => return None,
        };
        Some(Cell { samples, result, ..self })
    }
}

/// The state of one row.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Row {
    judge: Judge,
    /// The last cell, which the next segment may still join.
    last: Option<Cell>,
}

impl Row {
    /// Adds a segment, and gives the cell before it if that is now final.
    pub fn add(
        &mut self,
        segment: Segment,
        criterion: &Criterion,
        merging: &Merging,
    ) -> Option<Cell> {
        let Segment { samples, lambda } = segment;
        let result = lambda.map(|lambda| (lambda, self.judge.judge(criterion, samples, lambda)));
        if result.is_err() {
            self.judge.interrupt();
        }
        let start = self.end();
        let cell = Cell { start, samples, result };
        let merged = self.last.and_then(|last| last.merged(cell, merging));
        self.last.replace(merged.unwrap_or(cell)).filter(|_| merged.is_none())
    }

    /// The sample after the last segment.
    pub fn end(&self) -> u64 {
        self.last.map_or(0, |last| last.start + last.samples)
    }

    /// What became of the last segment.
    pub fn outcome(&self) -> Outcome {
        match self.last.map(|last| last.result) {
            Some(Ok((_, Verdict { threshold: Some(_), .. }))) => Outcome::Judged,
            Some(Ok(_)) => Outcome::Learnt,
            Some(Err(Skip::TooShort)) => Outcome::TooShort,
            Some(Err(Skip::Flat | Skip::NotFinite)) | None => Outcome::Dead,
        }
    }

    /// Gives the last cell, at a gap or the end.
    pub fn finish(&mut self) -> Option<Cell> {
        self.judge.interrupt();
        self.last.take()
    }
}
