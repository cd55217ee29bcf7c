//! The trigger lines of a BDF `Status` signal.

use saltus_edf::limits;
use saltus_sdk::Result;

use crate::stored::EdfReader;

/// Each change of the low 16 digital bits, with its time in nanoseconds. The lines are taken to
/// be 0 before the recording. The high bits tell of the amplifier, not of the experiment.
///
/// Lines that are not connected may change at every sample. Past the limit there is a warning and
/// no trigger, and the recording can still be read.
pub fn read(reader: &mut EdfReader, warnings: &mut Vec<String>) -> Result<Vec<(i64, u16)>> {
    let header = reader.header();
    let Some(signal) = header.signals.iter().position(|signal| header.is_status(signal)) else {
        return Ok(Vec::new());
    };
    let record_ns = header.record_ns;
    let sample_ns = record_ns as f64 / header.signals[signal].samples_per_record as f64;
    let (mut changes, mut lines) = (Vec::new(), 0);
    for segment in reader.segments().to_vec() {
        for offset in 0..segment.records {
            let onset_ns = segment.onset_ns + offset as i64 * record_ns;
            let record = reader.record(segment.first_record + offset)?;
            for (sample, code) in record.digital(signal).map(|value| value as u16).enumerate() {
                if std::mem::replace(&mut lines, code) != code {
                    changes.push((onset_ns + (sample as f64 * sample_ns).round() as i64, code));
                }
                if changes.len() > limits::ANNOTATIONS {
                    let limit = limits::ANNOTATIONS;
                    warnings
                        .push(format!("the triggers are over the limit of {limit}, and left out"));
                    return Ok(Vec::new());
                }
            }
        }
    }
    Ok(changes)
}
