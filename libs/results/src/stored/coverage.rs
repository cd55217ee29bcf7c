//! The coverage that a run did not store: all of a version 0.1 run's, and the end of a killed one's.

use std::collections::HashSet;

use saltus_sdk::Purpose;
use serde_json::Value;

use super::upgrade::Logged;
use super::{Basis, StoredPatient};
use crate::{Coverage, Sight, Stats, Status, Unwatched, is_same_patient, released};

const NO_DETECTOR: &str = "the graph has no detector for this signal";
const TRUNCATED: &str = "the input ends before the length that it states";
const NOT_STORED: &str = "the run ended before it stored whether this was watched";
const NOT_REACHED: &str = "the run did not get this far";

/// Adds the time from `onset` to `end` that lies after all that `stretches` has.
fn push(stretches: &mut Vec<Unwatched>, onset: f64, end: f64, cause: &str) {
    let onset = onset.max(stretches.last().map_or(0.0, Unwatched::end));
    if end - onset > 1e-6 {
        stretches.push(Unwatched::new(onset, end, cause));
    }
}

fn total_s(stretches: &[Unwatched]) -> f64 {
    stretches.iter().map(|stretch| stretch.duration).sum()
}

/// Nothing is known to have been watched after `stored_s`.
pub(super) fn extend(coverage: &mut Coverage, stored_s: f64, reach_s: f64) {
    let mut stretches = Vec::new();
    for stretch in &coverage.unwatched {
        push(&mut stretches, stretch.onset, stretch.end().min(stored_s), &stretch.cause);
    }
    coverage.expected_s = coverage.expected_s.max(reach_s);
    push(&mut stretches, stored_s, reach_s, NOT_STORED);
    push(&mut stretches, stored_s.max(reach_s), coverage.expected_s, NOT_REACHED);
    coverage.watched_s = (coverage.expected_s - total_s(&stretches)).max(0.0);
    coverage.unwatched = stretches;
}

/// The node `id`, and all nodes before it.
pub(super) fn upstream<'a>(stats: &'a Stats, id: &'a str) -> HashSet<&'a str> {
    let (mut found, mut waiting) = (HashSet::from([id]), vec![id]);
    while let Some(id) = waiting.pop() {
        let producers = stats.edges.iter().filter(|edge| edge.to == id).map(|edge| &*edge.from);
        waiting.extend(producers.filter(|producer| found.insert(producer)));
    }
    found
}

/// A patient was watched by their best detector, but for the gaps and faults on the way to it.
pub(super) fn estimate(
    patient: &Value,
    all_patients: &[Value],
    stats: &Stats,
    logged: &Logged,
    expected_s: f64,
) -> StoredPatient {
    let is_theirs = |patients: &[Value]| {
        all_patients.len() == 1 || patients.iter().any(|own| is_same_patient(own, patient))
    };
    let own = stats.nodes.iter().filter(|(_, node)| is_theirs(&node.patients));
    let has_nodes = own.clone().next().is_some();
    let mut coverage = Coverage { patient: patient.clone(), expected_s, ..Coverage::default() };
    let sources = own.clone().filter(|(id, node)| node.sources.contains(id));
    coverage.sources = sources.map(|(id, _)| id.clone()).collect();
    let mut detectors: Vec<_> =
        own.filter(|(_, node)| node.purpose == Some(Purpose::Detector)).collect();
    coverage.seizures = detectors.iter().any(|(_, node)| released::finds_seizures(&node.node_type));
    detectors.retain(|(_, node)| released::finds_seizures(&node.node_type) == coverage.seizures);

    let missed_by = |id: &str| {
        let (before, mut stretches) = (upstream(stats, id), Vec::new());
        for line in logged.outages.iter().filter(|line| before.contains(&*line.node)) {
            if line.fields.get("patient").is_none_or(|own| is_theirs(std::slice::from_ref(own))) {
                let end = if line.ongoing { f64::MAX } else { line.end() };
                let is_gap = line.kind == released::GAP;
                let cause = if is_gap { "the signal was lost" } else { "there was a fault" };
                push(&mut stretches, line.onset, end.min(stats.signal_s), cause);
            }
        }
        push(&mut stretches, stats.signal_s, expected_s, TRUNCATED);
        stretches
    };
    let best = detectors
        .iter()
        .map(|(id, _)| missed_by(id))
        .min_by(|a, b| total_s(a).total_cmp(&total_s(b)));
    coverage.state = if best.is_some() { Sight::Watched } else { Sight::NoDetector };
    coverage.unwatched = best.unwrap_or_else(|| vec![Unwatched::new(0.0, expected_s, NO_DETECTOR)]);
    coverage.watched_s = (expected_s - total_s(&coverage.unwatched)).max(0.0);
    // The stats do not say when a node was removed.
    let is_unknown = !has_nodes || detectors.iter().any(|(_, node)| node.status == Status::Removed);
    StoredPatient { coverage, basis: if is_unknown { Basis::Unknown } else { Basis::Log } }
}
