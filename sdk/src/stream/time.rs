//! Signal time and exact rates.

use std::{fmt, ops};

use serde::{Deserialize, Serialize};

use crate::{Error, Result};

const NANOS: u128 = 1_000_000_000;

/// A moment, counted from the first sample, or a length of signal. Whole nanoseconds.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    abi_stable::StableAbi,
)]
#[repr(transparent)]
pub struct Time(pub i64);

impl Time {
    /// The start of the first sample.
    pub const ZERO: Self = Self(0);
    /// Later than any sample.
    pub const END: Self = Self(i64::MAX);

    /// The nearest nanosecond to a number of seconds.
    pub fn from_seconds(seconds: f64) -> Self {
        Self((seconds * 1e9).round() as i64)
    }

    /// The time in seconds.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e9
    }
}

impl ops::Add for Time {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl ops::Sub for Time {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

/// Steps a second, as a ratio in lowest terms, so that days of signal do not drift.
///
/// ```
/// # use saltus_sdk::{Rate, Time};
/// let rate = Rate::from_hz(173.61).unwrap();
/// assert_eq!((rate.numerator(), rate.denominator()), (17361, 100));
/// assert_eq!(rate.time_of(17361), Time::from_seconds(100.0));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "(u64, u64)", into = "(u64, u64)")]
pub struct Rate {
    steps: u64,
    seconds: u64,
}

impl Rate {
    /// Neither term of a rate is larger, which keeps time arithmetic within 128 bits.
    const LARGEST_TERM: u128 = 1 << 48;

    /// `steps` steps in `seconds` seconds.
    pub fn new(steps: u64, seconds: u64) -> Result<Self> {
        Self::reduced(steps.into(), seconds.into())
    }

    /// A whole number of steps a second; at least 1.
    pub const fn whole(hz: u32) -> Self {
        Self { steps: if hz == 0 { 1 } else { hz as u64 }, seconds: 1 }
    }

    /// The simplest ratio that equals `hz` to twelve digits.
    pub fn from_hz(hz: f64) -> Result<Self> {
        if !(1e-6..=1e8).contains(&hz) {
            return Err(Error::new(format!("{hz} Hz is not a usable rate")));
        }
        // Convergents of the continued fraction.
        let (mut before, mut last, mut rest) = ((1, 0), (hz as u64, 1), hz);
        while (last.0 as f64 / last.1 as f64 - hz).abs() > hz * 1e-12 {
            rest = rest.fract().recip();
            let term = rest as u64;
            (before, last) = (last, (term * last.0 + before.0, term * last.1 + before.1));
        }
        Self::new(last.0, last.1)
    }

    fn reduced(steps: u128, seconds: u128) -> Result<Self> {
        let (mut divisor, mut rest) = (steps, seconds);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        if steps == 0 || seconds == 0 || steps.max(seconds) / divisor > Self::LARGEST_TERM {
            return Err(Error::new(format!("{steps} steps in {seconds} s is not a usable rate")));
        }
        Ok(Self { steps: (steps / divisor) as u64, seconds: (seconds / divisor) as u64 })
    }

    /// This rate times `up / down`.
    pub fn scaled(self, up: u64, down: u64) -> Result<Self> {
        Self::reduced(self.steps as u128 * up as u128, self.seconds as u128 * down as u128)
    }

    /// The ratio's steps.
    pub fn numerator(self) -> u64 {
        self.steps
    }

    /// The ratio's seconds.
    pub fn denominator(self) -> u64 {
        self.seconds
    }

    /// Steps a second, rounded to a float.
    pub fn hz(self) -> f64 {
        self.steps as f64 / self.seconds as f64
    }

    /// When step `index` starts, which is when the one before it ends.
    #[inline]
    pub fn time_of(self, index: u64) -> Time {
        let nanos = match index.checked_mul(self.seconds) {
            Some(product) => product as u128 * NANOS,
            None => (index as u128).saturating_mul(NANOS * self.seconds as u128),
        };
        Time(divide(nanos, self.steps.into()).min(i64::MAX as u64) as i64)
    }

    /// How many steps have ended by `time`, which is the index of the step that `time` lies in.
    #[inline]
    pub fn steps_by(self, time: Time) -> u64 {
        let Ok(nanos) = u128::try_from(time.0) else { return 0 };
        divide((nanos + 1) * self.steps as u128 - 1, NANOS * self.seconds as u128)
    }

    /// The nearest whole number of steps to a length in seconds.
    pub fn steps_in(self, seconds: f64) -> usize {
        (seconds * self.hz()).round() as usize
    }
}

/// Takes the much cheaper 64-bit division where it can.
#[inline]
fn divide(dividend: u128, divisor: u128) -> u64 {
    match (u64::try_from(dividend), u64::try_from(divisor)) {
        (Ok(dividend), Ok(divisor)) => dividend / divisor,
        _ => u64::try_from(dividend / divisor).unwrap_or(u64::MAX),
    }
}

impl TryFrom<(u64, u64)> for Rate {
    type Error = Error;

    fn try_from((steps, seconds): (u64, u64)) -> Result<Self> {
        Self::new(steps, seconds)
    }
}

impl From<Rate> for (u64, u64) {
    fn from(rate: Rate) -> Self {
        (rate.steps, rate.seconds)
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} Hz", (self.hz() * 1e6).round() / 1e6)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_by_inverts_time_of_for_a_year_of_signal() {
        for hz in [0.1, 1.0 / 3.0, 173.61, 256.0, 44_100.0] {
            let rate = Rate::from_hz(hz).unwrap();
            for index in [1, 2, 7, 1000, (hz * 365.0 * 86_400.0) as u64] {
                assert_eq!(rate.steps_by(rate.time_of(index)), index);
                assert_eq!(rate.steps_by(rate.time_of(index) - Time(1)), index - 1);
            }
        }
    }

    #[test]
    fn rates_that_are_no_rate_are_refused() {
        for hz in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            assert!(Rate::from_hz(hz).is_err(), "{hz}");
        }
        assert!(serde_json::from_str::<Rate>("[250, 0]").is_err());
    }
}
