//! The mark of a start in a discharge's frequency: a leap up, then a fall in several steps.
//!
//! Everything is judged on the logarithm of the frequency, so one rule serves every species.

use serde::{Deserialize, Serialize};

use crate::centred::{Centred, median, quantile, steps};

/// The level before the leap is read between these two times before it.
const BEFORE_S: [f64; 2] = [0.9, 0.3];
/// A leap sooner than this after the onset or after another belongs to that start.
const SETTLE_S: f64 = 1.5;
/// The top comes within this time of the leap.
const TOP_S: f64 = 0.75;
/// `LEAP_SHARE` of the rise comes within this time on either side of the leap; a drift is slower.
const LEAP_S: f64 = 0.28;
const LEAP_SHARE: f32 = 0.68;
/// The fall is followed for this long after the leap.
const FALL_S: f64 = 3.0;
/// The fall undoes at least this share of the rise.
const FALL_SHARE: f32 = 0.3;
/// The frequency stays in the upper two thirds of its fall for at least this long.
const HIGH_S: f64 = 0.35;
/// The skeleton's own unrest is measured from this long before the leap, over steps of `UNREST_S`.
const CONTEXT_S: f64 = 5.0;
const UNREST_S: f64 = 0.375;
/// The quantile of that stretch that is its resting frequency, clear of the falls in it.
const REST_QUANTILE: f32 = 0.4;

/// What makes a restart.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// The smallest rise, as a share of the frequency before it.
    pub rise: f32,
    /// The smallest rise, as a multiple of the skeleton's unrest.
    pub unrest_ratio: f32,
    /// The fall is cut into this many equal drops, and the skeleton must be seen in each.
    pub falls: usize,
}

/// A restart, at the step where the frequency is halfway up.
#[derive(Clone, Copy, Debug)]
pub struct Restart {
    /// The frequency before the leap.
    pub before_hz: f32,
    /// The top of the leap.
    pub peak_hz: f32,
    /// The lowest frequency that the fall reaches.
    pub after_hz: f32,
    /// One half when the rise just passes, nearing 1 as it grows.
    pub confidence: f32,
}

/// What a [`FallDetector`] remembers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Track {
    log_hz: Centred<f32>,
    /// Steps until another restart may be marked.
    wait: usize,
}

/// Finds restarts in a frequency track that is NaN outside discharges.
pub struct FallDetector {
    rule: Rule,
    rate_hz: f64,
    scratch: Vec<f32>,
}

impl FallDetector {
    /// For a track at `rate_hz`.
    pub fn new(rule: Rule, rate_hz: f64) -> Self {
        let window = steps(CONTEXT_S, rate_hz) + steps(FALL_S, rate_hz) + 1;
        Self { rule, rate_hz, scratch: Vec::with_capacity(window) }
    }

    /// How many steps later a verdict comes out.
    pub fn delay(&self) -> usize {
        self.steps(FALL_S)
    }

    fn steps(&self, seconds: f64) -> usize {
        steps(seconds, self.rate_hz).max(1)
    }

    /// Takes the next frequency.
    pub fn push(&self, track: &mut Track, frequency_hz: f32) {
        track.log_hz.push(frequency_hz.ln());
    }

    /// The verdict on the next step, once it is settled; when `ending`, on every step left.
    pub fn pop(&mut self, track: &mut Track, ending: bool) -> Option<Option<Restart>> {
        let (around, centre) = track.log_hz.pop(self.steps(CONTEXT_S), self.delay(), ending)?;
        track.wait = track.wait.saturating_sub(1);
        let before = around[..centre].iter().rev().take_while(|x| x.is_finite()).count();
        let after = around[centre..].iter().take_while(|x| x.is_finite()).count();
        if track.wait > 0 || before < self.steps(SETTLE_S) || after <= self.steps(TOP_S) {
            return Some(None);
        }
        let restart = self.judge(&around[centre - before..centre + after], before);
        if restart.is_some() {
            track.wait = self.steps(SETTLE_S);
        }
        Some(restart)
    }

    /// How much the skeleton moves anyway: its bends show noise, and its climbs a slow swing.
    /// Neither counts the steady fall after a start, and white noise gives both the same value.
    fn unrest(&mut self, log_hz: &[f32]) -> f32 {
        let lag = self.steps(UNREST_S);
        let bends = log_hz.windows(2 * lag + 1).map(|w| (w[0] - 2.0 * w[lag] + w[2 * lag]).abs());
        let climbs = log_hz.windows(lag + 1).map(|w| w[lag] - w[0]);
        let noise = 0.5 * median(bends, &mut self.scratch);
        noise.max(1.5 * quantile(climbs, 0.65, &mut self.scratch))
    }

    fn judge(&mut self, log_hz: &[f32], at: usize) -> Option<Restart> {
        let [early, late] = BEFORE_S.map(|seconds| at - self.steps(seconds));
        let before = median(log_hz[early..=late].iter().copied(), &mut self.scratch);
        let top = (at..=at + self.steps(TOP_S)).max_by(|&a, &b| log_hz[a].total_cmp(&log_hz[b]))?;
        let (peak, leap) = (log_hz[top], self.steps(LEAP_S));
        let rise = peak - before;
        if rise < self.rule.rise.ln_1p()
            || log_hz[at] < before + rise / 2.0
            || log_hz[top.min(at + leap)] - log_hz[at - leap] < LEAP_SHARE * rise
        {
            return None;
        }

        let unrest = self.unrest(log_hz);
        let needed = self.rule.rise.ln_1p().max(self.rule.unrest_ratio * unrest);

        // Coming back from a dip is a rise too, but does not lead above the resting frequency.
        let rest = quantile(log_hz.iter().copied(), REST_QUANTILE, &mut self.scratch);
        let height = rise.min(peak - rest);

        let after = log_hz[top..].iter().copied().fold(peak, f32::min);
        // Beyond the old level it is no longer this start's fall.
        let fall = (peak - after).min(rise);
        let high = log_hz[at..].iter().take_while(|&&x| x > peak - fall * 2.0 / 3.0).count();
        // A skeleton that has slipped to a harmonic comes back in one jump, and skips the drops.
        let falling = log_hz[top..].iter().map(|x| (peak - x) / fall).take_while(|&x| x < 1.0);
        let gradual = (0..self.rule.falls)
            .all(|drop| falling.clone().any(|x| (x * self.rule.falls as f32) as usize == drop));
        (height >= needed && fall >= FALL_SHARE * rise && high >= self.steps(HIGH_S) && gradual)
            .then(|| Restart {
                before_hz: before.exp(),
                peak_hz: peak.exp(),
                after_hz: after.exp(),
                confidence: 1.0 - 0.5 * needed / height,
            })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The times of the restarts in 20 s of a track.
    fn restarts(frequency_hz: impl Fn(f32) -> f32) -> Vec<f32> {
        let rule = Rule { rise: 0.08, unrest_ratio: 5.0, falls: 3 };
        let (mut detector, mut track) = (FallDetector::new(rule, 32.0), Track::default());
        let mut verdicts = Vec::new();
        for step in 0..640 {
            detector.push(&mut track, frequency_hz(step as f32 / 32.0));
            verdicts.extend(std::iter::from_fn(|| detector.pop(&mut track, step == 639)));
        }
        assert_eq!(verdicts.len(), 640);
        (0..640).filter(|&step| verdicts[step].is_some()).map(|step| step as f32 / 32.0).collect()
    }

    #[test]
    fn a_second_fall_is_a_restart_and_the_first_is_not() {
        assert_eq!(restarts(|t| 8.0 + 3.0 * (-(t % 12.0)).exp()), [12.0]);
    }

    #[test]
    fn the_start_of_the_next_discharge_is_not_a_restart() {
        let two = |t: f32| if t % 10.0 > 9.5 { f32::NAN } else { 8.0 + 3.0 * (-(t % 10.0)).exp() };
        assert_eq!(restarts(two), [0.0; 0]);
    }

    #[test]
    fn a_slip_to_the_second_harmonic_is_not_a_restart() {
        assert_eq!(restarts(|t| if (8.0..9.0).contains(&t) { 10.6 } else { 5.3 }), [0.0; 0]);
    }

    #[test]
    fn a_rise_that_stays_up_is_not_a_restart() {
        assert_eq!(restarts(|t| if t < 8.0 { 8.0 } else { 10.0 }), [0.0; 0]);
    }

    #[test]
    fn coming_back_from_a_dip_is_not_a_restart() {
        let dips =
            |t: f32| 8.0 - (-(t - 8.0).powi(4) * 20.0).exp() - (-(t - 10.0).powi(2) * 4.0).exp();
        assert_eq!(restarts(dips), [0.0; 0]);
    }

    #[test]
    fn a_slow_drift_is_not_a_restart() {
        for swing_hz in [0.1, 0.2, 0.3, 0.5] {
            assert_eq!(
                restarts(|t| 3.0 + 0.3 * (6.3 * swing_hz * t).sin()),
                [0.0; 0],
                "{swing_hz}"
            );
        }
    }
}
