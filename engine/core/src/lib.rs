//! Loads, checks and runs Saltus graphs.
