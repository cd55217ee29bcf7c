//! BioSemi's 24-bit `Status` word, whose low 16 bits are trigger lines, in a 16-bit file.

use saltus_edf::{Calibration, Format};
use saltus_sdk::Channel;

/// The trigger lines, and the bit above them that MNE reads as part of a trigger's code.
const CODE_BITS: i32 = (1 << 17) - 1;

pub struct Status {
    pub channel: usize,
    step: f64,
    zero: f64,
}

impl Status {
    pub fn of((index, channel): (usize, &Channel)) -> Option<Self> {
        let source =
            channel.calibration.filter(|_| channel.label.eq_ignore_ascii_case("status"))?;
        let steps = f64::from(source.digital_max) - f64::from(source.digital_min);
        let step = (source.physical_max - source.physical_min) / steps;
        let zero = source.physical_min - step * f64::from(source.digital_min);
        let is_wide = steps.abs() > f64::from(u16::MAX) && step.is_normal();
        is_wide.then_some(Self { channel: index, step, zero })
    }

    fn word(&self, value: f32) -> i32 {
        ((f64::from(value) - self.zero) / self.step).round() as i32
    }

    /// Steps of one, around the high bits of a first value. While those stay, a reader finds the
    /// whole word.
    pub fn calibration(&self, first: f32) -> Calibration {
        let limit = Format::Bdf.digital_max();
        let word = Some(self.word(first)).filter(|word| (-limit - 1..=limit).contains(word));
        let high_bits = f64::from(word.unwrap_or(0) & !CODE_BITS);
        let mut calibration = Calibration::identity(Format::Edf);
        calibration.physical_min += high_bits;
        calibration.physical_max += high_bits;
        calibration
    }

    /// Changes this channel's values so that `calibration` stores their low 16 bits.
    pub fn keep_lines(&self, rows: &mut [f32], width: usize, calibration: &Calibration) {
        for value in rows.iter_mut().skip(self.channel).step_by(width).filter(|v| !v.is_nan()) {
            *value = calibration.offset() as f32 + f32::from(self.word(*value) as i16);
        }
    }
}
