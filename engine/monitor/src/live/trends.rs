//! Keeps every stream of values and every spectrogram from the run's start, for pages that open
//! late.

use std::sync::Arc;

use saltus_engine::{Chunk, Lineage, Plan, PortId, Receiver};
use saltus_results::{Sight, Stats};
use saltus_sdk::{Kind, Spec};
use serde_json::{Value, json};

use super::history::History;
use super::origin::names;
use super::thinning::{Piece, Thinning};

/// The cells of all histories together, at 8 bytes each, and of a single one.
const MOST_CELLS: usize = 1 << 22;
const MOST_CELLS_OF_ONE: usize = 1 << 20;
const FEWEST_COLUMNS: usize = 64;
const MOST_COLUMNS: usize = 8192;
/// Unwatched stretches that are nearer than this share of the run are told as one.
const FINEST_SHARE: f64 = 1.0 / 2000.0;

/// Whether a stream's history is kept.
pub(super) fn is_trend(spec: &Spec) -> bool {
    spec.kind == Kind::Frames
        && spec.width() > 0
        && ["values", "spectrogram"].contains(&&*spec.role)
}

struct Trend {
    port: PortId,
    /// Tells it from an earlier history of the same port.
    serial: u64,
    spec: Spec,
    lineage: Lineage,
    thinning: Thinning,
    tap: Option<Receiver<Chunk>>,
    history: History,
}

impl Trend {
    /// Whether a stream continues this one. A patient who had no name may have been given one.
    fn goes_on_as(&self, spec: &Spec, lineage: &Lineage) -> bool {
        let is_unnamed = names(&self.lineage.patients).is_empty();
        self.spec == *spec
            && self.lineage.sources == lineage.sources
            && (is_unnamed || self.lineage.patients == lineage.patients)
    }

    fn drain(&mut self, most_columns: usize) {
        let Some(tap) = &self.tap else { return };
        let mut chunks: Vec<_> = tap.try_iter().take(tap.len()).collect();
        match tap.try_recv() {
            Ok(chunk) => chunks.push(chunk),
            Err(error) if error.is_disconnected() => self.tap = None,
            Err(_) => {}
        }
        let most_columns = most_columns.min(MOST_CELLS_OF_ONE / self.history.width());
        for chunk in chunks {
            let Piece { index, steps, values } = self.thinning.take(&chunk);
            self.history.add(index, steps, &values, most_columns.max(FEWEST_COLUMNS));
        }
    }

    fn layout(&self) -> Value {
        let mut layout = self.thinning.describe();
        let step_s = layout["rate_hz"].as_f64().map_or(1.0, f64::recip);
        layout["rate_hz"] = (step_s * self.history.stride() as f64).recip().into();
        layout["step_s"] = step_s.into();
        // A step tells of its end, and a column is drawn at its middle.
        layout["age_s"] = (layout["age_s"].as_f64().unwrap_or(0.0) - step_s / 2.0).into();
        layout["columns"] =
            MOST_COLUMNS.min(MOST_CELLS_OF_ONE / self.history.width()).max(FEWEST_COLUMNS).into();
        layout["serial"] = self.serial.into();
        layout
    }
}

/// How much of a history a page has.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Sent {
    serial: u64,
    stride: u64,
    end: u64,
}

#[derive(Default)]
pub(super) struct Trends {
    trends: Vec<Trend>,
    plan: Option<Arc<Plan>>,
    serial: u64,
}

impl Trends {
    pub fn is_empty(&self) -> bool {
        self.trends.is_empty()
    }

    /// Keeps the histories that go on in `plan`, and begins those that are new.
    pub fn follow_plan(&mut self, plan: &Arc<Plan>) {
        if self.plan.replace(plan.clone()).is_some_and(|known| Arc::ptr_eq(&known, plan)) {
            return;
        }
        let mut old = std::mem::take(&mut self.trends);
        for node in &plan.nodes {
            let outputs = node.reply.outputs.iter().zip(&node.output_lineages);
            for ((name, spec), lineage) in outputs.filter(|((_, spec), _)| is_trend(spec)) {
                let port = PortId { node: node.id.clone(), port: name.clone() };
                let kept = old.iter().position(|t| t.port == port && t.goes_on_as(spec, lineage));
                let trend = match kept {
                    Some(at) => Trend { lineage: lineage.clone(), ..old.swap_remove(at) },
                    None => self.begin(port, spec, lineage),
                };
                self.trends.push(trend);
            }
        }
    }

    fn begin(&mut self, port: PortId, spec: &Spec, lineage: &Lineage) -> Trend {
        self.serial += 1;
        let thinning = Thinning::for_trend(spec.clone());
        Trend {
            port,
            serial: self.serial,
            spec: spec.clone(),
            lineage: lineage.clone(),
            history: History::new(thinning.width()),
            thinning,
            tap: None,
        }
    }

    /// The ports that have no tap: before the start, and after a reload has replaced their node.
    pub fn untapped(&self) -> Vec<PortId> {
        self.trends.iter().filter(|t| t.tap.is_none()).map(|trend| trend.port.clone()).collect()
    }

    /// Takes a tap from the engine, unless it is of a stream that a reload is replacing.
    pub fn attach(&mut self, port: &PortId, (spec, tap): (Spec, Receiver<Chunk>)) {
        if let Some(trend) = self.trends.iter_mut().find(|t| t.port == *port && t.spec == spec) {
            trend.tap = Some(tap);
        }
    }

    pub fn drain(&mut self) {
        let width: usize = self.trends.iter().map(|trend| trend.history.width()).sum();
        let most_columns = MOST_COLUMNS.min(MOST_CELLS / width.max(1));
        self.trends.iter_mut().for_each(|trend| trend.drain(most_columns));
    }

    /// The columns of `port` that have changed since `sent`, which is moved on. If they replace all
    /// that was sent, they come with their layout.
    pub fn news(&self, port: &PortId, sent: &mut Sent) -> Option<(Option<Value>, Piece)> {
        let trend = self.trends.iter().find(|trend| trend.port == *port)?;
        let history = &trend.history;
        let now = Sent { serial: trend.serial, stride: history.stride(), end: history.end() };
        let before = std::mem::replace(sent, now);
        if before == now {
            return None;
        }
        let goes_on = (before.serial, before.stride) == (now.serial, now.stride);
        let index = if goes_on { before.end / now.stride } else { 0 };
        let values = history.columns_from(index);
        let piece = Piece { index, steps: (values.len() / history.width()) as u64, values };
        Some(((!goes_on).then(|| trend.layout()), piece))
    }
}

/// For each patient who has had a detector, the starts and ends of the time that it did not see.
pub(super) fn unwatched(stats: &Stats) -> Value {
    let watched = stats.patients.iter().filter(|patient| patient.state != Sight::NoDetector);
    let describe = watched.map(|patient| {
        let mut spans_s: Vec<[f64; 2]> = Vec::new();
        for stretch in patient.unwatched.iter().filter(|stretch| stretch.onset < stats.signal_s) {
            let end_s = stretch.end().min(stats.signal_s);
            match spans_s.last_mut() {
                Some([_, last_s]) if stretch.onset - *last_s < FINEST_SHARE * stats.signal_s => {
                    *last_s = end_s;
                }
                _ => spans_s.push([stretch.onset, end_s]),
            }
        }
        json!({"patients": names([&patient.patient]), "spans_s": spans_s})
    });
    describe.collect()
}
