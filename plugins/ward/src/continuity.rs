//! Finds slips without a sync channel, from each slot's own history.
//!
//! Two tests ask one question: would the samples suit their neighbours' histories better than their
//! own? A seizure or an artifact makes one patient unlike their past, but only a slip makes several
//! like each other's. The *seam* test sees the very sample at which it happens. The *signature* test
//! compares levels and roughness over some tenths of a second, and catches what the first missed.

use serde::{Deserialize, Serialize};

use crate::cycle::Cycle;

/// Cycles over which a trace's errors are averaged, and how many it needs before it is believed.
const TRACE_MEMORY: u32 = 64;
const TRACE_WARM_UP: u32 = 48;
/// The same for signatures, in windows.
const SIGNATURE_MEMORY: u32 = 12;
const SIGNATURE_WARM_UP: u32 = 3;
/// Windows in a row that must show the same shift.
pub const WINDOWS_TO_AGREE: usize = 2;
/// The usual change in the logarithm of a window's roughness.
const ROUGHNESS_SPREAD: f32 = 0.2;
/// A misfit is 1 when it is usual. One channel cannot add more than this.
const WORST_MISFIT: f32 = 8.0;

/// What it takes to believe in a shift.
struct Proof {
    /// The fall in misfit that it must bring, for each patient, with very many channels.
    gain: f32,
    /// What is added to that with one channel, in which chance plays a larger part.
    gain_alone: f32,
    /// The mean misfit that it may leave.
    left: f32,
}

const SEAM: Proof = Proof { gain: 1.0, gain_alone: 3.0, left: 3.5 };
const SIGNATURE: Proof = Proof { gain: 0.3, gain_alone: 1.0, left: 1.8 };

fn misfit(error: f32, usual: f32) -> f32 {
    match error.abs() / usual {
        // No error where none is usual, or a sample that is not a number.
        ratio if ratio.is_nan() => 1.0,
        ratio => ratio.min(WORST_MISFIT),
    }
}

/// Moves a running mean by its `count`th value, forgetting over `memory` values.
fn blend(mean: &mut f32, value: f32, count: u32, memory: u32) {
    *mean += (value - *mean) / count.min(memory) as f32;
}

/// One channel in one phase: predicts its next sample from its last two.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Trace {
    last: f32,
    step: f32,
    step_power: f32,
    step_product: f32,
    usual_error: f32,
    samples: u32,
}

impl Trace {
    fn error(&self, sample: f32) -> f32 {
        let carry = self.step_product / self.step_power.max(f32::MIN_POSITIVE);
        sample - self.last - carry.clamp(-1.0, 1.0) * self.step
    }

    fn learn(&mut self, sample: f32) {
        if self.samples > 0 {
            let (error, step) = (self.error(sample).abs(), sample - self.last);
            blend(&mut self.usual_error, error, self.samples, TRACE_MEMORY);
            blend(&mut self.step_power, step * step, self.samples, TRACE_MEMORY);
            blend(&mut self.step_product, step * self.step, self.samples, TRACE_MEMORY);
            self.step = step;
        }
        (self.last, self.samples) = (sample, self.samples.saturating_add(1));
    }
}

/// One channel in one phase: its level and roughness, in this window and as a rule.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Signature {
    sum: f32,
    step_sum: f32,
    count: u32,
    level: f32,
    level_spread: f32,
    log_roughness: f32,
    windows: u32,
}

impl Signature {
    fn window(&self) -> (f32, f32) {
        let count = self.count as f32;
        (self.sum / count, (self.step_sum / count).max(f32::MIN_POSITIVE).ln())
    }

    fn misfit(&self, (level, log_roughness): (f32, f32)) -> f32 {
        let spread = self.level_spread.max(self.log_roughness.exp());
        let by_level = misfit(level - self.level, spread);
        (by_level + misfit(log_roughness - self.log_roughness, ROUGHNESS_SPREAD)) / 2.0
    }

    fn learn(&mut self) {
        let (level, log_roughness) = self.window();
        if !(level + log_roughness).is_finite() {
            return;
        }
        if self.windows > 0 {
            let change = (level - self.level).abs();
            blend(&mut self.level_spread, change, self.windows, SIGNATURE_MEMORY);
        }
        self.windows = self.windows.saturating_add(1);
        blend(&mut self.level, level, self.windows, SIGNATURE_MEMORY);
        blend(&mut self.log_roughness, log_roughness, self.windows, SIGNATURE_MEMORY);
    }
}

/// The history of every phase.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Continuity {
    cycle: Cycle,
    channels: usize,
    /// Phase by phase, then channel by channel.
    traces: Vec<Trace>,
    signatures: Vec<Signature>,
    /// Rows that the traces must still learn before they predict.
    blind_rows: usize,
    rows_in_window: usize,
    windows: u32,
    /// The shift that the last windows showed, and how many of them did.
    suspicion: Option<(usize, usize)>,
}

impl Continuity {
    pub fn new(cycle: Cycle, channels: usize) -> Self {
        Self {
            cycle,
            channels,
            traces: vec![Trace::default(); cycle.samples() * channels],
            signatures: vec![Signature::default(); cycle.samples() * channels],
            blind_rows: TRACE_WARM_UP as usize * cycle.samples(),
            rows_in_window: 0,
            windows: 0,
            suspicion: None,
        }
    }

    /// The samples that follow do not join on to those before.
    pub fn interrupt(&mut self) {
        self.blind_rows = self.blind_rows.max(2 * self.cycle.samples());
    }

    fn cells(&self, phase: usize) -> std::ops::Range<usize> {
        let first = phase % self.cycle.samples() * self.channels;
        first..first + self.channels
    }

    /// The shift, if the slots slip at row 0, which ought to have `phase`. It looks at one cycle.
    pub fn seam<'a>(&self, phase: usize, row: impl Fn(usize) -> &'a [f32]) -> Option<usize> {
        let misfit = |at: usize, shift: usize| {
            let pairs = self.traces[self.cells(phase + at + shift)].iter().zip(row(at));
            pairs.map(|(trace, &x)| misfit(trace.error(x), trace.usual_error)).sum::<f32>()
                / self.channels as f32
        };
        if self.blind_rows > 0 {
            return None;
        }
        let first = Some(misfit(0, 0)).filter(|first| *first > 1.0 + SEAM.gain)?;
        self.best_shift(&SEAM, misfit).filter(|&shift| misfit(0, shift) < first)
    }

    /// Takes a row into its phase's history. Gives the shift when the signatures show one.
    pub fn learn(&mut self, phase: usize, row: &[f32], window_rows: usize) -> Option<usize> {
        let cells = self.cells(phase);
        let cells = self.traces[cells.clone()].iter_mut().zip(&mut self.signatures[cells]);
        // The bound leaves out what is not finite, and what would overflow when squared.
        for ((trace, signature), &sample) in cells.zip(row).filter(|(_, x)| x.abs() < 1e15) {
            trace.learn(sample);
            signature.sum += sample;
            signature.step_sum += trace.step.abs();
            signature.count += 1;
        }
        self.blind_rows = self.blind_rows.saturating_sub(1);
        self.rows_in_window += 1;
        (self.rows_in_window >= window_rows).then(|| self.close_window())?
    }

    fn close_window(&mut self) -> Option<usize> {
        let misfit = |phase: usize, shift: usize| {
            let usual = &self.signatures[self.cells(phase + shift)];
            let pairs = usual.iter().zip(&self.signatures[self.cells(phase)]);
            pairs.map(|(usual, now)| usual.misfit(now.window())).sum::<f32>() / self.channels as f32
        };
        let is_warm = self.windows >= SIGNATURE_WARM_UP;
        let shift = is_warm.then(|| self.best_shift(&SIGNATURE, misfit)).flatten();
        let earlier = self.suspicion.filter(|(earlier, _)| Some(*earlier) == shift);
        self.suspicion = shift.map(|shift| (shift, 1 + earlier.map_or(0, |(_, count)| count)));
        for signature in &mut self.signatures {
            if shift.is_none() {
                signature.learn();
            }
            (signature.sum, signature.step_sum, signature.count) = (0.0, 0.0, 0);
        }
        (self.rows_in_window, self.windows) = (0, self.windows.saturating_add(1));

        let (shift, _) = self.suspicion.take_if(|(_, count)| *count >= WINDOWS_TO_AGREE)?;
        // The traces have followed the slipped samples, so they move with them.
        self.traces.rotate_right(shift * self.channels);
        Some(shift)
    }

    /// The shift that suits a cycle best, if it meets the proof. `misfit` takes a place in the
    /// cycle and a shift.
    fn best_shift(&self, proof: &Proof, misfit: impl Fn(usize, usize) -> f32) -> Option<usize> {
        let samples = self.cycle.samples();
        let own: f32 = (0..samples).map(|at| misfit(at, 0)).sum();
        let each = proof.gain + proof.gain_alone / self.channels as f32;
        // Few patients give little evidence, so they must give as much as four.
        let gain = each * self.cycle.patients.max(4) as f32;
        let mut best = (None, proof.left * samples as f32);
        for shift in 1..samples {
            // The samples of each slot that this shift gives to another patient.
            let moved = shift.min(samples - shift).min(self.cycle.samples_per_slot);
            let limit = best.1.min(own - gain * moved as f32);
            let add = |sum: f32, at| Some(sum + misfit(at, shift)).filter(|sum| *sum < limit);
            let Some(sum) = (0..samples).try_fold(0.0, add) else { continue };
            let gains = (0..samples).filter(|&at| misfit(at, 0) - misfit(at, shift) > each / 2.0);
            if gains.count() >= moved * (self.cycle.patients / 2 + 1).min(3) {
                best = (Some(shift), sum);
            }
        }
        best.0
    }
}
