//! The line from digital to physical values, and how its ends fit the header's 8 characters.

use serde::{Deserialize, Serialize};

use crate::Format;

const FIELD_WIDTH: usize = 8;

/// Two points of the line. A physical minimum above the maximum is a negative gain.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    pub physical_min: f64,
    pub physical_max: f64,
    pub digital_min: i32,
    pub digital_max: i32,
}

impl Calibration {
    /// Physical values that equal the digital ones.
    pub fn identity(format: Format) -> Self {
        let max = format.digital_max();
        Self {
            physical_min: f64::from(-max - 1),
            physical_max: f64::from(max),
            digital_min: -max - 1,
            digital_max: max,
        }
    }

    /// The finest calibration that a header can state for values from `low` to `high`. Its
    /// digital range is symmetric, so that the middle of the physical range is exact.
    pub fn covering(low: f64, high: f64, format: Format) -> Self {
        let max = format.digital_max();
        Self { physical_min: low, physical_max: high, digital_min: -max, digital_max: max }
            .as_written()
    }

    /// The physical size of one digital step.
    pub fn gain(&self) -> f64 {
        (self.physical_max - self.physical_min)
            / (f64::from(self.digital_max) - f64::from(self.digital_min))
    }

    /// The physical value of digital zero.
    pub fn offset(&self) -> f64 {
        self.physical_min - self.gain() * f64::from(self.digital_min)
    }

    /// Whether the digital range is one that `format` can state.
    pub fn fits(&self, format: Format) -> bool {
        let range = -format.digital_max() - 1..=format.digital_max();
        range.contains(&self.digital_min) && range.contains(&self.digital_max)
    }

    /// The lowest and highest physical value that `format` can store without clipping. This may
    /// be more than the stated range, which real files overstep.
    pub fn reach(&self, format: Format) -> (f64, f64) {
        let max = f64::from(format.digital_max());
        let [a, b] = [-max - 1.499, max + 0.499].map(|end| end * self.gain() + self.offset());
        (a.min(b), a.max(b))
    }

    /// This calibration as a reader will find it: digital limits in order, and physical limits
    /// rounded outward to 8 characters. Limits that fit are unchanged.
    pub fn as_written(&self) -> Self {
        let mut ends =
            [(self.digital_min, self.physical_min), (self.digital_max, self.physical_max)];
        ends.sort_by_key(|end| end.0);
        let [(digital_min, min), (digital_max, max)] = ends;
        let outward = if min <= max { 1.0 } else { -1.0 };
        let (physical_min, physical_max) = (round(min, -outward), round(max, outward));
        Self { physical_min, physical_max, digital_min, digital_max }
    }
}

/// The nearest number that has an 8-character spelling, on the side of `value` that the sign of
/// `direction` gives.
fn round(value: f64, direction: f64) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return value;
    }
    let magnitude = value.abs().log10().floor() as i32;
    let candidates = (magnitude - 7..=magnitude + 1).filter_map(|exponent| {
        let units = value / 10f64.powi(exponent);
        // A limit that was multiplied by a gain may be a rounding error off a short number.
        let is_whole = (units - units.round()).abs() <= 1e-13 * units.abs();
        let units = if is_whole { units.round() } else { (units * direction).ceil() * direction };
        format!("{units}e{exponent}").parse::<f64>().ok()
    });
    candidates.into_iter().find(|&number| spell(number).len() <= FIELD_WIDTH).unwrap_or(value)
}

/// The plainest spelling of `value` that fits the field, or else its shortest.
pub(crate) fn spell(value: f64) -> String {
    let plain = format!("{}", value + 0.0);
    if plain.len() <= FIELD_WIDTH {
        plain
    } else if value.abs() < 1.0 && plain.len() == FIELD_WIDTH + 1 {
        plain.replacen("0.", ".", 1)
    } else {
        format!("{value:E}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits(low: f64, high: f64) -> [String; 2] {
        let written = Calibration::covering(low, high, Format::Edf);
        [spell(written.physical_min), spell(written.physical_max)]
    }

    #[test]
    fn limits_that_fit_are_kept() {
        assert_eq!(limits(-3276.8, 3276.7), ["-3276.8", "3276.7"]);
        assert_eq!(limits(-0.123456, 0.1 * 3.0), ["-.123456", "0.3"]);
    }

    #[test]
    fn long_limits_round_outward() {
        assert_eq!(limits(-1234.56789, 1234.56111), ["-1234.57", "1234.562"]);
        assert_eq!(limits(1234.56789, 9999.99999), ["1234.567", "10000"]);
        assert_eq!(limits(1234.56111, -1234.56111), ["1234.562", "-1234.57"]);
    }

    #[test]
    fn tiny_and_huge_limits_take_an_exponent() {
        assert_eq!(limits(-1.23456e-9, 1.23456e-9), ["-1.24E-9", "1.235E-9"]);
        assert_eq!(limits(-1.23456e12, 3.4e38), ["-1.24E12", "3.4E38"]);
    }
}
