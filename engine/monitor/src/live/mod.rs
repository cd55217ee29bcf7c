//! The live page's server.

mod access;
mod ledger;
mod metrics;
mod routes;
mod thinning;
mod viewer;
mod watch;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use axum::serve::ListenerExt;
use saltus_engine::Handle;
use tokio::sync::oneshot;

use access::Access;
use watch::Watch;

/// How long the end of a run waits for open pages to hear of it.
const FAREWELL: Duration = Duration::from_secs(1);

/// Serves the live page of a run, on threads of its own, until it is dropped.
pub struct Monitor {
    address: SocketAddr,
    token: Option<String>,
    watch: Arc<Watch>,
    _stop: oneshot::Sender<()>,
}

/// Splits `HOST:PORT`. Without a host it is loopback.
fn host_and_port(address: &str) -> io::Result<(&str, u16)> {
    let (host, port) = address.rsplit_once(':').unwrap_or(("", address));
    let port = port.parse().map_err(|_| io::Error::other("write it as PORT or HOST:PORT"))?;
    Ok((if host.is_empty() { "127.0.0.1" } else { host.trim_matches(['[', ']']) }, port))
}

impl Monitor {
    /// Listens on `address`, which is `PORT` or `HOST:PORT`; port 0 takes a free one. Every request
    /// must carry `token`. Without one, any address but loopback gets a random one.
    pub fn start(address: &str, token: Option<String>, handle: Handle) -> io::Result<Self> {
        let (host, port) = host_and_port(address)?;
        let listener = TcpListener::bind((host, port))?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        let access = Access::new(host, address, token).map_err(io::Error::other)?;
        let token = access.token.clone();

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        // A socket that keeps Nagle's delay still works.
        let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
        let messages = handle.subscribe();
        let watch = Arc::new(Watch::new(handle));
        let (router, follower) = (routes::router(watch.clone(), access), watch.clone());
        let (_stop, stopped) = oneshot::channel();
        thread::Builder::new().name("monitor-watch".into()).spawn(move || {
            follower.follow(&messages);
        })?;
        thread::Builder::new().name("monitor-serve".into()).spawn(move || {
            runtime.spawn(axum::serve(listener, router).into_future());
            runtime.block_on(stopped)
        })?;
        Ok(Self { address, token, watch, _stop })
    }

    /// Whether other machines can reach it.
    pub fn is_public(&self) -> bool {
        !self.address.ip().is_loopback()
    }

    /// The page's link, with the token if there is one.
    pub fn link(&self) -> String {
        let mut address = self.address;
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let query = self.token.as_ref().map(|token| format!("?token={token}"));
        format!("http://{address}/{}", query.unwrap_or_default())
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
