//! Filters and resampling that several plugins share.
