//! How far a record's values reach, with and without its wild samples.

use serde::{Deserialize, Serialize};

/// Wild samples are at most one in this many of a record's.
pub const WILD_ONE_IN: usize = 8;
/// Of fewer values than this, none can be called wild.
const FEWEST_VALUES: usize = 5;
/// A wild sample is further from the others than this many times their swing.
const WILD_SWINGS: f64 = 8.0;
/// A flat channel has no swing to go by. A trigger line's pulses stay within 24 bits.
const WILD_WHEN_FLAT: f64 = (1 << 24) as f64;

/// The lowest and highest of some values; the wrong way round if there are none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    pub low: f32,
    pub high: f32,
}

impl Extent {
    pub const NONE: Self = Self { low: f32::MAX, high: f32::MIN };

    pub fn of(value: f32) -> Self {
        Self { low: value, high: value }
    }

    /// Half the distance between the ends.
    pub fn swing(self) -> f64 {
        ((f64::from(self.high) - f64::from(self.low)) / 2.0).max(0.0)
    }

    pub fn middle(self) -> f64 {
        f64::from(self.low).midpoint(f64::from(self.high))
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Whether there is no value but zero.
    pub fn is_blank(self) -> bool {
        self.low >= 0.0 && self.high <= 0.0
    }

    /// Whether no value lies outside the limits. NaN does not.
    pub fn is_within(self, (low, high): (f64, f64)) -> bool {
        !(f64::from(self.low) < low || f64::from(self.high) > high)
    }
}

/// Measures each column of a record, passing over NaN.
#[derive(Clone, Debug, Default)]
pub struct Extents {
    lows: Vec<f32>,
    highs: Vec<f32>,
}

impl Extents {
    pub fn measure(&mut self, rows: &[f32], width: usize) -> impl Iterator<Item = Extent> {
        // Many rows side by side make a loop long enough to vectorise well.
        let lanes = width.max(1) * 8;
        self.lows.clear();
        self.lows.resize(lanes, Extent::NONE.low);
        self.highs.clear();
        self.highs.resize(lanes, Extent::NONE.high);
        for values in rows.chunks(lanes) {
            for ((low, high), &value) in self.lows.iter_mut().zip(&mut self.highs).zip(values) {
                *low = if value < *low { value } else { *low };
                *high = if value > *high { value } else { *high };
            }
        }
        (0..width).map(move |column| Extent {
            low: self.lows[column..].iter().step_by(width).fold(f32::MAX, |a, b| a.min(*b)),
            high: self.highs[column..].iter().step_by(width).fold(f32::MIN, |a, b| a.max(*b)),
        })
    }
}

/// The limits beyond which one of a record's values is wild; `None` if there are too few to say.
/// `usual_swing` is that of the channel's earlier records, or 0.
pub fn tame_limits(values: impl Iterator<Item = f32>, usual_swing: f64) -> Option<(f64, f64)> {
    let mut values: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    if values.len() < FEWEST_VALUES {
        return None;
    }
    values.sort_unstable_by(f32::total_cmp);
    let trimmed = (values.len() / WILD_ONE_IN).max(1);
    let core = Extent { low: values[trimmed], high: values[values.len() - 1 - trimmed] };
    let margin = match core.swing().max(usual_swing) {
        0.0 => WILD_WHEN_FLAT,
        swing => WILD_SWINGS * swing,
    };
    Some((f64::from(core.low) - margin, f64::from(core.high) + margin))
}
