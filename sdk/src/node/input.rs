//! One input's share of a call.

use ndarray::ArrayView2;

use crate::abi::RawInput;
use crate::{Event, Gap, Rate, Time};

/// The next stretch of one input: steps, a gap, or events.
#[derive(Clone, Copy, Debug)]
pub struct Input<'a> {
    pub(crate) raw: &'a RawInput<'a>,
    pub(crate) rate: Rate,
    pub(crate) width: usize,
}

impl<'a> Input<'a> {
    /// The values, one row per step. There are no rows in a gap.
    #[inline]
    pub fn steps(&self) -> ArrayView2<'a, f32> {
        let values = self.values();
        let shape = (values.len().checked_div(self.width).unwrap_or(0), self.width);
        ArrayView2::from_shape(shape, values).expect("the rows fit in the values")
    }

    /// The values as one slice, step after step.
    #[inline]
    pub fn values(&self) -> &'a [f32] {
        self.raw.values.as_slice()
    }

    /// The number of steps, with or without values.
    pub fn len(&self) -> usize {
        self.raw.steps as usize
    }

    /// Whether there is no step.
    pub fn is_empty(&self) -> bool {
        self.raw.steps == 0
    }

    /// The index of the first step.
    pub fn index(&self) -> u64 {
        self.raw.index
    }

    /// Why the steps have no values, if they have none.
    pub fn gap(&self) -> Option<Gap> {
        Gap::from_code(self.raw.gap)
    }

    /// When the step in `row` starts.
    pub fn start_of(&self, row: usize) -> Time {
        self.rate.time_of(self.raw.index + row as u64)
    }

    /// When the step in `row` ends.
    pub fn end_of(&self, row: usize) -> Time {
        self.start_of(row + 1)
    }

    /// The signal time at which the step in `row` was known: its end, plus the lag of the nodes
    /// before. A decision made on that step is emitted at this time.
    pub fn known_at(&self, row: usize) -> Time {
        self.end_of(row) + self.raw.lag
    }

    /// The signal time at which the first step of this gap was known to be missing.
    pub fn gap_known_at(&self) -> Time {
        self.known_at(0)
    }

    /// The notices of events, in order of [`Event::at`].
    pub fn events(&self) -> impl Iterator<Item = Event> + use<'a> {
        let texts = self.raw.events.as_slice().iter();
        texts.map(|json| serde_json::from_str(json).expect("the host sends events as JSON"))
    }
}
