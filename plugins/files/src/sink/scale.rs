//! Chooses each channel's range in the file, so that no sample is clipped or flattened.

use saltus_edf::{Calibration, Format};
use serde::{Deserialize, Serialize};

/// A first range is this many times the first record's swing: about ±2 mV for ordinary EEG.
const FIRST_HEADROOM: f64 = 32.0;
/// The same in 24 bits: 16 times the room, and still 16 times the resolution.
const FIRST_BDF_HEADROOM: f64 = 512.0;
/// A range that proves too narrow becomes this many times the swing seen so far.
const LATER_HEADROOM: f64 = 4.0;
/// Steps are too coarse if a record's usual swing is fewer of them than this.
const STEPS_PER_SWING: f64 = 64.0;

fn first_headroom(format: Format) -> f64 {
    if format == Format::Bdf { FIRST_BDF_HEADROOM } else { FIRST_HEADROOM }
}

/// The lowest and highest of some values; the wrong way round if there are none.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Extent {
    pub low: f32,
    pub high: f32,
}

impl Extent {
    pub const NONE: Self = Self { low: f32::MAX, high: f32::MIN };

    /// Half the distance between the ends.
    fn swing(self) -> f64 {
        ((f64::from(self.high) - f64::from(self.low)) / 2.0).max(0.0)
    }

    fn middle(self) -> f64 {
        f64::from(self.low).midpoint(f64::from(self.high))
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

/// What is known of one channel's values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scale {
    /// The converter's calibration, if the samples still have it.
    source: Option<Calibration>,
    seen: Extent,
    latest: Extent,
    /// The sum of the swings of the records before the latest that were not flat, and their number.
    swings: (f64, u64),
    /// Whether the latest record is the first in which the channel is not flat.
    has_woken: bool,
}

impl Scale {
    pub fn new(source: Option<saltus_sdk::Calibration>) -> Self {
        let source = source.map(|source| {
            let saltus_sdk::Calibration { physical_min, physical_max, digital_min, digital_max } =
                source;
            Calibration { physical_min, physical_max, digital_min, digital_max }
        });
        let source = source.filter(|source| source.gain().is_normal());
        Self {
            source,
            seen: Extent::NONE,
            latest: Extent::NONE,
            swings: (0.0, 0),
            has_woken: false,
        }
    }

    /// Takes note of a record.
    pub fn observe(&mut self, extent: Extent) {
        if self.latest.swing() > 0.0 {
            self.swings = (self.swings.0 + self.latest.swing(), self.swings.1 + 1);
        }
        let was_flat = self.seen.swing() == 0.0;
        self.seen.low = self.seen.low.min(extent.low);
        self.seen.high = self.seen.high.max(extent.high);
        self.has_woken = was_flat && self.seen.swing() > 0.0;
        self.latest = extent;
    }

    /// The source's own steps, if `format` has that many. Unsigned ones are moved to fit.
    fn exact(&self, format: Format) -> Option<Calibration> {
        let source = self.source?;
        let shift =
            source.digital_min.min(source.digital_max).checked_add(format.digital_max() + 1);
        let shift = if source.fits(format) { 0 } else { shift? };
        let moved = Calibration {
            digital_min: source.digital_min.checked_sub(shift)?,
            digital_max: source.digital_max.checked_sub(shift)?,
            ..source
        };
        moved.fits(format).then(|| moved.as_written())
    }

    fn is_held_by(&self, calibration: &Calibration, format: Format) -> bool {
        let (low, high) = calibration.reach(format);
        low <= f64::from(self.seen.low) && f64::from(self.seen.high) <= high
    }

    fn fitted(&self, format: Format, headroom: f64) -> Calibration {
        let steps = f64::from(format.digital_max());
        let middle = self.seen.middle();
        let finest = match (self.source, self.seen.swing() > 0.0) {
            (Some(source), _) => source.gain().abs() * steps,
            (None, true) => 0.0,
            (None, false) => Some(middle.abs()).filter(|level| *level > 0.0).unwrap_or(1.0),
        };
        let half = (headroom * self.seen.swing()).max(finest).min(f64::from(f32::MAX));
        // Around zero, a zero stays exactly that. Elsewhere the source's steps stay whole.
        let centre = match self.source {
            _ if middle.abs() <= half / 2.0 => 0.0,
            Some(_) => f64::from(self.seen.low),
            None => middle,
        };
        Calibration::covering(centre - half, centre + half, format)
    }

    /// The calibration for a new file.
    pub fn first(&self, format: Format) -> Calibration {
        let headroom = if self.swings.1 == 0 { first_headroom(format) } else { LATER_HEADROOM };
        let exact = self.exact(format).filter(|exact| self.is_held_by(exact, format));
        exact.unwrap_or_else(|| self.fitted(format, headroom))
    }

    /// The calibration that should replace `current`, if it no longer serves.
    pub fn revised(&self, current: &Calibration, format: Format) -> Option<Calibration> {
        if self.has_woken && self.source.is_none() {
            Some(self.fitted(format, first_headroom(format)))
        } else {
            (!self.is_held_by(current, format)).then(|| self.fitted(format, LATER_HEADROOM))
        }
    }

    /// Whether 24 bits would keep something that this 16-bit calibration loses.
    pub fn needs_24_bits(&self, calibration: &Calibration) -> bool {
        let step = calibration.gain().abs();
        if let Some(exact) = self.exact(Format::Bdf) {
            return self.exact(Format::Edf).is_none() || step > 1.5 * exact.gain().abs();
        }
        let (sum, count) = self.swings;
        let usual_swing = if count == 0 { self.latest.swing() } else { sum / count as f64 };
        usual_swing > 0.0 && step * STEPS_PER_SWING > usual_swing
    }
}
