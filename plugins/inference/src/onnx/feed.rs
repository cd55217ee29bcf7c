//! Scales a stream's frames, and writes them into a model's input.

use super::OnnxParams;
use saltus_dsp::{Level, LevelMeter};
use saltus_sdk::prelude::*;
use std::ops::Range;

/// A shorter window may well be constant on a live electrode.
const SHORTEST_JUDGED_S: f64 = 1.0;

pub struct Feed {
    /// The values that a channel has in a frame.
    pub per_channel: usize,
    scale: f32,
    normalize: bool,
    transpose: bool,
    /// Present if dead channels are looked for.
    meter: Option<LevelMeter>,
    levels: Vec<Option<Level>>,
    standardized: Vec<f32>,
}

impl Feed {
    pub fn new(spec: &Spec, params: &OnnxParams) -> Self {
        let per_channel = spec.width() / spec.channels.len();
        let length_s = per_channel as f64 / spec.sample_rate.unwrap_or(spec.rate).hz();
        let is_judged = params.normalize || spec.role == "windows" && length_s >= SHORTEST_JUDGED_S;
        Self {
            per_channel,
            scale: params.scale,
            normalize: params.normalize,
            transpose: params.transpose,
            meter: is_judged.then(LevelMeter::default),
            levels: Vec::new(),
            standardized: vec![0.0; per_channel],
        }
    }

    /// Call it once a frame, before [`Feed::write`].
    pub fn measure(&mut self, frame: &[f32]) {
        if let Some(meter) = &mut self.meter {
            self.levels.clear();
            self.levels.extend_from_slice(meter.measure(frame, self.per_channel));
        }
    }

    /// Writes these channels to the start of `input`. Gives whether they can be scored: all their
    /// values are numbers, and not all of them are dead.
    pub fn write(&mut self, frame: &[f32], channels: Range<usize>, input: &mut [f32]) -> bool {
        let (count, length) = (channels.len(), self.per_channel);
        let item = &frame[channels.start * length..channels.end * length];
        let is_dead =
            self.meter.is_some() && self.levels[channels.clone()].iter().all(Option::is_none);
        if is_dead || !item.iter().all(|value| value.is_finite()) {
            return false;
        }
        for (position, mut values) in item.chunks_exact(length).enumerate() {
            if self.normalize {
                match self.levels[channels.start + position] {
                    Some(level) => level.standardize(values, &mut self.standardized),
                    None => self.standardized.fill(0.0),
                }
                values = &self.standardized;
            }
            let (first, stride) =
                if self.transpose { (position, count) } else { (position * length, 1) };
            for (place, value) in input[first..].iter_mut().step_by(stride).zip(values) {
                *place = value * self.scale;
            }
        }
        true
    }
}
