//! One output's share of a call.

use ndarray::{ArrayView2, ArrayViewMut2};

use crate::abi::RawOutput;
use crate::{Event, Gap, Time};

/// Where a node appends steps, gaps or events.
#[derive(Debug)]
pub struct Output<'a> {
    pub(crate) raw: &'a mut RawOutput,
    pub(crate) width: usize,
}

impl<'a> Output<'a> {
    /// The index of the next step.
    pub fn index(&self) -> u64 {
        self.raw.index
    }

    /// Appends `steps` steps of zeros, to be filled in: one row per step.
    pub fn write(self, steps: usize) -> ArrayViewMut2<'a, f32> {
        let shape = (steps, self.width);
        ArrayViewMut2::from_shape(shape, self.write_values(steps)).expect("the rows fit")
    }

    /// Like [`Output::write`], as one slice.
    #[inline]
    pub fn write_values(self, steps: usize) -> &'a mut [f32] {
        self.raw.push_zeros(steps, self.width)
    }

    /// Appends a copy of whole steps, which may then be changed in place.
    #[inline]
    pub fn copy_values(self, values: &[f32]) -> &'a mut [f32] {
        let steps = values.len() / self.width.max(1);
        assert_eq!(steps * self.width, values.len(), "a step has {} values", self.width);
        self.raw.push_values(steps, values)
    }

    /// Like [`Output::copy_values`], for a matrix with one row per step.
    pub fn copy(self, steps: ArrayView2<f32>) -> ArrayViewMut2<'a, f32> {
        assert_eq!(steps.ncols(), self.width, "the columns must be the output's width");
        let Some(values) = steps.as_slice() else {
            let mut copy = self.write(steps.nrows());
            copy.assign(&steps);
            return copy;
        };
        ArrayViewMut2::from_shape(steps.dim(), self.copy_values(values)).expect("the rows fit")
    }

    /// Appends `steps` steps without values.
    pub fn skip(self, steps: u64, cause: Gap) {
        self.raw.push_run(steps, cause as u8);
    }

    /// Skips until the next step is `index`, unless the output is there already.
    pub fn skip_to(self, index: u64, cause: Gap) {
        let steps = index.saturating_sub(self.index());
        self.skip(steps, cause);
    }

    /// Sends a notice of an event.
    ///
    /// `at` is the signal time of the decision, and must not depend on the block size:
    /// [`Input::known_at`](crate::Input::known_at) of the deciding step, [`Event::at`] of the
    /// event that caused it, or [`Io::now`](crate::Io::now) in `finish`. A source gives a time
    /// within the block that it is making.
    pub fn emit(self, mut event: Event, at: Time) {
        event.node.clear();
        event.decided_at = at;
        self.forward(event, at);
    }

    /// Passes on another node's notice, with its `node` and `decided_at`.
    pub fn forward(self, mut event: Event, at: Time) {
        event.at = at;
        self.raw.events.push(crate::abi::to_json(&event));
    }
}
