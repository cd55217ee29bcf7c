//! Vector arithmetic, with the instruction set chosen at run time.
//!
//! A [`Kernel`] is written once against [`Simd`] and compiled for each instruction set. Vectors
//! have the same number of lanes everywhere, so neither memory layouts nor the order of a sum
//! depend on the processor. Every processor with fused multiply-add gives the same bits.

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::mem::MaybeUninit;

/// Lanes in a vector of `f32`.
pub const LANES: usize = 16;
/// Lanes in a vector of `f64`.
pub const WIDE_LANES: usize = 8;

/// One vector of `f32` in memory, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Line(pub [f32; LANES]);

/// Values as room to write new ones in.
///
/// # Safety
/// Only values are written to the room.
#[inline(always)]
pub(crate) unsafe fn as_room(values: &mut [f32]) -> &mut [MaybeUninit<f32>] {
    // SAFETY: the two types have one layout, and the caller leaves every place with a value.
    unsafe { &mut *(std::ptr::from_mut(values) as *mut [MaybeUninit<f32>]) }
}

/// An instruction set. Holding a value proves that the processor has it.
pub trait Simd: Copy {
    /// [`LANES`] values of `f32`.
    type F32: Copy;
    /// [`WIDE_LANES`] values of `f64`.
    type F64: Copy;
    /// How many vectors fit in registers.
    const REGISTERS: usize;

    fn splat(self, value: f32) -> Self::F32;
    fn load(self, from: &[f32; LANES]) -> Self::F32;
    fn store(self, value: Self::F32, to: &mut [f32; LANES]);
    /// Loads the first values of `from`; lanes past its end are zero.
    fn load_first(self, from: &[f32]) -> Self::F32;
    /// Stores as many lanes as fit in `to`.
    fn store_first(self, value: Self::F32, to: &mut [f32]);
    fn add(self, a: Self::F32, b: Self::F32) -> Self::F32;
    fn sub(self, a: Self::F32, b: Self::F32) -> Self::F32;
    fn mul(self, a: Self::F32, b: Self::F32) -> Self::F32;
    /// `a * b + c`.
    fn mul_add(self, a: Self::F32, b: Self::F32, c: Self::F32) -> Self::F32;
    /// The larger value, or `b` where either is NaN.
    fn max(self, a: Self::F32, b: Self::F32) -> Self::F32;

    fn wide_splat(self, value: f64) -> Self::F64;
    fn wide_load(self, from: &[f64; WIDE_LANES]) -> Self::F64;
    fn wide_store(self, value: Self::F64, to: &mut [f64; WIDE_LANES]);
    /// Loads and widens the first values of `from`; lanes past its end are zero.
    fn widen_first(self, from: &[f32]) -> Self::F64;
    /// Rounds and stores as many lanes as fit in `to`.
    fn narrow_first(self, value: Self::F64, to: &mut [MaybeUninit<f32>]);
    fn wide_sub(self, a: Self::F64, b: Self::F64) -> Self::F64;
    /// `a * b + c`.
    fn wide_mul_add(self, a: Self::F64, b: Self::F64, c: Self::F64) -> Self::F64;
    fn wide_has_nan(self, value: Self::F64) -> bool;
    /// `value`, with `fallback` in the lanes that are NaN.
    fn wide_number_or(self, value: Self::F64, fallback: Self::F64) -> Self::F64;

    /// The sum of the lanes, added in a fixed order.
    #[inline(always)]
    fn sum(self, value: Self::F32) -> f32 {
        let mut lanes = [0.0; LANES];
        self.store(value, &mut lanes);
        let half: [f32; 8] = std::array::from_fn(|i| lanes[i] + lanes[i + 8]);
        let quarter: [f32; 4] = std::array::from_fn(|i| half[i] + half[i + 4]);
        (quarter[0] + quarter[2]) + (quarter[1] + quarter[3])
    }
}

/// A loop to compile for every instruction set.
///
/// `run`, and whatever it calls with `simd`, must be `#[inline(always)]` and must not use `simd`
/// in a closure: only inlined code is compiled with the wider instructions.
pub trait Kernel {
    type Output;
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Instructions(Set);

#[derive(Clone, Copy, Debug)]
enum Set {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(x86::Avx512),
}

impl Instructions {
    /// Every set that this processor has, the fastest last.
    pub fn available() -> impl Iterator<Item = Self> {
        let sets = [
            Some(Set::Portable),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(Set::Avx2),
            #[cfg(target_arch = "x86_64")]
            x86::Avx512::detect().map(Set::Avx512),
        ];
        sets.into_iter().flatten().map(Self)
    }

    /// The fastest set that this processor has.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self(Set::Portable))
    }

    #[inline]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            Set::Portable => kernel.run(portable::Portable),
            #[cfg(target_arch = "x86_64")]
            Set::Avx2(simd) => simd.run(kernel),
            #[cfg(target_arch = "x86_64")]
            Set::Avx512(simd) => simd.run(kernel),
        }
    }
}
