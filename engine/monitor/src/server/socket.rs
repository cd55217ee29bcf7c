//! A WebSocket that is pinged, so that one whose other end reads nothing is found out.

use std::time::{Duration, Instant};

use axum::extract::ws::{Message, Utf8Bytes, WebSocket};
use axum::extract::{ConnectInfo, FromRequestParts, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use tokio::time::{Interval, MissedTickBehavior, interval};

use super::connections::Ticket;

const PING_EVERY: Duration = Duration::from_secs(1);
const LONGEST_MESSAGE: usize = 64 << 10;

/// A request for a WebSocket, which is refused while too many pages are open.
pub(crate) struct Upgrade {
    upgrade: WebSocketUpgrade,
    ticket: Ticket,
}

impl<S: Send + Sync> FromRequestParts<S> for Upgrade {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Response> {
        let ticket = ConnectInfo::<Ticket>::from_request_parts(parts, state).await;
        let ConnectInfo(ticket) = ticket.map_err(IntoResponse::into_response)?;
        // A browser hides why a WebSocket was refused, so a page asks again with a plain request.
        if !ticket.has_room_for_page() {
            let refusal = (StatusCode::SERVICE_UNAVAILABLE, "Too many pages are open.\n");
            return Err(refusal.into_response());
        }
        let upgrade = WebSocketUpgrade::from_request_parts(parts, state).await;
        Ok(Self { upgrade: upgrade.map_err(IntoResponse::into_response)?, ticket })
    }
}

impl Upgrade {
    /// The answer that opens the socket, which `serve` then gets.
    pub fn accept<F>(self, serve: impl FnOnce(Socket) -> F + Send + 'static) -> Response
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let Self { upgrade, ticket } = self;
        let upgrade = upgrade.max_message_size(LONGEST_MESSAGE).max_frame_size(LONGEST_MESSAGE);
        upgrade.on_upgrade(move |socket| {
            ticket.upgraded();
            let mut pings = interval(PING_EVERY);
            pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
            serve(Socket { socket, ticket, pings })
        })
    }
}

/// An open WebSocket. No call on it outlasts the connection's timeout without progress.
pub(crate) struct Socket {
    socket: WebSocket,
    ticket: Ticket,
    pings: Interval,
}

impl Socket {
    /// The next text, or `None` once it is closed. Pings are exchanged only during this wait, so its
    /// owner must keep returning to it. Cancelling it loses nothing.
    pub async fn receive(&mut self) -> Option<Utf8Bytes> {
        loop {
            tokio::select! {
                message = self.socket.recv() => match message?.ok()? {
                    Message::Text(text) => return Some(text),
                    Message::Pong(_) => self.ticket.answered(Instant::now()),
                    _ => {}
                },
                _ = self.pings.tick() => self.send(Message::Ping(Default::default())).await.ok()?,
            }
        }
    }

    pub async fn send(&mut self, message: Message) -> Result<(), axum::Error> {
        self.socket.send(message).await
    }
}
