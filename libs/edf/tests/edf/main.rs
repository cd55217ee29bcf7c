//! Reads files that are built byte by byte, and writes files that are then read.

mod built;
mod properties;
mod reading;
mod writing;
