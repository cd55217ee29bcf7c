//! Accepts sockets as the table of connections allows, and closes those that it dismisses.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use axum::extract::connect_info::Connected;
use axum::serve::IncomingStream;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::time::{Interval, MissedTickBehavior, interval, timeout};

use super::connections::{Connections, Ticket};

/// Connections that wait in the system's queue, where they cost no descriptor. Beyond that the
/// system ignores a newcomer, which then tries again only after seconds.
const BACKLOG: i32 = 4096;
const SWEEP_EVERY: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_millis(5);

pub(super) struct Listener {
    socket: TcpListener,
    connections: Connections,
    sweeps: Interval,
}

impl Listener {
    /// Must be called within the runtime.
    pub fn new(bound: std::net::TcpListener) -> io::Result<Self> {
        socket2::SockRef::from(&bound).listen(BACKLOG)?;
        bound.set_nonblocking(true)?;
        let mut sweeps = interval(SWEEP_EVERY);
        sweeps.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self { socket: TcpListener::from_std(bound)?, connections: Connections::new(), sweeps })
    }

    /// Waits for a place. Pages hold at most half of them, and any other gives way within its grace.
    async fn admit(&self, stream: TcpStream) -> Connection {
        // A socket that keeps Nagle's delay still works.
        let _ = stream.set_nodelay(true);
        loop {
            if let Some((ticket, dismissal)) = self.connections.admit(Instant::now()) {
                return Connection { stream, ticket, dismissal };
            }
            // A dismissed connection closes as soon as its task has had a turn.
            let _ = timeout(RETRY_AFTER, self.connections.place_freed()).await;
        }
    }
}

impl axum::serve::Listener for Listener {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        loop {
            tokio::select! {
                (stream, peer) = axum::serve::Listener::accept(&mut self.socket) => {
                    return (self.admit(stream).await, peer);
                }
                _ = self.sweeps.tick() => self.connections.sweep(Instant::now()),
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }
}

impl Connected<IncomingStream<'_, Listener>> for Ticket {
    fn connect_info(incoming: IncomingStream<'_, Listener>) -> Self {
        incoming.io().ticket.clone()
    }
}

/// A socket whose reads and writes fail once it is dismissed, which ends the task that owns it.
pub(super) struct Connection {
    stream: TcpStream,
    ticket: Ticket,
    dismissal: oneshot::Receiver<()>,
}

impl Connection {
    /// The socket, unless it is dismissed. A dismissal wakes the task.
    fn stream(&mut self, context: &mut Context<'_>) -> io::Result<Pin<&mut TcpStream>> {
        let dismissal = Pin::new(&mut self.dismissal);
        if dismissal.is_terminated() || dismissal.poll(context).is_ready() {
            return Err(io::ErrorKind::TimedOut.into());
        }
        Ok(Pin::new(&mut self.stream))
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.stream(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = ready!(self.stream(context)?.poll_write(context, bytes))?;
        self.ticket.wrote(Instant::now());
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream(context)?.poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.stream(context)?.poll_shutdown(context)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.ticket.closed();
    }
}
