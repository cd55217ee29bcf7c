//! The filter benchmark's work as one loop, with the same reader and kernels and no engine.
//!
//! Usage: `filter-loop RECORDING.edf KEPT.f32 SETTINGS_JSON`

use saltus_dsp::{Cascade, CascadeState, design};
use saltus_edf::Reader;
use saltus_sdk::serde_json::{self, Value, from_value};
use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [recording, kept_path, settings] = &arguments[..] else {
        return Err("usage: filter-loop RECORDING.edf KEPT.f32 SETTINGS_JSON".into());
    };
    let settings: Value = serde_json::from_str(settings)?;
    let number = |name: &str| from_value::<usize>(settings[name].clone());
    let (channels, every, rate_hz) = (number("channels")?, number("every")?, number("rate_hz")?);
    let mut filters = Vec::new();
    for (low_hz, high_hz) in from_value::<Vec<(f64, f64)>>(settings["bands_hz"].clone())? {
        let sections = design::bandpass(number("order")?, low_hz, high_hz, rate_hz as f64)?;
        filters.push((Cascade::new(&sections, channels), CascadeState::default()));
    }

    let mut reader = Reader::open(recording)?;
    let rows = reader.header().signals[0].samples_per_record;
    let (mut block, mut next) = (vec![0.0; rows * channels], vec![0.0; rows * channels]);
    let mut kept = Vec::new();
    for index in 0..reader.records() {
        let record = reader.record(index)?;
        for channel in 0..channels {
            record.copy_physical(channel, 0, &mut block[channel..], channels);
        }
        for (filter, state) in &mut filters {
            filter.process(state, &block, &mut next);
            std::mem::swap(&mut block, &mut next);
        }
        let first = every - 1 - index as usize * rows % every;
        let chosen = block.chunks_exact(channels).skip(first).step_by(every);
        kept.extend(chosen.flatten().flat_map(|x| x.to_le_bytes()));
    }
    Ok(std::fs::write(kept_path, kept)?)
}
