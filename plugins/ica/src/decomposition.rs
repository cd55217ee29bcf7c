//! Fits components to a stretch of signal, in the places and with the signs of the last fit.

use serde::{Deserialize, Serialize};

use crate::fastica::{Matrix, moments, rotation, whitening};
use crate::refine::refine;

/// A fit needs this many usable samples for each channel.
pub const SAMPLES_PER_CHANNEL: usize = 20;

/// How a fit is searched for.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    pub most_components: usize,
    pub iterations: usize,
    pub refine: bool,
    pub seed: u64,
}

/// One source.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Component {
    /// The channels' weights in it.
    pub filter: Vec<f64>,
    /// Its weight in each channel. The norm is 1, so the source is in the channels' unit and keeps
    /// its size from fit to fit.
    pub pattern: Vec<f64>,
    /// Its variance over the fitted stretch.
    pub power: f64,
}

impl Component {
    /// The channel that shows it most.
    pub fn peak(&self) -> usize {
        let size = |channel: &usize| self.pattern[*channel].abs();
        (0..self.pattern.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0)
    }

    fn flip(&mut self) {
        self.filter.iter_mut().chain(&mut self.pattern).for_each(|weight| *weight = -*weight);
    }
}

/// The sources of some channels.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Decomposition {
    pub mean: Vec<f64>,
    /// One place per output. Input of lower rank leaves some empty.
    pub places: Vec<Option<Component>>,
}

impl Decomposition {
    /// Fits `data`, which has one column per sample. `None` when too little of it is usable.
    pub fn fit(data: &Matrix, search: &Search, last: Option<&Self>) -> Option<Self> {
        let mut data = usable(data)?;
        // Taking the first sample off first leaves a flat channel at exactly zero.
        let first = data.column(0).into_owned();
        data.column_iter_mut().for_each(|mut sample| sample -= &first);
        let rest = data.column_mean();
        data.column_iter_mut().for_each(|mut sample| sample -= &rest);

        let covariance = moments(&data, &data);
        let whitening = whitening(&covariance, search.most_components);
        let rank = whitening.nrows();
        if rank == 0 {
            return None;
        }
        let white = &whitening * &data;
        let colouring = &covariance * whitening.transpose();
        let mut unmixing = rotation(&white, start(&colouring, search, last), search.iterations);
        if search.refine {
            unmixing = refine(&white, unmixing);
        }
        let patterns = colouring * unmixing.clone().try_inverse()?;
        let filters = unmixing * whitening;
        let components = (0..rank).map(|k| {
            let size = patterns.column(k).norm();
            Component {
                filter: filters.row(k).iter().map(|weight| weight * size).collect(),
                pattern: patterns.column(k).iter().map(|weight| weight / size).collect(),
                power: size * size,
            }
        });
        let count = search.most_components.min(data.nrows());
        let places = arrange(components.collect(), count, &covariance, last);
        Some(Self { mean: (first + rest).iter().copied().collect(), places })
    }

    /// A component's value at one sample; not finite if a channel that it draws on is not.
    pub fn value(&self, component: &Component, sample: impl Iterator<Item = f64>) -> f64 {
        let terms = sample.zip(&self.mean).zip(&component.filter);
        terms.filter(|(_, weight)| **weight != 0.0).map(|((x, mean), w)| (x - mean) * w).sum()
    }

    /// The components with their places.
    pub fn components(&self) -> impl Iterator<Item = (usize, &Component)> {
        self.places.iter().enumerate().filter_map(|(place, held)| Some((place, held.as_ref()?)))
    }
}

/// The data with channels that are mostly not finite made flat, and without the samples at which
/// another channel is not finite.
fn usable(data: &Matrix) -> Option<Matrix> {
    let mut data = data.clone();
    for mut channel in data.row_iter_mut() {
        if 2 * channel.iter().filter(|x| x.is_finite()).count() < channel.len() {
            channel.fill(0.0);
        }
    }
    let is_finite = |sample: &usize| data.column(*sample).iter().all(|x| x.is_finite());
    let kept: Vec<_> = (0..data.ncols()).filter(is_finite).collect();
    (kept.len() >= SAMPLES_PER_CHANNEL * data.nrows()).then(|| data.select_columns(&kept))
}

/// Where the search starts: at the last fit's filters as far as they go, and else at random.
fn start(colouring: &Matrix, search: &Search, last: Option<&Decomposition>) -> Matrix {
    let rank = colouring.ncols();
    let mut random = fastrand::Rng::with_seed(search.seed);
    let mut start = Matrix::from_fn(rank, rank, |_, _| random.f64() - 0.5);
    let known = last.into_iter().flat_map(Decomposition::components);
    for (mut row, (_, component)) in start.row_iter_mut().zip(known) {
        let filter = Matrix::from_row_slice(1, component.filter.len(), &component.filter);
        if let Some(direction) = (filter * colouring).try_normalize(0.0) {
            // The trace of randomness parts filters that this stretch cannot tell apart.
            row *= 1e-3;
            row += direction;
        }
    }
    start
}

/// Gives each component the place and sign of the earlier one that it correlates with most. Those
/// that are new take the free places, strongest first, with their largest weight positive.
fn arrange(
    mut components: Vec<Component>,
    count: usize,
    covariance: &Matrix,
    last: Option<&Decomposition>,
) -> Vec<Option<Component>> {
    components.sort_by(|a, b| b.power.total_cmp(&a.power));
    let mut pairs = Vec::new();
    for (place, old) in last.into_iter().flat_map(Decomposition::components) {
        let old = nalgebra::DVector::from_column_slice(&old.filter);
        let shared = covariance * &old;
        let old_power = old.dot(&shared);
        for (k, new) in components.iter().enumerate().filter(|_| old_power > 0.0 && place < count) {
            let product: f64 = new.filter.iter().zip(&shared).map(|(a, b)| a * b).sum();
            pairs.push((product / (old_power * new.power).sqrt(), place, k));
        }
    }
    pairs.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));

    let mut waiting: Vec<_> = components.into_iter().map(Some).collect();
    let mut places = vec![None; count];
    for (correlation, place, k) in pairs {
        if let Some(mut component) = waiting[k].take_if(|_| places[place].is_none()) {
            if correlation < 0.0 {
                component.flip();
            }
            places[place] = Some(component);
        }
    }
    let free = places.iter_mut().filter(|place| place.is_none());
    for (place, mut component) in free.zip(waiting.into_iter().flatten()) {
        if component.pattern[component.peak()] < 0.0 {
            component.flip();
        }
        *place = Some(component);
    }
    places
}
