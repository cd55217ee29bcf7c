//! The monitor's HTTP paths.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use axum::extract::{Request, State, WebSocketUpgrade};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;

use super::access::Access;
use super::watch::Watch;
use super::{metrics, viewer};
use crate::page;

const MOST_VIEWERS: usize = 32;
const LONGEST_MESSAGE: usize = 64 << 10;

/// Patient data is not cached, framed or embedded, and the token is not passed on.
const HEADERS: [(&str, &str); 5] = [
    ("cache-control", "no-store"),
    ("content-security-policy", "frame-ancestors 'none'"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
];

pub(super) fn router(watch: Arc<Watch>, access: Access) -> Router {
    Router::new()
        .route("/", get(|| async { Html(page::LIVE.render("")) }))
        .route("/stream", get(stream))
        .route("/response", post(respond))
        .route("/metrics", get(figures))
        .route("/healthz", get(health))
        .layer(from_fn_with_state(Arc::new(access), guard))
        .with_state(watch)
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

/// A place among the viewers, given up when it is dropped.
struct Seat(Arc<Watch>);

impl Drop for Seat {
    fn drop(&mut self) {
        self.0.viewers.fetch_sub(1, Ordering::Relaxed);
    }
}

async fn stream(State(watch): State<Arc<Watch>>, upgrade: WebSocketUpgrade) -> Response {
    let others = watch.viewers.fetch_add(1, Ordering::Relaxed);
    let seat = Seat(watch);
    if others >= MOST_VIEWERS {
        return (StatusCode::SERVICE_UNAVAILABLE, "Too many pages are open.\n").into_response();
    }
    let upgrade = upgrade.max_message_size(LONGEST_MESSAGE).max_frame_size(LONGEST_MESSAGE);
    upgrade.on_upgrade(async move |socket| {
        viewer::serve(socket, &seat.0).await;
        drop(seat);
    })
}

#[derive(Deserialize)]
struct Answer {
    prompt: u64,
    responded: bool,
}

async fn respond(State(watch): State<Arc<Watch>>, Json(answer): Json<Answer>) -> Response {
    let clock = (Instant::now(), watch.handle.plan().run.speed.unwrap_or(1.0));
    let event = watch.ledger().answer(answer.prompt, answer.responded, clock);
    match event.map(|event| watch.handle.post(event)) {
        Ok(true) => StatusCode::NO_CONTENT.into_response(),
        Ok(false) => (StatusCode::CONFLICT, "the run has ended").into_response(),
        Err(cause) => (StatusCode::CONFLICT, cause).into_response(),
    }
}

async fn figures(State(watch): State<Arc<Watch>>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], metrics::render(&watch))
}

async fn health(State(watch): State<Arc<Watch>>) -> (StatusCode, String) {
    match &watch.troubles(&watch.handle.stats())[..] {
        [] => (StatusCode::OK, "ok\n".into()),
        troubles => (StatusCode::SERVICE_UNAVAILABLE, troubles.join("\n") + "\n"),
    }
}
