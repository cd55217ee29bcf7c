//! One output's share of a call.

use std::mem::MaybeUninit;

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
        self.write_with(steps, |room| {
            room.fill(MaybeUninit::new(0.0));
            // SAFETY: every value was just written, and `MaybeUninit<f32>` has the layout of `f32`.
            unsafe { &mut *(std::ptr::from_mut(room) as *mut [f32]) }
        })
    }

    /// Like [`Output::write_values`], without the zeros, for a kernel so fast that they count.
    /// `fill` writes every value of the room that it is given, and gives that room back.
    ///
    /// # Panics
    /// If `fill` gives back any other slice.
    #[inline]
    pub fn write_with(
        self,
        steps: usize,
        fill: impl FnOnce(&mut [MaybeUninit<f32>]) -> &mut [f32],
    ) -> &'a mut [f32] {
        self.raw.push_with(steps, self.width, fill)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn new_steps_follow_the_earlier_ones_and_hold_nothing_of_a_reused_buffer() {
        let mut raw = RawOutput { values: vec![7.0; 8].into(), ..RawOutput::default() };
        raw.clear();
        Output { raw: &mut raw, width: 2 }.copy_values(&[1.0, 2.0]);
        Output { raw: &mut raw, width: 2 }.write_values(2)[3] = 3.0;
        assert_eq!((&raw.values[..], raw.index), (&[1.0, 2.0, 0.0, 0.0, 0.0, 3.0][..], 3));
    }

    #[test]
    #[should_panic = "all of the room must be given back filled"]
    fn room_that_is_filled_in_part_is_refused() {
        let output = Output { raw: &mut RawOutput::default(), width: 2 };
        output.write_with(1, |room| std::slice::from_mut(room[0].write(1.0)));
    }
}
