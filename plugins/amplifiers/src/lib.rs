//! Nodes that talk to real amplifiers. Each source is a device behind one shared link.

mod cyton;
mod descriptor;
mod link;
mod lsl;
mod raw;
mod socket;
mod source;

saltus_sdk::export!(
    lsl::LslSource,
    lsl::LslSink,
    lsl::LslResponses,
    cyton::CytonSource,
    raw::RawSource
);
