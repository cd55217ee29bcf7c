//! A simulated patient and amplifier.
