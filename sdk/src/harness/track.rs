//! A whole stream in memory.

use std::ops::Range;

use ndarray::ArrayView2;

use crate::{Event, Gap, Phase, Spec};

/// Everything that has passed through one port.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Track {
    /// The port's name.
    pub name: String,
    /// The stream's description.
    pub spec: Spec,
    /// The values, step after step, with NaN in gaps.
    pub values: Vec<f32>,
    /// The steps that are gaps.
    pub gaps: Vec<(Range<u64>, Gap)>,
    /// Every notice, in order.
    pub notices: Vec<Event>,
}

impl Track {
    pub(super) fn new(name: &str, spec: &Spec) -> Self {
        let (values, gaps, notices) = Default::default();
        Self { name: name.into(), spec: spec.clone(), values, gaps, notices }
    }

    /// The number of steps, gaps included.
    pub fn len(&self) -> u64 {
        self.values.len().checked_div(self.spec.width()).unwrap_or(0) as u64
    }

    /// Whether there is no step.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The values, one row per step.
    pub fn steps(&self) -> ArrayView2<'_, f32> {
        let shape = (self.len() as usize, self.spec.width());
        ArrayView2::from_shape(shape, &self.values).expect("the rows fit in the values")
    }

    /// The last word on each event that is over.
    pub fn events(&self) -> Vec<&Event> {
        self.notices.iter().filter(|event| event.phase != Phase::Began).collect()
    }

    pub(super) fn push_gap(&mut self, steps: u64, cause: Gap) {
        let (start, end) = (self.len(), self.len() + steps);
        self.values.resize(end as usize * self.spec.width(), f32::NAN);
        match self.gaps.last_mut() {
            Some((last, same)) if last.end == start && *same == cause => last.end = end,
            _ if steps > 0 => self.gaps.push((start..end, cause)),
            _ => {}
        }
    }

    /// Where the stretch that holds step `index` ends, and why it is a gap if it is one.
    pub(super) fn stretch_at(&self, index: u64) -> (u64, Option<Gap>) {
        match self.gaps.iter().find(|(steps, _)| steps.end > index) {
            Some((steps, cause)) if steps.start <= index => (steps.end, Some(*cause)),
            Some((steps, _)) => (steps.start, None),
            None => (self.len(), None),
        }
    }
}

/// Equal to the bit, so that NaN equals NaN.
impl PartialEq for Track {
    fn eq(&self, other: &Self) -> bool {
        self.values.iter().map(|x| x.to_bits()).eq(other.values.iter().map(|x| x.to_bits()))
            && (&self.gaps, &self.notices) == (&other.gaps, &other.notices)
    }
}
