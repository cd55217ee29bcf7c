//! How long a record should be for a given rate.

use serde::{Deserialize, Serialize};

use crate::SECOND_NS;

/// The size of a written record.
///
/// A header states a rate as samples per record and a duration of 8 characters. For 173.61 Hz
/// the shortest exact record is 100 s, all of which a crash would cost. So records last at most
/// a second, and such a rate is stated as closely as they allow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RecordShape {
    pub samples: usize,
    pub duration_ns: i64,
}

/// EDFlib refuses records over 10 MiB.
const LARGEST_RECORD_BYTES: u64 = 8 << 20;
/// Enough candidates to meet any rate within a few parts in a thousand million.
const CANDIDATES: u64 = 100_000;

/// A second is divided into at most this many equal records.
const MOST_PARTS: u64 = 64;
/// Under 2 ms a day.
const LARGEST_RATE_ERROR: f64 = 2e-8;

impl RecordShape {
    /// The largest record that EDF+ allows.
    pub const STRICT_BYTES: usize = 61_440;

    /// The longest record, of at most a second or else of one sample, among those that come
    /// closest to `numerator / denominator` Hz.
    pub fn for_rate(numerator: u64, denominator: u64, channels: usize) -> Self {
        Self::closest(numerator, denominator, LARGEST_RECORD_BYTES / (3 * channels.max(1) as u64)).1
    }

    /// Like [`for_rate`](Self::for_rate), but within the size that EDF+ allows a record, in either
    /// sample width. `None` if no such record states the rate well.
    pub fn strict(numerator: u64, denominator: u64, channels: usize) -> Option<Self> {
        let sample_bytes = (Self::STRICT_BYTES - super::ANNOTATION_BYTES.1) as u64;
        let room = sample_bytes / (3 * channels.max(1) as u64);
        // An even part of a second keeps a whole number of seconds free of padding.
        let parts = (1..=MOST_PARTS).filter(|_| denominator == 1);
        let mut even =
            parts.filter(|parts| numerator.is_multiple_of(*parts) && 1_000_000 % parts == 0);
        if let Some(parts) = even.find(|parts| numerator / parts <= room) {
            let (samples, duration_ns) = ((numerator / parts) as usize, SECOND_NS / parts as i64);
            return Some(Self { samples, duration_ns });
        }
        let (error, shape) = Self::closest(numerator, denominator, room);
        let is_free = numerator / denominator <= room;
        (is_free || error <= LARGEST_RATE_ERROR).then_some(shape)
    }

    /// The best record of at most `room` samples, with the relative error of its rate.
    fn closest(numerator: u64, denominator: u64, room: u64) -> (f64, Self) {
        let most = (numerator / denominator).min(room).max(1);
        let mut best = (f64::INFINITY, Self { samples: 1, duration_ns: SECOND_NS });
        for samples in (1..=most).rev().take(CANDIDATES as usize) {
            // Durations are kept multiplied by the numerator, which makes them whole.
            let exact = u128::from(samples) * u128::from(denominator) * SECOND_NS as u128;
            let whole_digits =
                (exact / u128::from(numerator) / SECOND_NS as u128).max(1).ilog10() + 1;
            let step_ns = 10u128.pow((whole_digits + 2).min(9));
            let step = step_ns * u128::from(numerator);
            let steps = ((exact + step / 2) / step).max(1);
            let error = (steps * step).abs_diff(exact) as f64 / exact as f64;
            if error < best.0 {
                let duration_ns = i64::try_from(steps * step_ns).unwrap_or(i64::MAX);
                best = (error, Self { samples: samples as usize, duration_ns });
            }
            if error == 0.0 {
                break;
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape(numerator: u64, denominator: u64) -> (usize, f64) {
        let shape = RecordShape::for_rate(numerator, denominator, 19);
        (shape.samples, shape.duration_ns as f64 / 1e9)
    }

    #[test]
    fn rates_are_exact_where_a_second_allows() {
        assert_eq!(shape(256, 1), (256, 1.0));
        assert_eq!(shape(64, 5), (12, 0.9375));
        assert_eq!(shape(975, 2), (468, 0.96));
        assert_eq!(shape(1000, 3), (333, 0.999));
        assert_eq!(shape(1, 30), (1, 30.0));
    }

    #[test]
    fn many_channels_get_records_within_the_size_that_edf_plus_allows() {
        let strict = |hz, channels| {
            RecordShape::strict(hz, 1, channels).map(|shape| (shape.samples, shape.duration_ns))
        };
        assert_eq!(strict(256, 19), Some((256, SECOND_NS)));
        assert_eq!(strict(500, 64), Some((250, SECOND_NS / 2)));
        assert_eq!(strict(30_000, 1000), Some((18, 600_000)));
        // No 8 characters state a duration of fewer than 256 samples at this rate.
        assert_eq!(strict(16_384, 280), None);
    }

    #[test]
    fn other_rates_are_met_closely_in_at_most_a_second() {
        for (numerator, denominator) in [(17361, 100), (999, 2), (24414, 7)] {
            let (samples, duration_s) = shape(numerator, denominator);
            let stated = samples as f64 / duration_s * denominator as f64 / numerator as f64;
            assert!(duration_s <= 1.0 && (stated - 1.0).abs() < 2e-8, "{numerator}: {stated}");
        }
    }
}
