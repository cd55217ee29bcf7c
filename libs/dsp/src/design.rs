//! Butterworth and notch filters as second-order sections.
//!
//! Sections come straight from the analog poles, never from a polynomial, so high orders and low
//! corners keep their accuracy.

use num_complex::Complex64;
use std::f64::consts::{PI, TAU};
use std::fmt;

/// The highest order that the Butterworth designs take.
pub const MAX_ORDER: usize = 32;

/// One section: `(b[0] + b[1]/z + b[2]/z²) / (1 + a[0]/z + a[1]/z²)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Biquad {
    pub b: [f64; 3],
    pub a: [f64; 2],
}

impl Biquad {
    /// The response at `cycles` per sample.
    fn response(&self, cycles: f64) -> Complex64 {
        let z = Complex64::cis(-TAU * cycles);
        (self.b[0] + z * (self.b[1] + z * self.b[2])) / (1.0 + z * (self.a[0] + z * self.a[1]))
    }

    /// The bilinear transform of the analog poles `p` and `q`, with unit gain at `cycles`.
    fn from_poles(b: [f64; 3], p: Complex64, q: Option<Complex64>, cycles: f64) -> Self {
        let digital = |s: Complex64| (1.0 + s) / (1.0 - s);
        let (p, q) = (digital(p), q.map_or(Complex64::ZERO, digital));
        let a = [-(p + q).re, (p * q).re];
        let gain = Self { b, a }.response(cycles).norm();
        Self { b: b.map(|b| b / gain), a }
    }
}

/// Why a filter cannot be made.
#[derive(Clone, Debug, PartialEq)]
pub enum DesignError {
    Order(usize),
    Frequency { frequency_hz: f64, rate_hz: f64 },
    EmptyBand { low_hz: f64, high_hz: f64 },
    Width { width_hz: f64, rate_hz: f64 },
}

impl fmt::Display for DesignError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Order(order) => write!(f, "the order must be 1 to {MAX_ORDER}, not {order}"),
            Self::Frequency { frequency_hz, rate_hz } => write!(
                f,
                "cannot filter at {frequency_hz} Hz: a signal at {rate_hz} Hz allows from {} Hz \
                 to below {} Hz",
                rate_hz / SLOWEST_PERIOD,
                rate_hz / 2.0
            ),
            Self::EmptyBand { low_hz, high_hz } => {
                write!(f, "the low corner, {low_hz} Hz, is not below the high one, {high_hz} Hz")
            }
            Self::Width { width_hz, rate_hz } => {
                write!(f, "a notch cannot be {width_hz} Hz wide in a signal at {rate_hz} Hz")
            }
        }
    }
}

impl std::error::Error for DesignError {}

/// Samples a cycle. Beyond this, `f64` cannot tell a section's poles from the unit circle well.
const SLOWEST_PERIOD: f64 = 1e7;

/// The analog frequency that the bilinear transform maps to `frequency_hz`.
fn prewarp(frequency_hz: f64, rate_hz: f64) -> Result<f64, DesignError> {
    if frequency_hz >= rate_hz / SLOWEST_PERIOD && frequency_hz < rate_hz / 2.0 {
        Ok((PI * frequency_hz / rate_hz).tan())
    } else {
        Err(DesignError::Frequency { frequency_hz, rate_hz })
    }
}

/// The prototype's poles on or above the real axis, the least resonant first.
fn prototype(order: usize) -> Result<impl Iterator<Item = Complex64>, DesignError> {
    if !(1..=MAX_ORDER).contains(&order) {
        return Err(DesignError::Order(order));
    }
    let steps = (1 - order % 2..order).step_by(2);
    Ok(steps.map(move |step| -Complex64::cis(-PI * step as f64 / (2 * order) as f64)))
}

/// A Butterworth filter with all its zeros at `z = zero`, which is 1 or -1.
fn one_sided(order: usize, corner: f64, zero: f64) -> Result<Vec<Biquad>, DesignError> {
    let pass_cycles = if zero < 0.0 { 0.0 } else { 0.5 };
    let section = |pole: Complex64| {
        if pole.im == 0.0 {
            Biquad::from_poles([1.0, -zero, 0.0], pole, None, pass_cycles)
        } else {
            Biquad::from_poles([1.0, -2.0 * zero, 1.0], pole, Some(pole.conj()), pass_cycles)
        }
    };
    Ok(prototype(order)?.map(|pole| section(pole * corner)).collect())
}

/// A Butterworth low-pass, 3 dB down at `corner_hz`.
pub fn lowpass(order: usize, corner_hz: f64, rate_hz: f64) -> Result<Vec<Biquad>, DesignError> {
    one_sided(order, prewarp(corner_hz, rate_hz)?, -1.0)
}

/// A Butterworth high-pass, 3 dB down at `corner_hz`.
pub fn highpass(order: usize, corner_hz: f64, rate_hz: f64) -> Result<Vec<Biquad>, DesignError> {
    one_sided(order, prewarp(corner_hz, rate_hz)?, 1.0)
}

/// A Butterworth band-pass. As in SciPy's `butter`, `order` is that of each edge, so the filter
/// has `order` sections.
pub fn bandpass(
    order: usize,
    low_hz: f64,
    high_hz: f64,
    rate_hz: f64,
) -> Result<Vec<Biquad>, DesignError> {
    let (low, high) = (prewarp(low_hz, rate_hz)?, prewarp(high_hz, rate_hz)?);
    if low >= high {
        return Err(DesignError::EmptyBand { low_hz, high_hz });
    }
    let centre_cycles = (low * high).sqrt().atan() / PI;
    let section = |b, p, q| Biquad::from_poles(b, p, Some(q), centre_cycles);
    let mut sections = Vec::with_capacity(order.min(MAX_ORDER));
    for pole in prototype(order)? {
        // The roots of s² - 2·half·s + low·high. Dividing for the smaller avoids cancellation.
        let half = pole * (high - low) / 2.0;
        let root = (half * half - low * high).sqrt();
        let fast =
            if (half + root).norm() > (half - root).norm() { half + root } else { half - root };
        let slow = low * high / fast;
        if pole.im == 0.0 {
            sections.push(section([1.0, 0.0, -1.0], slow, fast));
        } else {
            sections.push(section([1.0, -2.0, 1.0], slow, slow.conj()));
            sections.push(section([1.0, 2.0, 1.0], fast, fast.conj()));
        }
    }
    Ok(sections)
}

/// A notch at `centre_hz` whose 3 dB points are `width_hz` apart: SciPy's `iirnotch` with
/// `Q = centre_hz / width_hz`.
pub fn notch(centre_hz: f64, width_hz: f64, rate_hz: f64) -> Result<Biquad, DesignError> {
    prewarp(centre_hz, rate_hz)?;
    let width = prewarp(width_hz, rate_hz).map_err(|_| DesignError::Width { width_hz, rate_hz })?;
    let gain = 1.0 / (1.0 + width);
    let middle = -2.0 * gain * (TAU * centre_hz / rate_hz).cos();
    Ok(Biquad { b: [gain, middle, gain], a: [middle, 2.0 * gain - 1.0] })
}

/// Notches at the first `count` multiples of `mains_hz`, leaving out those at or above half the
/// rate. There may be none.
pub fn notches(
    mains_hz: f64,
    count: usize,
    width_hz: f64,
    rate_hz: f64,
) -> Result<Vec<Biquad>, DesignError> {
    (1..=count)
        .map(|multiple| multiple as f64 * mains_hz)
        .take_while(|&centre_hz| centre_hz < rate_hz / 2.0)
        .map(|centre_hz| notch(centre_hz, width_hz, rate_hz))
        .collect()
}

fn response(sections: &[Biquad], cycles: f64) -> Complex64 {
    sections.iter().map(|section| section.response(cycles)).product()
}

/// The factor by which `sections` scale a sine of `frequency_hz`.
pub fn gain_at(sections: &[Biquad], frequency_hz: f64, rate_hz: f64) -> f64 {
    response(sections, frequency_hz / rate_hz).norm()
}

/// The group delay of `sections` at `frequency_hz`, which should lie in the pass band.
pub fn group_delay_s(sections: &[Biquad], frequency_hz: f64, rate_hz: f64) -> f64 {
    let (cycles, step) = (frequency_hz / rate_hz, 1e-8);
    let turn = response(sections, cycles - step) * response(sections, cycles + step).conj();
    turn.arg() / (TAU * 2.0 * step * rate_hz)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_order_has_the_butterworth_magnitude() {
        for (low_hz, high_hz, rate_hz) in
            [(0.5, 22.0, 500.0), (0.05, 70.0, 5e3), (9.0, 11.0, 128.0)]
        {
            let warp = |hz: f64| (PI * hz / rate_hz).tan();
            let (low, high) = (warp(low_hz), warp(high_hz));
            for order in 1..=MAX_ORDER {
                for hz in [low_hz * 0.7, low_hz, 10.0, high_hz, high_hz * 1.3] {
                    let w = warp(hz);
                    let cases = [
                        (lowpass(order, high_hz, rate_hz), w / high),
                        (highpass(order, low_hz, rate_hz), low / w),
                        (
                            bandpass(order, low_hz, high_hz, rate_hz),
                            (w * w - low * high) / (w * (high - low)),
                        ),
                    ];
                    for (sections, x) in cases {
                        let expected = (1.0 + x.powi(2 * order as i32)).powf(-0.5);
                        let found = gain_at(&sections.unwrap(), hz, rate_hz);
                        assert!((found / expected - 1.0).abs() < 1e-5, "order {order} at {hz} Hz");
                    }
                }
            }
        }
    }

    #[test]
    fn notches_remove_the_harmonics_that_the_rate_holds() {
        let sections = notches(50.0, 9, 2.0, 300.0).unwrap();
        assert_eq!(sections.len(), 2);
        assert!(
            gain_at(&sections, 50.0, 300.0) < 1e-12 && gain_at(&sections, 100.0, 300.0) < 1e-12
        );
        assert!((gain_at(&sections, 51.0, 300.0) - 0.5f64.sqrt()).abs() < 0.01);
    }

    #[test]
    fn a_first_order_lowpass_delays_slow_waves_by_its_time_constant() {
        let delay_s = group_delay_s(&lowpass(1, 2.0, 1000.0).unwrap(), 0.0, 1000.0);
        assert!((delay_s - 1.0 / (TAU * 2.0)).abs() < 1e-5);
    }

    #[test]
    fn impossible_filters_are_refused() {
        assert_eq!(lowpass(0, 10.0, 250.0), Err(DesignError::Order(0)));
        assert!(matches!(bandpass(4, 1.0, 125.0, 250.0), Err(DesignError::Frequency { .. })));
        assert!(matches!(highpass(4, f64::NAN, 250.0), Err(DesignError::Frequency { .. })));
        assert!(matches!(bandpass(4, 30.0, 3.0, 250.0), Err(DesignError::EmptyBand { .. })));
        assert!(matches!(notch(50.0, 0.0, 250.0), Err(DesignError::Width { .. })));
    }
}
