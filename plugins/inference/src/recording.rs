//! A short EDF or BDF recording, read whole.

use crate::file::MAX_VALUES;
use saltus_sdk::Channel;
use std::ops::Range;
use std::path::Path;

pub struct Recording {
    pub rate_hz: f64,
    /// The signals that have the first one's rate.
    pub channels: Vec<Channel>,
    pub samples: Vec<Vec<f32>>,
    /// The annotations that have a duration, with the samples that they span.
    pub marks: Vec<(String, Range<usize>)>,
}

impl Recording {
    pub fn read(path: &Path) -> Result<Self, String> {
        let mut reader = saltus_edf::Reader::open(path).map_err(|error| error.to_string())?;
        let header = reader.header().clone();
        let first = header.signals.first().ok_or("it has no signal")?;
        let (rate_hz, per_record) = (header.rate_hz(first), first.samples_per_record);
        let signals = header.signals.iter().enumerate();
        let signals: Vec<_> = signals
            .filter(|(_, signal)| signal.samples_per_record == per_record)
            .filter(|(_, signal)| !header.is_status(signal))
            .collect();
        if reader.segments().len() > 1 {
            return Err("it has gaps".into());
        }
        let steps = (reader.records() as usize).saturating_mul(per_record);
        if signals.is_empty() || !(1..=MAX_VALUES).contains(&steps.saturating_mul(signals.len())) {
            return Err(format!("it must have from 1 to {MAX_VALUES} samples"));
        }

        let mut samples = vec![vec![0.0; steps]; signals.len()];
        for index in 0..reader.records() {
            let record = reader.record(index).map_err(|error| error.to_string())?;
            for ((signal, _), track) in signals.iter().zip(&mut samples) {
                record.copy_physical(*signal, 0, &mut track[index as usize * per_record..], 1);
            }
        }
        let sample = |ns: i64| (ns as f64 * 1e-9 * rate_hz).round() as usize;
        let marks = reader.annotations().iter().filter_map(|note| {
            let end_ns = note.onset_ns.saturating_add(note.duration_ns.filter(|&ns| ns > 0)?);
            Some((note.text.clone(), sample(note.onset_ns)..sample(end_ns)))
        });
        let channels = signals.iter().map(|(_, signal)| Channel::new(&signal.label, &signal.unit));
        Ok(Self { rate_hz, channels: channels.collect(), samples, marks: marks.collect() })
    }
}
