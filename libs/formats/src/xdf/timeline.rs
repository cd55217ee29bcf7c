//! Where a stream's samples lie in time, from stamps that jitter.
//!
//! A sample's lag is its stamp less its index over the rate. Jitter moves the lag for a moment; a
//! dropout moves it for good.

use crate::{Description, Error, Result, limits};

/// A smaller jump of the lag is jitter, whatever follows.
const JITTER_S: f64 = 0.1;
const JITTER_SAMPLES: f64 = 1.5;
/// Late stamps must catch up within this much signal, and the time by which they were late.
const CATCH_UP_S: f64 = 2.0;
/// No transmission is held up for longer.
const LONGEST_DELAY_S: f64 = 30.0;
/// Rates that differ by less than this share are not worth a warning.
const AGREEMENT: f64 = 0.01;

/// Samples without a jump between them, and the least-squares line through their lags.
#[derive(Clone, Copy)]
struct Run {
    first: u64,
    count: u64,
    mean_lag: f64,
    /// The sum of index times lag, both taken from their means.
    moment: f64,
}

impl Run {
    fn append(&mut self, next: Self) {
        let (own, added) = (self.count as f64, next.count as f64);
        let rise = next.mean_lag - self.mean_lag;
        // The two runs' middles lie half of their joint length apart.
        self.moment += next.moment + rise * own * added / 2.0;
        self.mean_lag += rise * added / (own + added);
        self.count += next.count;
    }

    /// How much longer than the nominal period a sample takes.
    fn drift(&self) -> f64 {
        let count = self.count as f64;
        if self.count > 1 { 12.0 * self.moment / (count * (count * count - 1.0)) } else { 0.0 }
    }
}

/// Jumps that later stamps may yet take back.
struct Doubt {
    /// The run before them.
    run: usize,
    lag_before: f64,
    until: u64,
}

pub struct Timeline {
    period_s: f64,
    runs: Vec<Run>,
    last_lag: f64,
    doubt: Option<Doubt>,
}

impl Timeline {
    pub fn new(rate_hz: f64) -> Self {
        Self { period_s: rate_hz.recip(), runs: Vec::new(), last_lag: 0.0, doubt: None }
    }

    /// Takes the next sample's time.
    pub fn add(&mut self, time: f64) -> Result<()> {
        let index = self.runs.last().map_or(0, |run| run.first + run.count);
        let lag = time - index as f64 * self.period_s;
        let lag_before = std::mem::replace(&mut self.last_lag, lag);
        let jitter_s = JITTER_S.max(JITTER_SAMPLES * self.period_s);
        let (sample, jump) =
            (Run { first: index, count: 1, mean_lag: lag, moment: 0.0 }, lag - lag_before);
        match self.runs.last_mut() {
            None => self.runs.push(sample),
            Some(run) if jump.abs() <= jitter_s => run.append(sample),
            Some(_) => {
                let wait_s = CATCH_UP_S + jump.abs().min(LONGEST_DELAY_S);
                let until = index + (wait_s / self.period_s) as u64;
                self.doubt.get_or_insert(Doubt { run: self.runs.len() - 1, lag_before, until });
                self.runs.push(sample);
            }
        }
        match self.doubt.take() {
            Some(doubt) if (lag - doubt.lag_before).abs() <= jitter_s / 2.0 => {
                let later = self.runs.split_off(doubt.run + 1);
                later.into_iter().for_each(|run| self.runs[doubt.run].append(run));
            }
            doubt => self.doubt = doubt.filter(|doubt| index < doubt.until),
        }
        if self.runs.len() > limits::SEGMENTS {
            let cause = format!("the gaps are over the limit of {}", limits::SEGMENTS);
            return Err(Error::TooLarge(cause));
        }
        Ok(())
    }

    /// The evened time of a run's sample, counted from its first.
    fn time_of(&self, run: &Run, sample: u64) -> f64 {
        let from_middle = sample as f64 - (run.count - 1) as f64 / 2.0;
        (run.first + sample) as f64 * self.period_s + run.mean_lag + run.drift() * from_middle
    }

    /// The rate that the stamps show, unless it agrees with `hz`.
    pub fn other_rate_than(&self, hz: f64) -> Option<f64> {
        let steps: u64 = self.runs.iter().map(|run| run.count - 1).sum();
        let length_s = |run: &Run| self.time_of(run, run.count - 1) - self.time_of(run, 0);
        let measured_hz = steps as f64 / self.runs.iter().map(length_s).sum::<f64>();
        Some(measured_hz).filter(|measured_hz| (measured_hz / hz - 1.0).abs() > AGREEMENT)
    }

    /// Adds the stretches to `to`, with the gaps between them, and says what is odd.
    pub fn lay_out(&self, to: &mut Description) -> Result<Placing> {
        let mut runs = &self.runs[..];
        // A stream that closes may get one more sample, with any number for its stamp.
        if let [earlier @ .., Run { count: 1, .. }] = runs
            && earlier.last().is_some_and(|run| run.count > 1)
        {
            to.warnings.push("the last sample is stamped apart from the rest, and left out".into());
            runs = earlier;
        }
        let (mut anchors, mut backward) = (Vec::<Anchor>::new(), 0);
        for run in runs {
            let (first_s, last_s) = (self.time_of(run, 0), self.time_of(run, run.count - 1));
            let apart = anchors.last().map_or(1.0, |last| (first_s - last.last_s) / self.period_s);
            backward += usize::from(apart < 0.0);
            to.extend((apart.round() as u64).saturating_sub(1), run.first..run.first + run.count)?;
            let first_step = to.steps() - run.count;
            anchors.push(Anchor { first_s, last_s, first_step, last_step: to.steps() - 1 });
        }
        if to.stretches.len() > 1 {
            let gaps = to.stretches.len() - 1;
            to.warnings.push(format!("jumps in the time stamps are gaps: {gaps}"));
        }
        if backward > 0 {
            to.warnings
                .push(format!("samples follow at once where the stamps jump back: {backward}"));
        }
        if let Some(measured_hz) = self.other_rate_than(to.rate_hz) {
            to.warnings.push(format!(
                "{} Hz is used, but the time stamps show {measured_hz:.2} Hz; `rate_hz` sets it",
                to.rate_hz
            ));
        }
        Ok(Placing { anchors, period_s: self.period_s })
    }
}

/// The two ends of a run, on the recorder's clock and in steps.
struct Anchor {
    first_s: f64,
    last_s: f64,
    first_step: u64,
    last_step: u64,
}

/// Finds the sample that was taken at a time, so that a marker stays on it however the
/// amplifier's clock drifts.
pub struct Placing {
    anchors: Vec<Anchor>,
    period_s: f64,
}

impl Placing {
    pub fn step_at(&self, time: f64) -> f64 {
        let begun = self.anchors.partition_point(|anchor| anchor.first_s <= time);
        let Some(anchor) = self.anchors.get(begun.saturating_sub(1)) else { return 0.0 };
        let (first, last) = (anchor.first_step as f64, anchor.last_step as f64);
        if time <= anchor.first_s {
            first + (time - anchor.first_s) / self.period_s
        } else if time >= anchor.last_s {
            last + (time - anchor.last_s) / self.period_s
        } else {
            first + (last - first) * (time - anchor.first_s) / (anchor.last_s - anchor.first_s)
        }
    }
}
