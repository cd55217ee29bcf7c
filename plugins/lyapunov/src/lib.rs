//! Segmentation by the largest Lyapunov exponent, after Golovko and Laurentsyeva.

mod exponent;
mod node;
mod params;
mod perceptron;
mod row;
mod segmenter;
mod sight;
#[cfg(test)]
mod tests;
mod training;
mod verdict;

saltus_sdk::export!(node::Lyapunov);
