//! Chooses one channel's range in a file.

use std::ops::Range;

use saltus_edf::{Calibration, Format};
use serde::{Deserialize, Serialize};

use super::extent::Extent;
use super::settings::Settings;

/// A range is this many times a record's usual swing: about ±6 mV for ordinary EEG.
const HEADROOM: f64 = 128.0;
/// The same for a signal far from zero that comes from a file, whose range can still be widened.
const OFFSET_HEADROOM: f64 = 32.0;
/// In 24 bits: 16 times the room, and still 16 times the resolution.
const BDF_HEADROOM: f64 = 16.0 * HEADROOM;
/// A range is also this many times the swing of all that was seen.
const SEEN_HEADROOM: f64 = 4.0;
/// The same in a live run, where a range that proves too narrow costs a new file.
const LIVE_SEEN_HEADROOM: f64 = 16.0;
/// Steps are coarse if a record's usual swing is fewer of them than this.
const COARSE_STEPS: f64 = 64.0;
/// Steps flatten a record whose swing is fewer of them than this.
const FLATTENING_STEPS: f64 = 16.0;
/// A record with this many times the usual swing is an artifact, and does not count towards it.
const ARTIFACT_SWINGS: f64 = 32.0;
/// A swing that falls by a factor between these from record to record is a transient dying away.
const SETTLING: Range<f64> = 1.5..1000.0;
/// The usual swing is known after this many records that are not flat.
const RECORDS_TO_KNOW: u64 = 10;

/// What is known of one channel's values, without its wild samples.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scale {
    /// The converter's calibration, if the samples still have it.
    source: Option<Calibration>,
    seen: Extent,
    latest: Extent,
    /// The sum of the swings of the records before the latest that were not flat, and their number.
    swings: (f64, u64),
    /// Whether the latest record is the first with a value other than zero.
    has_woken: bool,
    #[serde(default)]
    is_settling: bool,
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
            is_settling: false,
        }
    }

    /// Takes note of a record.
    pub fn observe(&mut self, extent: Extent) {
        let swing = self.latest.swing();
        if swing > 0.0 && swing <= ARTIFACT_SWINGS * self.usual_swing() {
            self.swings = (self.swings.0 + swing, self.swings.1 + 1);
        }
        self.is_settling = SETTLING.contains(&(swing / extent.swing()));
        let is_far_smaller =
            extent.swing() > 0.0 && extent.swing() * ARTIFACT_SWINGS < self.usual_swing();
        if is_far_smaller && self.swings.1 < RECORDS_TO_KNOW {
            self.swings = (0.0, 0);
        }
        let was_blank = self.seen.is_blank();
        self.seen = self.seen.union(extent);
        self.has_woken = was_blank && !self.seen.is_blank();
        self.latest = extent;
        self.source.take_if(|source| is_finer_than(extent, source));
    }

    /// Forgets the values before the latest record, for a new file.
    pub fn forget_past(&mut self) {
        self.seen = self.latest;
        if self.swings.1 < RECORDS_TO_KNOW {
            self.swings = (0.0, 0);
        }
    }

    /// Whether all that is stored of the channel is zero or missing, and can take another range
    /// without being rounded.
    pub fn has_woken(&self) -> bool {
        self.has_woken
    }

    /// Whether the swing is dying away, as a filter's does, so that no range would suit it for long.
    pub fn is_settling(&self) -> bool {
        self.is_settling
    }

    /// A record's usual swing; 0 while the channel is flat.
    pub fn usual_swing(&self) -> f64 {
        let (sum, count) = self.swings;
        if count == 0 { self.latest.swing() } else { sum / count as f64 }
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

    pub fn is_held_by(&self, calibration: &Calibration, format: Format) -> bool {
        self.seen.is_within(calibration.reach(format))
    }

    /// Whether these steps are too large for the latest record, and not only because it is quieter
    /// than usual.
    pub fn is_flattened_by(&self, calibration: &Calibration) -> bool {
        let step = calibration.gain().abs();
        let usual = if self.swings.1 < RECORDS_TO_KNOW { 0.0 } else { self.usual_swing() };
        // No range does better than the source's steps, or a 32-bit float's.
        let finest = self.source.map_or(0.0, |source| 1.5 * source.gain().abs());
        let finest = finest.max(self.latest.middle().abs() * f64::from(f32::EPSILON));
        let swing = self.latest.swing();
        swing > 0.0 && step > finest && step * FLATTENING_STEPS > swing.max(usual)
    }

    /// The calibration for a new file.
    pub fn first(&self, settings: &Settings, format: Format) -> Calibration {
        let exact = self.exact(format).filter(|exact| self.is_held_by(exact, format));
        exact.unwrap_or_else(|| self.fitted(settings, format, self.usual_swing()))
    }

    fn fitted(&self, settings: &Settings, format: Format, usual: f64) -> Calibration {
        let middle = self.seen.middle();
        let headroom = match format {
            Format::Bdf => BDF_HEADROOM,
            Format::Edf if settings.is_live || middle.abs() <= HEADROOM * usual / 2.0 => HEADROOM,
            Format::Edf => OFFSET_HEADROOM,
        };
        let seen_headroom = if settings.is_live { LIVE_SEEN_HEADROOM } else { SEEN_HEADROOM };
        let least = match (self.source, self.seen.swing() > 0.0) {
            (Some(source), _) => source.gain().abs() * f64::from(format.digital_max()),
            (None, true) => 0.0,
            (None, false) => Some(middle.abs()).filter(|level| *level > 0.0).unwrap_or(1.0),
        };
        let half = (headroom * usual).max(seen_headroom * self.seen.swing());
        let half = half.max(least).min(f64::from(f32::MAX));
        // Around zero, a zero stays exactly that. Elsewhere the source's steps stay whole.
        let centre = match self.source {
            _ if middle.abs() <= half / 2.0 => 0.0,
            Some(_) => f64::from(self.seen.low),
            None => middle,
        };
        Calibration::covering(centre - half, centre + half, format)
    }

    /// The calibration for a 24-bit copy of what is stored with `in_16_bits`. Where those steps
    /// serve it keeps them, so that the copy is the same, with 256 times the room.
    pub fn beside(&self, settings: &Settings, in_16_bits: &Calibration) -> Calibration {
        let is_exact = self.exact(Format::Bdf).is_some();
        if !is_exact && self.is_flattened_by(in_16_bits) {
            let usual = self.latest.swing().min(self.seen.swing() / HEADROOM);
            return self.fitted(settings, Format::Bdf, usual);
        }
        if is_exact || self.has_woken || self.swings.1 == 0 {
            return self.first(settings, Format::Bdf);
        }
        let half = in_16_bits.gain().abs() * f64::from(Format::Bdf.digital_max());
        let centre = in_16_bits.offset();
        let centre = if centre.abs() < in_16_bits.gain().abs() / 1e3 { 0.0 } else { centre };
        Calibration::covering(centre - half, centre + half, Format::Bdf)
    }

    /// Whether 24 bits would keep something that this 16-bit calibration loses.
    pub fn needs_24_bits(&self, calibration: &Calibration) -> bool {
        let step = calibration.gain().abs();
        if let Some(exact) = self.exact(Format::Bdf) {
            return self.exact(Format::Edf).is_none() || step > 1.5 * exact.gain().abs();
        }
        self.usual_swing() > 0.0 && step * COARSE_STEPS > self.usual_swing()
    }
}

/// Whether values lie between a calibration's steps, and span only a few of them. A text file's
/// calibration spans all its values, so one wild sample makes it that coarse.
fn is_finer_than(extent: Extent, calibration: &Calibration) -> bool {
    let step = calibration.gain().abs();
    let is_between = |value: f32| {
        let steps = (f64::from(value) - calibration.offset()) / step;
        let rounding = f64::from(value.abs() * f32::EPSILON) / step;
        (steps - steps.round()).abs() > 0.05 + 4.0 * rounding
    };
    let few = if calibration.fits(Format::Edf) { FLATTENING_STEPS } else { COARSE_STEPS };
    let is_narrow = extent.swing() > 0.0 && extent.swing() < few * step;
    is_narrow && (is_between(extent.low) || is_between(extent.high))
}
