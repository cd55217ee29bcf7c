//! Reads and writes EDF, EDF+, BDF and BDF+.
