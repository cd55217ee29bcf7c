//! Independent component analysis on a stream.

mod artifact;
mod decomposition;
mod fastica;
mod node;
mod refine;
mod separator;
mod surge;
#[cfg(test)]
mod tests;

saltus_sdk::export!(node::Ica);
