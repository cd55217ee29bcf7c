//! An HTTP server for any set of routes. It listens, limits the connections and checks who asks,
//! and knows nothing of a run.

mod access;
mod connections;
mod listener;
mod socket;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::thread;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::HeaderValue;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use tokio::sync::oneshot;

use access::Access;
use connections::Ticket;
use listener::Listener;
pub(crate) use socket::{Socket, Upgrade};

/// Patient data is not cached, framed or embedded, and the token is not passed on.
const HEADERS: [(&str, &str); 5] = [
    ("cache-control", "no-store"),
    ("content-security-policy", "frame-ancestors 'none'"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

/// Serves on a thread of its own, until it is dropped.
pub(crate) struct Server {
    address: SocketAddr,
    token: Option<String>,
    _stop: oneshot::Sender<()>,
}

/// Splits `HOST:PORT`. Without a host it is loopback.
fn host_and_port(address: &str) -> io::Result<(&str, u16)> {
    let (host, port) = address.rsplit_once(':').unwrap_or(("", address));
    let port = port.parse().map_err(|_| io::Error::other("write it as PORT or HOST:PORT"))?;
    Ok((if host.is_empty() { "127.0.0.1" } else { host.trim_matches(['[', ']']) }, port))
}

async fn guard(State(access): State<Arc<Access>>, request: Request, next: Next) -> Response {
    let mut response = match access.check(request.uri(), request.headers()) {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal.into_response(),
    };
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

impl Server {
    /// Serves `routes` on `address`, which is `PORT` or `HOST:PORT`; port 0 takes a free one. Every
    /// request must carry `token`. Without one, any address but loopback gets a random one.
    pub fn start(address: &str, token: Option<String>, routes: Router) -> io::Result<Self> {
        let (host, port) = host_and_port(address)?;
        let bound = TcpListener::bind((host, port))?;
        let address = bound.local_addr()?;
        let access = Access::new(host, address, token).map_err(io::Error::other)?;
        let token = access.token.clone();
        let guarded = routes.layer(from_fn_with_state(Arc::new(access), guard));
        let service = guarded.into_make_service_with_connect_info::<Ticket>();

        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(async { Listener::new(bound) })?;
        let (_stop, stopped) = oneshot::channel();
        thread::Builder::new().name("monitor-serve".into()).spawn(move || {
            runtime.spawn(axum::serve(listener, service).into_future());
            runtime.block_on(stopped)
        })?;
        Ok(Self { address, token, _stop })
    }

    /// Whether other machines can reach it.
    pub fn is_public(&self) -> bool {
        !self.address.ip().is_loopback()
    }

    /// The link to `/`, with the token if there is one.
    pub fn link(&self) -> String {
        let mut address = self.address;
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        let query = self.token.as_ref().map(|token| format!("?token={token}"));
        format!("http://{address}/{}", query.unwrap_or_default())
    }
}
