//! AVX-512 and AVX2.
//!
//! Every `unsafe` block here rests on the same two facts. Only `detect` makes an `Avx512` or an
//! `Avx2`, so `self` proves that the processor has the instructions. And memory is reached through
//! a reference to a whole vector, or under a mask cut to the slice's length. What is
//! stored is always a value.
#![allow(clippy::undocumented_unsafe_blocks, reason = "justified once, above")]

use super::{Kernel, LANES, Simd, WIDE_LANES, as_room};
use std::arch::x86_64::*;
use std::mem::MaybeUninit;

#[derive(Clone, Copy, Debug)]
pub(super) struct Avx512(());

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("bmi2"))
        .then_some(Self(()))
    }

    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[target_feature(enable = "avx512f,avx512vl,bmi2")]
        fn enabled<K: Kernel>(simd: Avx512, kernel: K) -> K::Output {
            kernel.run(simd)
        }
        unsafe { enabled(self, kernel) }
    }
}

/// A mask of the first `count` lanes.
#[inline(always)]
fn first_bits(count: usize) -> u16 {
    ((1u32 << count.min(LANES)) - 1) as u16
}

impl Simd for Avx512 {
    type F32 = __m512;
    type F64 = __m512d;
    const REGISTERS: usize = 32;

    #[inline(always)]
    fn splat(self, value: f32) -> Self::F32 {
        unsafe { _mm512_set1_ps(value) }
    }
    #[inline(always)]
    fn load(self, from: &[f32; LANES]) -> Self::F32 {
        unsafe { _mm512_loadu_ps(from.as_ptr()) }
    }
    #[inline(always)]
    fn store(self, value: Self::F32, to: &mut [f32; LANES]) {
        unsafe { _mm512_storeu_ps(to.as_mut_ptr(), value) }
    }
    #[inline(always)]
    fn load_first(self, from: &[f32]) -> Self::F32 {
        unsafe { _mm512_maskz_loadu_ps(first_bits(from.len()), from.as_ptr()) }
    }
    #[inline(always)]
    fn store_first(self, value: Self::F32, to: &mut [f32]) {
        unsafe { _mm512_mask_storeu_ps(to.as_mut_ptr(), first_bits(to.len()), value) }
    }
    #[inline(always)]
    fn add(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        unsafe { _mm512_add_ps(a, b) }
    }
    #[inline(always)]
    fn sub(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        unsafe { _mm512_sub_ps(a, b) }
    }
    #[inline(always)]
    fn mul(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        unsafe { _mm512_mul_ps(a, b) }
    }
    #[inline(always)]
    fn mul_add(self, a: Self::F32, b: Self::F32, c: Self::F32) -> Self::F32 {
        unsafe { _mm512_fmadd_ps(a, b, c) }
    }
    #[inline(always)]
    fn max(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        unsafe { _mm512_max_ps(a, b) }
    }
    #[inline(always)]
    fn wide_splat(self, value: f64) -> Self::F64 {
        unsafe { _mm512_set1_pd(value) }
    }
    #[inline(always)]
    fn wide_load(self, from: &[f64; WIDE_LANES]) -> Self::F64 {
        unsafe { _mm512_loadu_pd(from.as_ptr()) }
    }
    #[inline(always)]
    fn wide_store(self, value: Self::F64, to: &mut [f64; WIDE_LANES]) {
        unsafe { _mm512_storeu_pd(to.as_mut_ptr(), value) }
    }
    #[inline(always)]
    fn widen_first(self, from: &[f32]) -> Self::F64 {
        unsafe {
            _mm512_cvtps_pd(_mm256_maskz_loadu_ps(first_bits(from.len()) as u8, from.as_ptr()))
        }
    }
    #[inline(always)]
    fn narrow_first(self, value: Self::F64, to: &mut [MaybeUninit<f32>]) {
        unsafe {
            _mm256_mask_storeu_ps(
                to.as_mut_ptr().cast(),
                first_bits(to.len()) as u8,
                _mm512_cvtpd_ps(value),
            )
        }
    }
    #[inline(always)]
    fn wide_sub(self, a: Self::F64, b: Self::F64) -> Self::F64 {
        unsafe { _mm512_sub_pd(a, b) }
    }
    #[inline(always)]
    fn wide_mul_add(self, a: Self::F64, b: Self::F64, c: Self::F64) -> Self::F64 {
        unsafe { _mm512_fmadd_pd(a, b, c) }
    }
    #[inline(always)]
    fn wide_has_nan(self, value: Self::F64) -> bool {
        unsafe { _mm512_cmp_pd_mask::<_CMP_UNORD_Q>(value, value) != 0 }
    }
    #[inline(always)]
    fn wide_number_or(self, value: Self::F64, fallback: Self::F64) -> Self::F64 {
        unsafe {
            _mm512_mask_blend_pd(_mm512_cmp_pd_mask::<_CMP_UNORD_Q>(value, value), value, fallback)
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Avx2(());

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Self(()))
    }

    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        #[target_feature(enable = "avx2,fma")]
        fn enabled<K: Kernel>(simd: Avx2, kernel: K) -> K::Output {
            kernel.run(simd)
        }
        unsafe { enabled(self, kernel) }
    }

    /// A mask of the first `count` lanes, for `count` below 8.
    #[inline(always)]
    fn first_lanes(self, count: usize) -> __m256i {
        unsafe {
            _mm256_cmpgt_epi32(
                _mm256_set1_epi32(count as i32),
                _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7),
            )
        }
    }

    #[inline(always)]
    fn load_eight(self, from: &[f32]) -> __m256 {
        match from.len() {
            0 => unsafe { _mm256_setzero_ps() },
            count @ 1..8 => unsafe { _mm256_maskload_ps(from.as_ptr(), self.first_lanes(count)) },
            _ => unsafe { _mm256_loadu_ps(from.as_ptr()) },
        }
    }

    #[inline(always)]
    fn store_eight(self, value: __m256, to: &mut [MaybeUninit<f32>]) {
        match to.len() {
            0 => {}
            count @ 1..8 => unsafe {
                _mm256_maskstore_ps(to.as_mut_ptr().cast(), self.first_lanes(count), value)
            },
            _ => unsafe { _mm256_storeu_ps(to.as_mut_ptr().cast(), value) },
        }
    }
}

/// Applies a 256-bit intrinsic to both halves of its arguments.
macro_rules! halves {
    ($intrinsic:ident, $($argument:ident),+) => {
        [$intrinsic($($argument[0]),+), $intrinsic($($argument[1]),+)]
    };
}

impl Simd for Avx2 {
    type F32 = [__m256; 2];
    type F64 = [__m256d; 2];
    const REGISTERS: usize = 8;

    #[inline(always)]
    fn splat(self, value: f32) -> Self::F32 {
        unsafe { [_mm256_set1_ps(value); 2] }
    }
    #[inline(always)]
    fn load(self, from: &[f32; LANES]) -> Self::F32 {
        unsafe { [_mm256_loadu_ps(from.as_ptr()), _mm256_loadu_ps(from[8..].as_ptr())] }
    }
    #[inline(always)]
    fn store(self, value: Self::F32, to: &mut [f32; LANES]) {
        unsafe {
            _mm256_storeu_ps(to.as_mut_ptr(), value[0]);
            _mm256_storeu_ps(to[8..].as_mut_ptr(), value[1]);
        }
    }
    #[inline(always)]
    fn load_first(self, from: &[f32]) -> Self::F32 {
        [self.load_eight(from), self.load_eight(from.get(8..).unwrap_or_default())]
    }
    #[inline(always)]
    fn store_first(self, value: Self::F32, to: &mut [f32]) {
        let to = unsafe { as_room(to) };
        self.store_eight(value[0], to);
        self.store_eight(value[1], to.get_mut(8..).unwrap_or_default());
    }
    #[inline(always)]
    fn add(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        unsafe { halves!(_mm256_add_ps, a, b) }
    }
    #[inline(always)]
    fn sub(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        unsafe { halves!(_mm256_sub_ps, a, b) }
    }
    #[inline(always)]
    fn mul(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        unsafe { halves!(_mm256_mul_ps, a, b) }
    }
    #[inline(always)]
    fn mul_add(self, a: Self::F32, b: Self::F32, c: Self::F32) -> Self::F32 {
        unsafe { halves!(_mm256_fmadd_ps, a, b, c) }
    }
    #[inline(always)]
    fn max(self, a: Self::F32, b: Self::F32) -> Self::F32 {
        unsafe { halves!(_mm256_max_ps, a, b) }
    }
    #[inline(always)]
    fn wide_splat(self, value: f64) -> Self::F64 {
        unsafe { [_mm256_set1_pd(value); 2] }
    }
    #[inline(always)]
    fn wide_load(self, from: &[f64; WIDE_LANES]) -> Self::F64 {
        unsafe { [_mm256_loadu_pd(from.as_ptr()), _mm256_loadu_pd(from[4..].as_ptr())] }
    }
    #[inline(always)]
    fn wide_store(self, value: Self::F64, to: &mut [f64; WIDE_LANES]) {
        unsafe {
            _mm256_storeu_pd(to.as_mut_ptr(), value[0]);
            _mm256_storeu_pd(to[4..].as_mut_ptr(), value[1]);
        }
    }
    #[inline(always)]
    fn widen_first(self, from: &[f32]) -> Self::F64 {
        unsafe {
            let narrow = self.load_eight(from);
            [
                _mm256_cvtps_pd(_mm256_castps256_ps128(narrow)),
                _mm256_cvtps_pd(_mm256_extractf128_ps::<1>(narrow)),
            ]
        }
    }
    #[inline(always)]
    fn narrow_first(self, value: Self::F64, to: &mut [MaybeUninit<f32>]) {
        unsafe {
            self.store_eight(
                _mm256_set_m128(_mm256_cvtpd_ps(value[1]), _mm256_cvtpd_ps(value[0])),
                to,
            )
        }
    }
    #[inline(always)]
    fn wide_sub(self, a: Self::F64, b: Self::F64) -> Self::F64 {
        unsafe { halves!(_mm256_sub_pd, a, b) }
    }
    #[inline(always)]
    fn wide_mul_add(self, a: Self::F64, b: Self::F64, c: Self::F64) -> Self::F64 {
        unsafe { halves!(_mm256_fmadd_pd, a, b, c) }
    }
    #[inline(always)]
    fn wide_has_nan(self, value: Self::F64) -> bool {
        unsafe { _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_UNORD_Q>(value[0], value[1])) != 0 }
    }
    #[inline(always)]
    fn wide_number_or(self, value: Self::F64, fallback: Self::F64) -> Self::F64 {
        unsafe {
            let is_nan = [
                _mm256_cmp_pd::<_CMP_UNORD_Q>(value[0], value[0]),
                _mm256_cmp_pd::<_CMP_UNORD_Q>(value[1], value[1]),
            ];
            halves!(_mm256_blendv_pd, value, fallback, is_nan)
        }
    }
}
