//! The range and resolution of a column, so that a recorder can store it as finely as it came.

use saltus_edf::Format;
use saltus_sdk::Calibration;

/// Values with more decimals are not looked at as multiples of a step.
const MOST_DECIMALS: usize = 6;
const POWERS: [f64; MOST_DECIMALS + 1] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6];
/// 16 bits will do if the usual change from sample to sample is this many steps.
const STEPS_PER_CHANGE: f64 = 16.0;

#[derive(Clone, Debug, Default)]
pub struct Spread {
    count: u64,
    low: f64,
    high: f64,
    last: f64,
    total_change: f64,
    decimals: usize,
}

impl Spread {
    pub fn add(&mut self, value: f64) {
        if self.count == 0 {
            (self.low, self.high, self.last) = (value, value, value);
        }
        self.count += 1;
        (self.low, self.high) = (self.low.min(value), self.high.max(value));
        self.total_change += (value - self.last).abs();
        self.last = value;
        let is_whole = |steps: f64| (steps - steps.round()).abs() <= 1e-12 * steps.abs();
        while POWERS.get(self.decimals).is_some_and(|power| !is_whole(value * power)) {
            self.decimals += 1;
        }
    }

    /// The values' own steps if 16 bits hold them; else 16 or 24 bits across their range.
    pub fn calibration(&self) -> Option<Calibration> {
        let (span, edf_max) = (self.high - self.low, Format::Edf.digital_max());
        let edf_steps = 2.0 * f64::from(edf_max);
        let own_steps = POWERS.get(self.decimals).map(|power| (span * power).round());
        let usual_change = self.total_change / self.count as f64;
        let (digital_min, digital_max) = match own_steps {
            _ if span == 0.0 => return None,
            Some(steps) if steps <= edf_steps => (-edf_max, steps as i32 - edf_max),
            _ if span / edf_steps * STEPS_PER_CHANGE <= usual_change => (-edf_max, edf_max),
            _ => (-Format::Bdf.digital_max(), Format::Bdf.digital_max()),
        };
        let (physical_min, physical_max) = (self.low, self.high);
        Some(Calibration { physical_min, physical_max, digital_min, digital_max })
    }
}
