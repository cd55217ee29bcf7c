//! Notices a device that keeps sending far fewer samples than its stated rate.
//!
//! It goes by arrival alone, because a sender with a wrong rate may have wrong stamps too.

use serde::{Deserialize, Serialize};

/// The samples are counted from one delivery to the first that comes this much later.
const WINDOW_S: f64 = 1.0;
/// A window with less than this share of its samples is short.
const ENOUGH: f64 = 0.9;
/// The verdict changes after this many windows in a row, so one loss or delay does not change it.
const WINDOWS: u32 = 3;
/// Short windows must also lack this much signal in all, which is more than jitter.
const LACK_S: f64 = 1.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Shortfall {
    /// When the window began, and its samples so far.
    window: Option<(f64, usize)>,
    against: Streak,
    sent_hz: Option<f64>,
}

/// The latest windows, all of which contradict the verdict.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Streak {
    windows: u32,
    seconds: f64,
    samples: f64,
}

impl Shortfall {
    /// The rate at which samples come, while it is too low.
    pub fn sent_hz(&self) -> Option<f64> {
        self.sent_hz
    }

    /// Leaves the present window out: an outage or a stall says nothing about the rate.
    pub fn pause(&mut self) {
        self.window = None;
    }

    /// Counts samples that have just come. Returns whether the verdict has changed.
    pub fn count(&mut self, rows: usize, now_s: f64, rate_hz: f64) -> bool {
        let Some((began_s, samples)) = &mut self.window else {
            self.window = Some((now_s, 0));
            return false;
        };
        *samples += rows;
        let (seconds, samples) = (now_s - *began_s, *samples as f64);
        if seconds < WINDOW_S {
            return false;
        }
        self.window = Some((now_s, 0));
        let is_short = samples < ENOUGH * rate_hz * seconds;
        if is_short == self.sent_hz.is_some() {
            self.against = Streak::default();
            return false;
        }
        let streak = &mut self.against;
        streak.windows += 1;
        streak.seconds += seconds;
        streak.samples += samples;
        let lack_s = streak.seconds - streak.samples / rate_hz;
        if streak.windows < WINDOWS || (is_short && lack_s < LACK_S) {
            return false;
        }
        self.sent_hz = is_short.then(|| streak.samples / streak.seconds);
        self.against = Streak::default();
        true
    }
}
