//! From a spectrogram to discharges and their restarts.

pub mod comb;
pub mod fall;
pub mod finder;
pub mod ridge;
