//! A BrainVision or XDF recording as a stream.

use saltus_formats::Recording;
use saltus_sdk::prelude::*;

use super::{Layout, Stream};

/// Gives out the samples.
pub struct OtherFeed {
    recording: Box<Recording>,
    row: Vec<f64>,
}

impl OtherFeed {
    pub fn new(recording: Box<Recording>, setup: &mut Setup) -> Result<(Self, Layout)> {
        let description = &recording.description;
        description.warnings.iter().for_each(|warning| setup.warn(warning));
        let channels = description.channels.iter().map(|stored| {
            let mut channel = Channel::new(&stored.label, &stored.unit);
            channel.calibration = stored.calibration.map(super::calibration);
            channel
        });
        let mut spec = Spec::signal(Rate::from_hz(description.rate_hz)?, channels);
        spec.start = description.start;
        let row = vec![0.0; spec.width()];
        let stream =
            Stream { spec, stretches: description.stretches.clone(), steps: description.steps() };
        let events = description.annotations.iter().map(super::event).collect();
        let missing_s = description.missing_steps as f64 / description.rate_hz;
        Ok((Self { recording, row }, Layout { streams: vec![stream], events, missing_s }))
    }

    /// Fills `out` with whole steps, from the sample `first_stored` of the file.
    pub fn read(&mut self, first_stored: u64, out: &mut [f32]) -> Result<()> {
        for (sample, step) in (first_stored..).zip(out.chunks_exact_mut(self.row.len())) {
            self.recording.read(sample, &mut self.row)?;
            step.iter_mut().zip(&self.row).for_each(|(place, value)| *place = *value as f32);
        }
        Ok(())
    }
}
