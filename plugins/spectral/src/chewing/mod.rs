//! From a wavelet transform to the choice between seizure and chewing.

pub mod modulation;
pub mod verdict;
pub mod wavelet;
