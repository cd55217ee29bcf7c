//! Notices when most channels swell far beyond the calibration, as in a generalized seizure.
//!
//! An artifact's filter shuts out only the activity that it was fitted on. A first seizure passes
//! through it and would be subtracted with the artifact, so cleaning pauses for as long as it lasts.

use serde::{Deserialize, Serialize};

/// Time constants: of the level that counts as drift, of the power, and of the fade.
const LEVEL_S: f64 = 0.3;
const POWER_S: f64 = 0.25;
const FADE_S: f64 = 0.02;

/// Each channel's running power about its running level.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Surge {
    /// By channel, the median power over the fitted stretch.
    usual: Vec<f64>,
    /// By channel, the level and the power; empty before the first sample.
    running: Vec<(f64, f64)>,
    paused: f64,
}

impl Surge {
    /// Learns what is usual from cleaned samples, and stands ready for the one after them.
    pub fn learn(cleaned: &[f32], channels: usize, rate_hz: f64) -> Self {
        let mut surge = Self::default();
        let mut powers = vec![Vec::new(); channels];
        for sample in cleaned.chunks_exact(channels) {
            surge.follow(sample, rate_hz);
            powers.iter_mut().zip(&surge.running).for_each(|(all, now)| all.push(now.1));
        }
        let median = |mut all: Vec<f64>| {
            let middle = all.len() / 2;
            *all.select_nth_unstable_by(middle, f64::total_cmp).1
        };
        Self { usual: powers.into_iter().map(median).collect(), ..surge }
    }

    /// The next sample does not join on to the last.
    pub fn interrupt(&mut self) {
        self.running.clear();
    }

    /// Takes a cleaned sample. Gives how far cleaning is paused, from 0 to 1: it is while most live
    /// channels are above `ratio` times their usual amplitude.
    pub fn pause(&mut self, cleaned: &[f32], ratio: f64, rate_hz: f64) -> f64 {
        self.follow(cleaned, rate_hz);
        let live = || self.running.iter().zip(&self.usual).filter(|(_, usual)| **usual > 0.0);
        let swollen = live().filter(|(now, usual)| now.1 > ratio * ratio * **usual).count();
        let wanted = f64::from(2 * swollen > live().count());
        self.paused += (wanted - self.paused) * share(FADE_S, rate_hz);
        if self.paused < 1e-6 {
            self.paused = 0.0;
        }
        self.paused
    }

    fn follow(&mut self, sample: &[f32], rate_hz: f64) {
        self.running.resize(sample.len(), (f64::NAN, 0.0));
        let shares = (share(LEVEL_S, rate_hz), share(POWER_S, rate_hz));
        let channels = self.running.iter_mut().zip(sample).filter(|(_, x)| x.is_finite());
        for ((level, power), &x) in channels {
            let swing = if level.is_nan() { 0.0 } else { f64::from(x) - *level };
            *level = f64::from(x) - swing * (1.0 - shares.0);
            *power += (swing * swing - *power) * shares.1;
        }
    }
}

/// How far a running mean moves toward each new sample.
fn share(time_constant_s: f64, rate_hz: f64) -> f64 {
    (time_constant_s * rate_hz).recip().min(1.0)
}
