//! Several patients on one amplifier.
