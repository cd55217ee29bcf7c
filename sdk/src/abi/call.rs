//! The data of one call.

use std::mem::MaybeUninit;

use abi_stable::StableAbi;
use abi_stable::std_types::{RSlice, RSliceMut, RString, RVec};

use crate::Time;

/// One input's stretch: all values, all gap, or events.
#[derive(Clone, Copy, Debug, StableAbi)]
#[repr(C)]
pub struct RawInput<'a> {
    /// The values, step after step.
    pub values: RSlice<'a, f32>,
    /// Events as JSON.
    pub events: RSlice<'a, RString>,
    /// The first step's index.
    pub index: u64,
    /// The number of steps.
    pub steps: u64,
    /// How long after its end a step is known.
    pub lag: Time,
    /// 0, or a [`Gap`](crate::Gap)'s code.
    pub gap: u8,
}

impl RawInput<'_> {
    /// An input with nothing in it.
    pub const EMPTY: Self = Self {
        values: RSlice::EMPTY,
        events: RSlice::EMPTY,
        index: 0,
        steps: 0,
        lag: Time::ZERO,
        gap: 0,
    };
}

/// Successive steps that all have values, or all lack them for one cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, StableAbi)]
#[repr(C)]
pub struct Stretch {
    /// The number of steps.
    pub steps: u64,
    /// 0, or a [`Gap`](crate::Gap)'s code.
    pub gap: u8,
}

/// What a node has appended to one output. The host lends the buffers and reuses them.
#[derive(Clone, Debug, Default, StableAbi)]
#[repr(C)]
pub struct RawOutput {
    /// The values of the stretches that have any.
    pub values: RVec<f32>,
    /// The stretches, in order.
    pub stretches: RVec<Stretch>,
    /// Events as JSON.
    pub events: RVec<RString>,
    /// The index of the next step to append.
    pub index: u64,
}

impl RawOutput {
    /// Empties the buffers and keeps their memory.
    #[inline]
    pub fn clear(&mut self) {
        self.values.clear();
        self.stretches.clear();
        self.events.clear();
    }

    /// Counts further steps, whose values are the caller's business.
    #[inline]
    pub fn push_run(&mut self, steps: u64, gap: u8) {
        self.index += steps;
        match self.stretches.last_mut() {
            _ if steps == 0 => {}
            Some(last) if last.gap == gap => last.steps += steps,
            _ => self.stretches.push(Stretch { steps, gap }),
        }
    }

    #[inline]
    pub(crate) fn push_values(&mut self, steps: usize, values: &[f32]) -> &mut [f32] {
        let start = self.values.len();
        self.values.extend_from_copy_slice(values);
        self.push_run(steps as u64, 0);
        &mut self.values.as_mut_slice()[start..]
    }

    #[inline]
    pub(crate) fn push_with(
        &mut self,
        steps: usize,
        width: usize,
        fill: impl FnOnce(&mut [MaybeUninit<f32>]) -> &mut [f32],
    ) -> &mut [f32] {
        let (start, count) = (self.values.len(), steps.saturating_mul(width));
        assert!(count < 1 << 31, "a block of {steps} steps of {width} values is too large");
        self.values.reserve(count);
        // SAFETY: room for `count` more values was just reserved.
        let room = unsafe {
            std::slice::from_raw_parts_mut(self.values.as_mut_ptr().add(start).cast(), count)
        };
        let whole = std::ptr::from_ref::<[MaybeUninit<f32>]>(room) as *const [f32];
        assert!(std::ptr::eq(fill(room), whole), "all of the room must be given back filled");
        // SAFETY: `fill` has made a `&mut [f32]` of the room, so it holds values.
        unsafe { self.values.set_len(start + count) };
        self.push_run(steps as u64, 0);
        &mut self.values.as_mut_slice()[start..]
    }
}

/// The arguments and results of `start`, `process` and `finish`.
#[derive(Debug, StableAbi)]
#[repr(C)]
pub struct Call<'a> {
    /// One for each of the request's connections.
    pub inputs: RSlice<'a, RawInput<'a>>,
    /// One for each of the reply's outputs.
    pub outputs: RSliceMut<'a, RawOutput>,
    /// See [`Io::until`](crate::Io::until).
    pub until: Time,
    /// See [`Io::now`](crate::Io::now).
    pub now: Time,
    /// Result: see [`Io::advance_to`](crate::Io::advance_to).
    pub progress: Time,
    /// Result: see [`Io::end`](crate::Io::end).
    pub ended: bool,
    /// Result: [`Notice`](crate::Notice)s as JSON.
    pub notices: RVec<RString>,
}

impl<'a> Call<'a> {
    /// A call with no results yet.
    #[inline]
    pub fn new(
        inputs: &'a [RawInput<'a>],
        outputs: &'a mut [RawOutput],
        until: Time,
        now: Time,
    ) -> Self {
        let (inputs, outputs, notices) = (inputs.into(), outputs.into(), RVec::new());
        Self { inputs, outputs, until, now, progress: Time(-1), ended: false, notices }
    }
}
