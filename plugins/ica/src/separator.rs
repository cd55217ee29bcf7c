//! Turns channels into the node's output: one decomposition of them all, or one for each three.

use std::ops::Range;

use realfft::RealFftPlanner;
use saltus_sdk::choice;
use serde::{Deserialize, Serialize};

use crate::artifact::{Artifact, Limits, Waveform};
use crate::decomposition::{Component, Decomposition, Search};
use crate::fastica::Matrix;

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
}

/// The part that follows from the parameters.
pub struct Separator {
    pub mode: Mode,
    pub groups: Vec<Range<usize>>,
    pub search: Search,
    pub limits: Limits,
    pub remove: Vec<Artifact>,
    pub rate_hz: f64,
    /// By channel.
    pub may_lead_blinks: Vec<bool>,
}

impl Separator {
    /// Refits every group on `stretch`. A group with too little usable signal keeps what it had.
    pub fn fit(&self, fits: &mut [Option<Fit>], stretch: &Matrix) {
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
                let by_the_eyes = self.may_lead_blinks[group.start + component.peak()];
                self.limits.classify(component, waveform, by_the_eyes)
            };
            let places = decomposition.places.iter();
            let artifacts: Vec<_> = places.map(|place| classify(place.as_ref()?)).collect();
            let clean = self.choose(&decomposition, &artifacts, fit.as_ref().map(|fit| fit.clean));
            *fit = Some(Fit { decomposition, artifacts, clean });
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

    /// Writes one step. Without a fit, channels pass as they are.
    pub fn apply(&self, fits: &[Option<Fit>], sample: &[f32], out: &mut [f32]) {
        for (position, (group, fit)) in self.groups.iter().zip(fits).enumerate() {
            let sample = &sample[group.clone()];
            let Some(Fit { decomposition, artifacts, clean }) = fit else {
                match self.mode {
                    Mode::Threes => out[position] = sample[0],
                    _ => out.copy_from_slice(&sample[..out.len()]),
                }
                continue;
            };
            let value =
                |component| decomposition.value(component, sample.iter().map(|&x| x.into()));
            match self.mode {
                Mode::Components => {
                    for (out, place) in out.iter_mut().zip(&decomposition.places) {
                        *out = place.as_ref().map_or(0.0, value) as f32;
                    }
                }
                Mode::Threes => {
                    out[position] = decomposition.places[*clean].as_ref().map_or(0.0, value) as f32;
                }
                Mode::Cleaned => {
                    out.copy_from_slice(sample);
                    let components = decomposition.components();
                    for (_, component) in components.filter(|(k, _)| self.removes(artifacts[*k])) {
                        // One bad sample must not spread to the other channels.
                        let size = Some(value(component)).filter(|v| v.is_finite()).unwrap_or(0.0);
                        for (out, weight) in out.iter_mut().zip(&component.pattern) {
                            *out -= (size * weight) as f32;
                        }
                    }
                }
            }
        }
    }
}
