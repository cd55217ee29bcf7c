//! The live page: what the server tells of a run that is going on.

mod health;
mod history;
mod ledger;
mod metrics;
mod origin;
mod repeats;
mod routes;
mod thinning;
mod trends;
mod viewer;
mod watch;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use saltus_engine::Handle;

use crate::server::Server;
pub use repeats::Repeats;
use watch::Watch;

/// How long the end of a run waits for open pages to hear of it.
const FAREWELL: Duration = Duration::from_secs(1);

/// Serves the live page of a run, on threads of its own, until it is dropped.
pub struct Monitor {
    server: Server,
    watch: Arc<Watch>,
}

impl Monitor {
    /// Listens on `address`, which is `PORT` or `HOST:PORT`; port 0 takes a free one. Every request
    /// must carry `token`. Without one, any address but loopback gets a random one.
    pub fn start(address: &str, token: Option<String>, handle: Handle) -> io::Result<Self> {
        let watch = Arc::new(Watch::new(handle));
        let server = Server::start(address, token, routes::router(watch.clone()))?;
        let messages = watch.handle.subscribe();
        let follower = watch.clone();
        thread::Builder::new().name("monitor-watch".into()).spawn(move || {
            follower.follow(&messages);
        })?;
        Ok(Self { server, watch })
    }

    /// Whether other machines can reach it.
    pub fn is_public(&self) -> bool {
        self.server.is_public()
    }

    /// The page's link, with the token if there is one.
    pub fn link(&self) -> String {
        self.server.link()
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        let (watch, deadline) = (&self.watch, Instant::now() + FAREWELL);
        while watch.handle.is_over()
            && watch.viewers.load(Ordering::Relaxed) > 0
            && Instant::now() < deadline
        {
            thread::sleep(Duration::from_millis(10));
        }
    }
}
