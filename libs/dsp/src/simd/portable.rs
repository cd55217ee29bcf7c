//! Plain arrays, which the compiler vectorises as far as the target allows.

use super::{LANES, Simd, WIDE_LANES};
use std::array::from_fn;
use std::mem::MaybeUninit;

/// Without the instruction, `mul_add` is a slow library call.
const FUSED: bool = cfg!(any(target_arch = "aarch64", target_feature = "fma"));

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Simd for Portable {
    type F32 = [f32; LANES];
    type F64 = [f64; WIDE_LANES];
    const REGISTERS: usize = if cfg!(target_arch = "aarch64") { 8 } else { 4 };

    #[inline(always)]
    fn splat(self, value: f32) -> Self::F32 {
        [value; LANES]
    }
    #[inline(always)]
    fn load(self, from: &[f32; LANES]) -> Self::F32 {
        *from
    }
    #[inline(always)]
    fn store(self, value: Self::F32, to: &mut [f32; LANES]) {
        *to = value;
    }
    #[inline(always)]
    fn load_first(self, from: &[f32]) -> Self::F32 {
        from_fn(|i| from.get(i).copied().unwrap_or(0.0))
    }
    #[inline(always)]
    fn store_first(self, value: Self::F32, to: &mut [f32]) {
        to.iter_mut().zip(value).for_each(|(to, lane)| *to = lane);
    }
    #[inline(always)]
    fn add(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        from_fn(|i| a[i] + b[i])
    }
    #[inline(always)]
    fn sub(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        from_fn(|i| a[i] - b[i])
    }
    #[inline(always)]
    fn mul(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        from_fn(|i| a[i] * b[i])
    }
    #[inline(always)]
    fn mul_add(self, a: Self::F32, b: Self::F32, c: Self::F32) -> Self::F32 {
        from_fn(|i| if FUSED { a[i].mul_add(b[i], c[i]) } else { a[i] * b[i] + c[i] })
    }
    #[inline(always)]
    fn max(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        from_fn(|i| if a[i] > b[i] { a[i] } else { b[i] })
    }
    #[inline(always)]
    fn wide_splat(self, value: f64) -> Self::F64 {
        [value; WIDE_LANES]
    }
    #[inline(always)]
    fn wide_load(self, from: &[f64; WIDE_LANES]) -> Self::F64 {
        *from
    }
    #[inline(always)]
    fn wide_store(self, value: Self::F64, to: &mut [f64; WIDE_LANES]) {
        *to = value;
    }
    #[inline(always)]
    fn widen_first(self, from: &[f32]) -> Self::F64 {
        from_fn(|i| from.get(i).map_or(0.0, |&x| f64::from(x)))
    }
    #[inline(always)]
    fn narrow_first(self, value: Self::F64, to: &mut [MaybeUninit<f32>]) {
        to.iter_mut().zip(value).for_each(|(to, lane)| *to = MaybeUninit::new(lane as f32));
    }
    #[inline(always)]
    fn wide_sub(self, a: Self::F64, b: Self::F64) -> Self::F64 {
        from_fn(|i| a[i] - b[i])
    }
    #[inline(always)]
    fn wide_mul_add(self, a: Self::F64, b: Self::F64, c: Self::F64) -> Self::F64 {
        from_fn(|i| if FUSED { a[i].mul_add(b[i], c[i]) } else { a[i] * b[i] + c[i] })
    }
    #[inline(always)]
    fn wide_has_nan(self, value: Self::F64) -> bool {
        value.iter().any(|lane| lane.is_nan())
    }
    #[inline(always)]
    fn wide_number_or(self, value: Self::F64, fallback: Self::F64) -> Self::F64 {
        from_fn(|i| if value[i].is_nan() { fallback[i] } else { value[i] })
    }
}
