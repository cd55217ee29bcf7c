//! The skeleton of one channel: the best path of the fundamental through its spectrogram.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::comb::{CANDIDATE_STEP, Comb, Point};
use crate::centred::{Centred, median, steps};

/// How long a choice stays open to later evidence.
const LOOKAHEAD_S: f64 = 0.75;

/// A fixed-lag Viterbi search over a [`Comb`]'s candidates, then a running median.
///
/// A path earns each second the score of its candidate and pays for every move. A harmonic that
/// is briefly the stronger does not repay an octave up and down again; a true change does.
pub struct Ridge {
    comb: Comb,
    step_s: f32,
    /// The price of moving to the next candidate.
    move_cost: f32,
    lookahead: usize,
    half_median: usize,
    scores: Vec<f32>,
    scratch: Vec<f32>,
    spare: Vec<Column>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Column {
    spectrum: Vec<f32>,
    /// For each candidate, the one before it on its best path.
    origins: Vec<u16>,
}

/// What a [`Ridge`] remembers of one channel.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Path {
    totals: Vec<f32>,
    open: VecDeque<Column>,
    chosen: Centred<Point>,
}

impl Ridge {
    /// For spectra at `rate_hz`. `jump_cost_s` is the seconds of perfect score that a change of
    /// frequency by a factor of e costs; `smoothing_s` is the median's length.
    pub fn new(comb: Comb, rate_hz: f64, jump_cost_s: f64, smoothing_s: f64) -> Self {
        Self {
            comb,
            step_s: (1.0 / rate_hz) as f32,
            move_cost: jump_cost_s as f32 * CANDIDATE_STEP,
            lookahead: steps(LOOKAHEAD_S, rate_hz),
            half_median: steps(smoothing_s / 2.0, rate_hz),
            scores: Vec::new(),
            scratch: Vec::new(),
            spare: Vec::new(),
        }
    }

    /// How many spectra later a point comes out.
    pub fn delay(&self) -> usize {
        self.lookahead + self.half_median
    }

    /// Takes the next power spectrum.
    pub fn push(&mut self, path: &mut Path, spectrum: &[f32]) {
        self.scratch.clear();
        self.scratch.extend(spectrum.iter().map(|power| power.sqrt()));
        self.comb.score(&self.scratch, &mut self.scores);
        let count = self.scores.len();
        let mut column = self.spare.pop().unwrap_or_default();
        spectrum.clone_into(&mut column.spectrum);
        column.origins.clear();
        column.origins.extend(0..count as u16);

        // The cost is linear in distance, so one sweep each way finds every best origin.
        let totals = &mut path.totals;
        totals.resize(count, 0.0);
        let upward = (1..count).map(|to| (to - 1, to));
        for (from, to) in upward.chain((1..count).rev().map(|from| (from, from - 1))) {
            if totals[from] - self.move_cost > totals[to] {
                totals[to] = totals[from] - self.move_cost;
                column.origins[to] = column.origins[from];
            }
        }
        let best = totals.iter().copied().fold(f32::MIN, f32::max);
        for (total, score) in totals.iter_mut().zip(&self.scores) {
            *total += score * self.step_s - best;
        }
        path.open.push_back(column);
    }

    /// The next point, once it is settled; when `ending`, every point that is left.
    pub fn pop(&mut self, path: &mut Path, ending: bool) -> Option<Point> {
        while path.open.len() > if ending { 0 } else { self.lookahead } {
            let totals = &path.totals;
            let newest = (0..totals.len()).max_by(|&a, &b| totals[a].total_cmp(&totals[b]))?;
            let later = path.open.iter().skip(1).rev();
            let candidate = later.fold(newest, |at, column| usize::from(column.origins[at]));
            let oldest = path.open.pop_front()?;
            path.chosen.push(self.comb.measure(&oldest.spectrum, candidate));
            self.spare.push(oldest);
        }
        let (points, centre) = path.chosen.pop(self.half_median, self.half_median, ending)?;
        let mut point = points[centre];
        if !point.frequency_hz.is_nan() {
            point.frequency_hz = median(points.iter().map(|p| p.frequency_hz), &mut self.scratch);
        }
        Some(point)
    }
}
