//! The Zenoh session, which the nodes of a process share if they are configured alike.

mod config;

use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

pub use config::{Endpoints, Route, check_key};
use saltus_sdk::Result;
use zenoh::{Session, Wait};

use crate::lock;

const RETRY_PAUSE: Duration = Duration::from_millis(250);

static SHARED: Mutex<Vec<(String, Weak<Network>)>> = Mutex::new(Vec::new());

/// A session, or the reason why there is none yet. Once it is open, Zenoh reconnects by itself.
pub struct Network(Mutex<Result<Session, String>>);

impl Network {
    /// Returns at once. A thread keeps trying to open the session while any node wants it, so the
    /// machines of a ward may start in any order.
    pub fn join(route: &Route) -> Result<Arc<Self>> {
        let mut shared = lock(&SHARED);
        shared.retain(|(_, network)| network.strong_count() > 0);
        let mut alike = shared.iter().filter(|(name, _)| *name == route.name);
        if let Some(network) = alike.find_map(|(_, network)| network.upgrade()) {
            return Ok(network);
        }
        let unconnected = route.unconnected.clone();
        let network = Arc::new(Self(Mutex::new(Err(unconnected.clone()))));
        let (wanted, config) = (Arc::downgrade(&network), route.config.clone());
        let is_client = route.is_client;
        shared.push((route.name.clone(), wanted.clone()));
        std::thread::Builder::new().name("zenoh-open".into()).spawn(move || {
            loop {
                // Of a client's failure Zenoh tells nothing but the endpoints.
                let opened = zenoh::open(config.clone()).wait().map_err(|error| match is_client {
                    true => unconnected.clone(),
                    false => format!("Zenoh cannot start: {}", plainly(error)),
                });
                let (is_open, Some(network)) = (opened.is_ok(), wanted.upgrade()) else { return };
                *lock(&network.0) = opened;
                drop(network);
                if is_open {
                    return;
                }
                std::thread::sleep(RETRY_PAUSE);
            }
        })?;
        Ok(network)
    }

    pub fn session(&self) -> Result<Session, String> {
        lock(&self.0).clone()
    }
}

/// Zenoh's message without the places in its source.
pub fn plainly(error: impl std::fmt::Display) -> String {
    let text = error.to_string();
    let mut words: Vec<_> = Vec::new();
    for word in text.split_whitespace() {
        if word.contains(".rs:") {
            words.pop_if(|last| *last == "at");
        } else {
            words.push(word);
        }
    }
    words.join(" ")
}
