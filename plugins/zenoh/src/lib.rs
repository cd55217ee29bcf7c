//! Nodes that carry streams between machines, over Zenoh. See docs/deployment.md.

mod network;
pub mod payload;
mod publish;
mod recordings;
mod subscribe;

use std::sync::{Mutex, MutexGuard, PoisonError};

use saltus_sdk::{Io, Time};

saltus_sdk::export!(publish::Publish, subscribe::Subscribe);

/// Above the time for which Zenoh may wait on a dead link, when it declares or closes.
const TIMEOUT_S: f64 = 30.0;

/// A node that has panicked must not take the other beds' nodes with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Raises, replaces or ends the node's fault, if it differs from the one last told.
fn tell_fault(told: &mut Option<String>, fault: Option<String>, at: Time, io: &mut Io) {
    if *told != fault {
        match &fault {
            Some(text) => io.fault(text, at),
            None => io.recovered(at),
        }
        *told = fault;
    }
}
