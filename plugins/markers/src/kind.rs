//! The kind that a user gives to a node's events.

use saltus_sdk::{Error, EventKind, Result};

/// Refuses a name that is empty, or one of the engine's own.
pub fn checked(name: &str, param: &str) -> Result<EventKind> {
    if ["", "fault", "gap", "reload"].contains(&name.trim()) {
        return Err(
            Error::new(format!("`{name}` cannot be the kind of its events")).at_param(param)
        );
    }
    Ok(EventKind::new(name))
}
