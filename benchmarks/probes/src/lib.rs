//! Nodes with which the benchmarks measure the engine from outside its own accounts.

mod chain;
mod keep;
mod pass;

saltus_sdk::export!(
    chain::Source<{ chain::UNPACED }>,
    chain::Source<{ chain::PACED }>,
    chain::Source<{ chain::DEVICE }>,
    chain::Sink,
    pass::Pass,
    keep::Keep
);
