//! Signals whose digital range is that of unsigned numbers, such as 0 to 65535.
//!
//! The format has only signed samples, but some writers state such a range and keep to it.

use std::io::{Read, Seek};

use super::Reader;
use crate::{Calibration, Format, Result};

/// The samples are judged by about this much of the file, in records from all through it.
const STUDIED_BYTES: usize = 4 << 20;

fn is_unsigned_range(calibration: &Calibration, format: Format) -> bool {
    let range = 0..=2 * format.digital_max() + 1;
    range.contains(&calibration.digital_min) && range.contains(&calibration.digital_max)
}

/// Has such signals read as signed ones with a range that fits, and warns of every range that
/// does not fit. The wrong reading shows in leaps over the whole range.
pub(super) fn mend<R: Read + Seek>(reader: &mut Reader<R>) -> Result<()> {
    let (format, signals) = (reader.header.format, &reader.header.signals);
    let (half, bits) = (format.digital_max() + 1, 8 * format.sample_bytes());
    let misfits: Vec<_> =
        (0..signals.len()).filter(|&s| !signals[s].calibration.fits(format)).collect();
    if misfits.is_empty() {
        return Ok(());
    }
    // How much further each signal travels when it is read as unsigned.
    let mut detours = vec![0_i64; misfits.len()];
    let studied = (STUDIED_BYTES / reader.layout.record_bytes).clamp(1, 64) as u64;
    let stride = reader.records().div_ceil(studied).max(1) as usize;
    for index in (0..reader.records()).step_by(stride) {
        let record = reader.record(index)?;
        for (detour, &signal) in detours.iter_mut().zip(&misfits) {
            for (a, b) in record.digital(signal).zip(record.digital(signal).skip(1)) {
                let unsigned = a.rem_euclid(2 * half).abs_diff(b.rem_euclid(2 * half));
                *detour += i64::from(unsigned) - i64::from(a.abs_diff(b));
            }
        }
    }

    let (mut unsigned, mut signed) = (Vec::new(), Vec::new());
    for (index, detour) in misfits.into_iter().zip(detours) {
        let signal = &mut reader.header.signals[index];
        let Calibration { digital_min, digital_max, .. } = signal.calibration;
        let name = format!("{:?} ({digital_min} to {digital_max})", signal.label);
        if detour <= 0 && is_unsigned_range(&signal.calibration, format) {
            signal.calibration.digital_min -= half;
            signal.calibration.digital_max -= half;
            reader.layout.unsigned.push(reader.layout.signals[index].clone());
            unsigned.push(name);
        } else {
            signed.push(name);
        }
    }
    reader.store.batched = 0..0;
    for (names, reading) in [(unsigned, "are read as unsigned"), (signed, "may be scaled wrongly")]
    {
        if !names.is_empty() {
            reader.warnings.push(format!(
                "signals whose digital range does not fit {bits} bits {reading}: {}",
                names.join(", ")
            ));
        }
    }
    Ok(())
}

/// Takes half the range off each unsigned sample, which leaves a signed one.
pub(super) fn make_signed(samples: &mut [u8], sample_bytes: usize) {
    samples.iter_mut().skip(sample_bytes - 1).step_by(sample_bytes).for_each(|top| *top ^= 0x80);
}
