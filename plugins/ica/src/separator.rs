//! Turns channels into the node's output: one decomposition of them all, or one for each three.

use std::ops::Range;

use realfft::RealFftPlanner;
use saltus_sdk::choice;
use serde::{Deserialize, Serialize};

use crate::artifact::{Artifact, Limits, Waveform};
use crate::decomposition::{Component, Decomposition, Search};
use crate::fastica::Matrix;
use crate::surge::Surge;

/// A group keeps its clean component until another has this many times the power.
const TAKEOVER: f64 = 2.0;

choice! {
    #[derive(Serialize, Deserialize)]
    pub enum Mode {
        Cleaned = "cleaned",
        Components = "components",
        Threes = "threes",
    }
}

impl Mode {
    /// The channels of each decomposition. A short last three borrows from the one before.
    pub fn groups(self, channels: usize) -> Vec<Range<usize>> {
        let size = if self == Self::Threes { 3 } else { channels.max(1) };
        let ends = (1..=channels.div_ceil(size)).map(|group| (group * size).min(channels));
        ends.map(|end| end.saturating_sub(size)..end).collect()
    }
}

/// What has been learnt about one group of channels.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    pub decomposition: Decomposition,
    /// By place.
    pub artifacts: Vec<Option<Artifact>>,
    /// The place of the component that stands for the group.
    clean: usize,
    pub surge: Surge,
}

/// The part that follows from the parameters.
pub struct Separator {
    pub mode: Mode,
    pub groups: Vec<Range<usize>>,
    pub search: Search,
    pub limits: Limits,
    pub remove: Vec<Artifact>,
    /// The swelling, as a ratio of amplitudes, at which cleaning pauses; 0 for never.
    pub pause_above: f64,
    pub rate_hz: f64,
    /// By channel.
    pub by_the_eyes: Vec<Option<bool>>,
}

impl Separator {
    /// Refits every group on whole steps. A group with too little usable signal keeps what it had.
    pub fn fit(&self, fits: &mut [Option<Fit>], steps: &[f32]) {
        let width = self.by_the_eyes.len();
        let values = steps.iter().map(|&x| x.into());
        let stretch = Matrix::from_iterator(width, steps.len() / width, values);
        let mut planner = RealFftPlanner::new();
        for (group, fit) in self.groups.iter().zip(fits) {
            let data = stretch.rows_range(group.clone()).into_owned();
            let last = fit.as_ref().map(|fit| &fit.decomposition);
            let Some(decomposition) = Decomposition::fit(&data, &self.search, last) else {
                continue;
            };
            let mut classify = |component: &Component| {
                let samples = data.as_slice().chunks_exact(group.len());
                let values = samples.map(|x| decomposition.value(component, x.iter().copied()));
                let waveform = Waveform::of(values.collect(), self.rate_hz, &mut planner);
                self.limits.classify(component, waveform, &self.by_the_eyes[group.clone()])
            };
            let places = decomposition.places.iter();
            let artifacts: Vec<_> = places.map(|place| classify(place.as_ref()?)).collect();
            let clean = self.choose(&decomposition, &artifacts, fit.as_ref().map(|fit| fit.clean));
            let fit = fit.insert(Fit { decomposition, artifacts, clean, surge: Surge::default() });
            if self.mode == Mode::Cleaned {
                let mut cleaned = steps.to_vec();
                for (sample, out) in steps.chunks_exact(width).zip(cleaned.chunks_exact_mut(width))
                {
                    self.subtract(fit, sample, out);
                }
                fit.surge = Surge::learn(&cleaned, width, self.rate_hz);
            }
        }
    }

    fn removes(&self, artifact: Option<Artifact>) -> bool {
        artifact.is_some_and(|artifact| self.remove.contains(&artifact))
    }

    /// The strongest component that is no artifact, or the strongest if all are.
    fn choose(
        &self,
        decomposition: &Decomposition,
        artifacts: &[Option<Artifact>],
        last: Option<usize>,
    ) -> usize {
        let candidates = decomposition.components().map(|(place, component)| {
            let power = component.power * if last == Some(place) { TAKEOVER } else { 1.0 };
            (!self.removes(artifacts[place]), power, place)
        });
        let best = candidates.max_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        best.map_or(0, |best| best.2)
    }

    /// Takes the artifacts in `sample` off `out`.
    fn subtract(&self, fit: &Fit, sample: &[f32], out: &mut [f32]) {
        let components = fit.decomposition.components();
        for (_, component) in components.filter(|(place, _)| self.removes(fit.artifacts[*place])) {
            let size = fit.decomposition.value(component, sample.iter().map(|&x| x.into()));
            // One bad sample must not spread to the other channels.
            if size.is_finite() {
                out.iter_mut().zip(&component.pattern).for_each(|(x, w)| *x -= (size * w) as f32);
            }
        }
    }

    /// Writes one step. Without a fit, channels pass as they are.
    pub fn apply(&self, fits: &mut [Option<Fit>], sample: &[f32], out: &mut [f32]) {
        for (position, (group, fit)) in self.groups.iter().zip(fits).enumerate() {
            let sample = &sample[group.clone()];
            let value = |fit: &Fit, place: usize| {
                let samples = sample.iter().map(|&x| x.into());
                let component = fit.decomposition.places[place].as_ref();
                component.map_or(0.0, |component| fit.decomposition.value(component, samples))
                    as f32
            };
            match (self.mode, fit) {
                (Mode::Threes, None) => out[position] = sample[0],
                (Mode::Threes, Some(fit)) => out[position] = value(fit, fit.clean),
                (_, None) => out.copy_from_slice(&sample[..out.len()]),
                (Mode::Components, Some(fit)) => {
                    out.iter_mut().enumerate().for_each(|(place, x)| *x = value(fit, place));
                }
                (Mode::Cleaned, Some(fit)) => {
                    out.copy_from_slice(sample);
                    self.subtract(fit, sample, out);
                    let paused = fit.surge.pause(out, self.pause_above, self.rate_hz) as f32;
                    if self.pause_above > 0.0 && paused > 0.0 {
                        let finite = out.iter_mut().zip(sample).filter(|(_, x)| x.is_finite());
                        finite.for_each(|(out, x)| *out += paused * (x - *out));
                    }
                }
            }
        }
    }
}
