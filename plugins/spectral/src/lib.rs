//! Spectrograms, wavelets and the detectors built on them.
