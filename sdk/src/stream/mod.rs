//! What flows between nodes.

mod event;
mod spec;
mod time;

pub use event::{Event, OpenEvents, Phase};
pub use spec::{Axis, Calibration, Channel, Gap, Kind, Spec};
pub use time::{Rate, Time};
