//! Segmentation by the largest Lyapunov exponent.
