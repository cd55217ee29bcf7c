//! Marks tests as skipped where what they need is missing.
