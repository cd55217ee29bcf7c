//! Small general nodes for things that happen at an instant: markers and peaks, and the epochs and
//! rates that are made from them.

mod epochs;
mod kind;
mod peaks;
mod rate;
mod select;
mod source;

saltus_sdk::export!(
    source::MarkerSource,
    select::SelectEvents,
    epochs::Epochs,
    peaks::Peaks,
    rate::EventRate,
);
