//! Physical values to stored samples.

use crate::{Calibration, Format};

/// Adding 1.5 × 2^52 rounds to a whole number and leaves it in the low bits. `f64::round` is a
/// library call on baseline x86-64, and several times slower.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// Rounds to the nearest digital value, and clips to what the format can store.
pub(super) struct Quantiser {
    offset: f64,
    steps_per_unit: f64,
    max: f64,
    /// Stands for a missing sample: physical zero, or the middle of a range that lacks it.
    pub fill: i32,
}

impl Quantiser {
    pub fn new(calibration: &Calibration, format: Format) -> Self {
        let (offset, steps_per_unit) = (calibration.offset(), calibration.gain().recip());
        let zero = (-offset * steps_per_unit).round() as i32;
        let (low, high) = (calibration.digital_min, calibration.digital_max);
        let fill = if (low..=high).contains(&zero) { zero } else { low.midpoint(high) };
        Self { offset, steps_per_unit, max: format.digital_max().into(), fill }
    }

    /// Stores `values`, of which NaN is a missing one, and returns how many were clipped.
    pub fn store(&self, format: Format, values: impl Iterator<Item = f64>, out: &mut [u8]) -> u64 {
        match format {
            Format::Edf => self.store_as::<2>(values, out.as_chunks_mut().0),
            Format::Bdf => self.store_as::<3>(values, out.as_chunks_mut().0),
        }
    }

    fn store_as<const WIDTH: usize>(
        &self,
        values: impl Iterator<Item = f64>,
        out: &mut [[u8; WIDTH]],
    ) -> u64 {
        let (lowest, highest) = (-self.max - 1.5, self.max + 0.5);
        let mut clipped = 0;
        for (value, place) in values.zip(out) {
            let steps = (value - self.offset) * self.steps_per_unit;
            let digital = if steps > lowest && steps < highest {
                (steps + ROUNDER).to_bits() as i32
            } else if steps.is_nan() {
                self.fill
            } else {
                clipped += 1;
                steps.clamp(-self.max - 1.0, self.max) as i32
            };
            place.copy_from_slice(&digital.to_le_bytes()[..WIDTH]);
        }
        clipped
    }
}
