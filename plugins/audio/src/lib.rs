//! The node that speaks a prompt.

mod backlog;
mod device;
mod player;
#[cfg(test)]
mod tests;
mod trigger;
mod wav;

saltus_sdk::export!(trigger::Trigger);
