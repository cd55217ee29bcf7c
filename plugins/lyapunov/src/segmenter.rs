//! Cuts one channel into stretches that one net can predict, and gives each its exponent.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::exponent::slope;
use crate::perceptron::{INPUTS, Inputs, Perceptron, advance};
use crate::training::{Training, patterns};

/// A net is trusted up to this many times the peak of its training stretch.
const TRUSTED_REACH: f64 = 1.4;

/// The settings of the method. Lengths are in samples.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    /// The stretch that each net is trained on; more than [`INPUTS`].
    pub training_samples: usize,
    /// A segment ends here even when its net still predicts well.
    pub longest_samples: u64,
    /// The scaled prediction error that ends a segment.
    pub tolerance: f64,
    /// The range, peak to peak, that a training stretch is scaled to.
    pub span: f64,
    /// When set, this range in the signal's unit is scaled to `span`, whatever the stretch's own.
    pub full_scale: Option<f64>,
    pub training: Training,
    /// The first weights lie within this distance of zero.
    pub initial_spread: f64,
    pub orbit_steps: usize,
    pub seed: u64,
}

/// Why a stretch has no exponent.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Skip {
    Flat,
    NotFinite,
    TooShort,
}

/// A finished stretch. Each starts where the one before ended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Segment {
    pub samples: u64,
    /// Nats a sample.
    pub lambda: Result<f64, Skip>,
}

/// The running state of one channel.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Segmenter {
    /// Samples that wait for the next net.
    stretch: Vec<f64>,
    /// The seven samples before them. As the next net's first inputs they let it learn the very
    /// sample that surprised the last one, which is often the rise of a spike.
    lead_in: VecDeque<f64>,
    open: Option<OpenSegment>,
    /// Nets trained so far, which gives each its own first weights.
    nets: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct OpenSegment {
    net: Perceptron,
    scale: Scale,
    /// How far from the middle, after scaling, the net is trusted.
    reach: f64,
    inputs: Inputs,
    samples: u64,
    slope_sum: f64,
    slopes: u64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Scale {
    middle: f64,
    range: f64,
    span: f64,
}

impl Scale {
    /// Dividing first makes a gain that is exact in the samples exact in the result too.
    fn apply(&self, sample: f64) -> f64 {
        (sample - self.middle) / self.range * self.span
    }
}

impl OpenSegment {
    /// Takes the sample in if the net foresaw it.
    fn extend(&mut self, method: &Method, sample: f64) -> bool {
        let scaled = self.scale.apply(sample);
        let foreseen = (self.net.predict(&self.inputs) - scaled).abs() <= method.tolerance;
        if !foreseen || self.samples >= method.longest_samples {
            return false;
        }
        self.slope_sum += slope(&self.net, &self.inputs, method.orbit_steps, self.reach);
        self.slopes += 1;
        self.samples += 1;
        advance(&mut self.inputs, scaled);
        true
    }
}

impl Segmenter {
    /// Takes the next sample, and passes on whatever it completes.
    pub fn push(&mut self, method: &Method, sample: f64, mut done: impl FnMut(Segment)) {
        if self.open.as_mut().is_some_and(|open| open.extend(method, sample)) {
            self.lead_in.pop_front();
            return self.lead_in.push_back(sample);
        }
        if !sample.is_finite() {
            self.finish(&mut done);
            return done(Segment { samples: 1, lambda: Err(Skip::NotFinite) });
        }
        self.close(&mut done);
        self.stretch.push(sample);
        if self.stretch.len() >= method.training_samples {
            let samples = self.stretch.len() as u64;
            self.open = self.train(method);
            if self.open.is_none() {
                done(Segment { samples, lambda: Err(Skip::Flat) });
            }
            self.stretch.clear();
        }
    }

    /// Passes on all that is unfinished, at a gap or the end.
    pub fn finish(&mut self, mut done: impl FnMut(Segment)) {
        self.close(&mut done);
        self.lead_in.clear();
        if !self.stretch.is_empty() {
            done(Segment { samples: self.stretch.len() as u64, lambda: Err(Skip::TooShort) });
            self.stretch.clear();
        }
    }

    fn close(&mut self, mut done: impl FnMut(Segment)) {
        if let Some(OpenSegment { samples, slope_sum, slopes, .. }) = self.open.take() {
            done(Segment { samples, lambda: Ok(slope_sum / slopes as f64) });
        }
    }

    /// `None` for a flat stretch.
    fn train(&mut self, method: &Method) -> Option<OpenSegment> {
        let samples = self.stretch.len() as u64;
        let last: Inputs = *self.stretch.last_chunk()?;
        let flat = self.stretch.iter().all(|&sample| sample == last[0]);
        self.stretch.splice(..0, self.lead_in.drain(..));
        if flat {
            return None;
        }
        self.lead_in.extend(last);

        let low = self.stretch.iter().copied().fold(f64::INFINITY, f64::min);
        let high = self.stretch.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let range = method.full_scale.unwrap_or(high - low);
        let scale = Scale { middle: (low + high) / 2.0, range, span: method.span };
        self.stretch.iter_mut().for_each(|sample| *sample = scale.apply(*sample));
        let reach = TRUSTED_REACH * scale.apply(high);

        self.nets += 1;
        let seed = method.seed.rotate_left(32) ^ self.nets;
        let untrained = Perceptron::random(seed, method.initial_spread);
        let net = method.training.fit(untrained, &self.stretch);
        let slopes =
            patterns(&self.stretch).map(|(at, _)| slope(&net, at, method.orbit_steps, reach));
        Some(OpenSegment {
            net,
            scale,
            reach,
            inputs: last.map(|sample| scale.apply(sample)),
            samples,
            slope_sum: slopes.sum(),
            slopes: (self.stretch.len() - INPUTS) as u64,
        })
    }
}
