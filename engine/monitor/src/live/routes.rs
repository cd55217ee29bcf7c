//! The monitor's HTTP paths.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;

use super::origin::patients_of_source;
use super::watch::Watch;
use super::{metrics, viewer};
use crate::page;
use crate::server::Upgrade;

pub(super) fn router(watch: Arc<Watch>) -> Router {
    Router::new()
        .route("/", get(Html(Bytes::from(page::LIVE.render("")))))
        .route("/stream", get(stream))
        .route("/response", post(respond))
        .route("/metrics", get(figures))
        .route("/healthz", get(health))
        .with_state(watch)
}

/// Counts as a viewer until it is dropped.
struct Counted(Arc<Watch>);

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.viewers.fetch_sub(1, Ordering::Relaxed);
    }
}

async fn stream(State(watch): State<Arc<Watch>>, upgrade: Upgrade) -> Response {
    watch.viewers.fetch_add(1, Ordering::Relaxed);
    let counted = Counted(watch);
    upgrade.accept(async move |socket| {
        viewer::serve(socket, &counted.0).await;
        drop(counted);
    })
}

#[derive(Deserialize)]
struct Answer {
    prompt: u64,
    responded: bool,
}

async fn respond(State(watch): State<Arc<Watch>>, Json(answer): Json<Answer>) -> Response {
    let plan = watch.handle.plan();
    let clock = (Instant::now(), plan.run.speed.unwrap_or(1.0));
    let of_source = |id: &str| patients_of_source(&plan, id);
    let event = watch.ledger().answer(answer.prompt, answer.responded, clock, &of_source);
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
    let health = watch.health(&watch.handle.stats());
    let status = if health.is_good() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, health.text())
}
