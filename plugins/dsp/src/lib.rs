//! Signal processing that several plugins share.
//!
//! Samples are time-major: a row holds one instant of every channel. Results are the same, bit for
//! bit, however the rows are cut into blocks.

mod cascade;
pub mod design;
mod resample;
pub mod simd;

pub use cascade::{Cascade, CascadeState};
pub use resample::{RatioError, Resampler, ResamplerState};
