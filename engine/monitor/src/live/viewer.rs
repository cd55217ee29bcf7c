//! One page's WebSocket. It pulls from the run at its own pace, so it can delay nothing.
//!
//! The page sends the list of ports that it shows. It gets JSON with any of `plan`, `events`,
//! `status` and `layout`, and binary steps: the view's id and the gap's cause as u32, the first
//! step and the number of steps as f64, then the values as f32, all little-endian. A port
//! that is asked for as a `trend` comes from the run's start, and its last step may come again.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::ws::Message;
use saltus_engine::{Chunk, Lineage, Plan, PlannedNode, PortId, Receiver};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::time::{MissedTickBehavior, interval};

use super::ledger::RESPONSE_WINDOW;
use super::origin::{names, patients_of_source};
use super::thinning::{Piece, Thinning};
use super::trends::{self, Sent};
use super::watch::Watch;
use crate::server::Socket;

const TICK: Duration = Duration::from_millis(40);
const STATUS_EVERY: Duration = Duration::from_millis(500);
const MOST_VIEWS: usize = 16;
/// Of a greater backlog only the end is sent. The page shows the rest as not received.
const MOST_VALUES_A_TICK: usize = 1 << 20;

#[derive(Deserialize, PartialEq)]
struct Wish {
    id: u32,
    node: String,
    port: String,
    #[serde(default)]
    trend: bool,
}

impl Wish {
    fn port(&self) -> PortId {
        PortId { node: self.node.clone(), port: self.port.clone() }
    }
}

struct View {
    wish: Wish,
    tap: Option<(Thinning, Receiver<Chunk>)>,
    /// Of a trend, which has no tap.
    sent: Sent,
}

fn text(value: &Value) -> Message {
    Message::Text(value.to_string().into())
}

fn binary(view: u32, cause: u32, piece: &Piece) -> Message {
    let mut bytes = [view, cause].map(u32::to_le_bytes).concat();
    bytes.extend([piece.index, piece.steps].map(|n| (n as f64).to_le_bytes()).concat());
    bytes.extend(piece.values.iter().flat_map(|value| value.to_le_bytes()));
    Message::Binary(bytes.into())
}

impl View {
    fn send_trend(&mut self, watch: &Watch, out: &mut Vec<Message>) {
        let news = watch.trends().news(&self.wish.port(), &mut self.sent);
        let Some((layout, piece)) = news else { return };
        out.extend(layout.map(|layout| text(&json!({"view": self.wish.id, "layout": layout}))));
        out.extend((piece.steps > 0).then(|| binary(self.wish.id, 0, &piece)));
    }

    fn drain(&mut self, watch: &Watch, out: &mut Vec<Message>) {
        let Some((thinning, chunks)) = &mut self.tap else { return };
        let mut backlog: Vec<_> = chunks.try_iter().take(chunks.len()).collect();
        let last = chunks.try_recv();
        let has_ended = last.as_ref().is_err_and(|error| error.is_disconnected());
        backlog.extend(last);
        let mut left: usize = backlog.iter().map(|chunk| chunk.values.len()).sum();
        // A fast replay has thousands of blocks a second, and a page cannot take a message for each.
        let mut pieces: Vec<(u32, Piece)> = Vec::new();
        for chunk in backlog {
            left -= chunk.values.len();
            if left > MOST_VALUES_A_TICK {
                continue;
            }
            let piece = thinning.take(&chunk);
            let cause = chunk.gap.map_or(0, |gap| gap as u32);
            match pieces.last_mut() {
                _ if piece.steps == 0 => {}
                Some((same, last)) if *same == cause && last.index + last.steps == piece.index => {
                    last.steps += piece.steps;
                    last.values.extend(piece.values);
                }
                _ => pieces.push((cause, piece)),
            }
        }
        out.extend(pieces.iter().map(|(cause, piece)| binary(self.wish.id, *cause, piece)));
        if has_ended {
            self.tap = None;
            self.open(watch, out);
        }
    }

    /// Taps the port, if it is not tapped and exists. A reload can end a tap, or bring a port back.
    fn open(&mut self, watch: &Watch, out: &mut Vec<Message>) {
        if self.wish.trend {
            self.send_trend(watch, out);
        } else if self.tap.is_none()
            && let Some((spec, chunks)) = watch.handle.tap(&self.wish.port())
        {
            let thinning = Thinning::new(spec);
            out.push(text(&json!({"view": self.wish.id, "layout": thinning.describe()})));
            self.tap = Some((thinning, chunks));
        }
    }
}

fn describe_node(node: &PlannedNode) -> Value {
    let port = |((name, spec), lineage): (&(String, saltus_sdk::Spec), &Lineage)| {
        json!({
            "port": name,
            "kind": spec.kind,
            "role": spec.role,
            "channels": spec.channels.len(),
            "trend": trends::is_trend(spec),
            "patient": spec.tags.get("patient").or(lineage.patient()),
            "patients": names(&lineage.patients),
            "identity": spec.patient,
            "summary": spec.to_string(),
        })
    };
    json!({
        "id": node.id,
        "type": node.info.name,
        "source": node.info.pace.is_some(),
        "purpose": node.purpose(),
        "patients": names(&node.lineage.patients),
        "inputs": node.wires.iter().map(|wire| &wire.from.node).collect::<Vec<_>>(),
        "simulated": node.info.pace == Some(saltus_sdk::Pace::Simulated),
        "outputs": node.reply.outputs.iter().zip(&node.output_lineages).map(port).collect::<Vec<_>>(),
    })
}

fn describe_plan(plan: &Plan, run: &str) -> Value {
    let kinds = plan.nodes.iter().flat_map(|node| node.kinds()).filter(|kind| kind.seizure);
    let named = plan.nodes.iter().flat_map(|node| node.reply.seizures.clone());
    let mut seizure_kinds: BTreeSet<_> = kinds.map(|kind| kind.name).chain(named).collect();
    // An absence is a seizure whichever node tells of it.
    seizure_kinds.insert("absence".into());
    json!({
        "nodes": plan.nodes.iter().map(|node| describe_node(node)).collect::<Vec<_>>(),
        "run": run,
        "live": plan.run.live,
        "patients": names(plan.patients.iter()),
        "seizure_kinds": seizure_kinds,
        "response_window_s": RESPONSE_WINDOW.as_secs(),
    })
}

/// The run's health, with its stats and its counts of events.
fn describe_status(watch: &Watch, has_ended: bool) -> Value {
    let mut stats = watch.handle.stats();
    let mut status = json!(watch.health(&stats));
    if !watch.trends().is_empty() {
        status["unwatched"] = trends::unwatched(&stats);
    }
    // These grow all night, and the page needs only the present state.
    stats.patients.clear();
    stats.coverage.clear();
    stats.outputs.clear();
    status["stats"] = json!(stats);
    status["seizures"] = watch.ledger().seizures.into();
    status["counts"] = json!(watch.ledger().counts);
    status["silence_s"] = watch.silence_s().into();
    status["ended"] = has_ended.into();
    status
}

#[derive(Default)]
struct Viewer {
    views: Vec<View>,
    plan: Option<Arc<Plan>>,
    /// The ledger's revision that the page has.
    seen: u64,
    last_status: Option<Instant>,
}

impl Viewer {
    fn show(&mut self, wishes: Vec<Wish>) {
        let mut old = std::mem::take(&mut self.views);
        for wish in wishes.into_iter().take(MOST_VIEWS) {
            let kept = old.iter().position(|view| view.wish == wish);
            self.views.push(
                kept.map_or(View { wish, tap: None, sent: Sent::default() }, |at| {
                    old.swap_remove(at)
                }),
            );
        }
        self.last_status = None;
    }

    fn news(&mut self, watch: &Watch, has_ended: bool) -> Vec<Message> {
        let (mut out, mut news) = (Vec::new(), json!({}));
        self.views.iter_mut().for_each(|view| view.drain(watch, &mut out));
        let plan = watch.handle.plan();
        if !self.plan.as_ref().is_some_and(|known| Arc::ptr_eq(known, &plan)) {
            news["plan"] = describe_plan(&plan, &watch.name);
            // Earlier events take the name that their patient has been given.
            if self.plan.as_ref().is_some_and(|known| known.patients != plan.patients) {
                self.seen = 0;
            }
            self.plan = Some(plan.clone());
        }
        let events = watch.ledger().news(&mut self.seen, &|id| patients_of_source(&plan, id));
        if !events.is_empty() {
            news["events"] = events.into();
        }
        if has_ended || self.last_status.is_none_or(|at| at.elapsed() >= STATUS_EVERY) {
            self.views.iter_mut().for_each(|view| view.open(watch, &mut out));
            news["status"] = describe_status(watch, has_ended);
            self.last_status = Some(Instant::now());
        }
        if news != json!({}) {
            out.push(text(&news));
        }
        out
    }
}

/// Serves a page until it leaves or sticks, or the run ends.
pub(super) async fn serve(mut socket: Socket, watch: &Watch) {
    let (mut viewer, mut ticks) = (Viewer::default(), interval(TICK));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            received = socket.receive() => match received.map(|text| serde_json::from_str(&text)) {
                Some(Ok(wishes)) => viewer.show(wishes),
                Some(Err(_)) | None => return,
            },
            _ = ticks.tick() => {
                let has_ended = watch.has_ended();
                let farewell = has_ended.then_some(Message::Close(None));
                for message in viewer.news(watch, has_ended).into_iter().chain(farewell) {
                    if socket.send(message).await.is_err() {
                        return;
                    }
                }
                if has_ended {
                    return;
                }
            }
        }
    }
}
