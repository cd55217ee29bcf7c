//! Lab Streaming Layer: signals in and out, events out as markers, and markers in as responses.

mod channels;
mod discovery;
mod feed;
mod inlet;
mod listener;
mod responses;
mod sink;
mod source;
mod stamps;

pub use responses::LslResponses;
pub use sink::LslSink;
pub use source::LslSource;
