//! Looks after a run from outside its workers: hung calls, stalls, and the engine's own bugs.

mod panics;
mod watchdog;

pub(crate) use panics::survive;
pub(crate) use watchdog::Watchdog;

use saltus_sdk::{Event, Time};

/// A `fault` of the engine's own, about the whole run.
fn engine_fault(status: &str, text: String, at: Time) -> Event {
    let mut fault = Event::new("fault", at).with("text", text).with("status", status);
    fault.node = "engine".into();
    fault.at = at;
    fault.decided_at = at;
    fault
}
