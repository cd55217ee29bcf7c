//! Spectrograms, wavelets and the two methods built on them: restarts inside long discharges, and
//! seizure or chewing. The mathematics is plain structs, and `nodes` wraps them.

mod centred;
pub mod chewing;
mod history;
mod nodes;
pub mod periodogram;
pub mod picture;
pub mod restarts;

pub use nodes::PLUGIN;
