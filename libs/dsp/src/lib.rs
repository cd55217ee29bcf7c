//! Signal processing that several plugins share.
//!
//! Samples are time-major: a row holds one instant of every channel. Results are the same, bit for
//! bit, however the rows are cut into blocks.

mod cascade;
pub mod design;
pub mod labels;
mod levels;
mod principal;
mod resample;
pub mod simd;

pub use cascade::{Cascade, CascadeState};
pub use levels::{Level, LevelMeter};
pub use principal::Combiner;
pub use resample::{RatioError, Resampler, ResamplerState};
