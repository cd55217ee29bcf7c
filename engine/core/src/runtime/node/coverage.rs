//! Whether each patient is watched, from what their detectors can see.

use std::sync::{Arc, Mutex};

use saltus_results::{Coverage as Entry, Sight as State, is_same_patient};
use saltus_sdk::Time;
use serde_json::Value;

use super::Context;
use super::sight::{Hindrance, NOT_ADDED, OpenHindrance, REMOVED, Sight, Summary, stated_length};
use super::spans::Spans;
use crate::{Lineage, Plan, PlannedNode, lock};

const NO_DETECTOR: &str = "the graph has no detector for this signal";

#[derive(Default)]
struct Detectors {
    /// Every detector there has been.
    sights: Vec<Arc<Sight>>,
    /// For those that are added while these go on.
    open: Vec<OpenHindrance>,
}

#[derive(Default)]
pub(crate) struct Coverage(Mutex<Detectors>);

/// The lists of stats.json.
pub(crate) struct Lists {
    pub detectors: Vec<Entry>,
    pub patients: Vec<Entry>,
}

impl Coverage {
    /// Begins the record of a detector that gets the signal from `start` on.
    pub(super) fn add(
        &self,
        node: &Arc<PlannedNode>,
        start: Time,
        context: &Context,
    ) -> Arc<Sight> {
        let sight = Arc::new(Sight::new(node, start, context.clock.now()));
        sight.set_detector(node, &context.plan());
        let mut detectors = lock(&self.0);
        detectors.open.iter().for_each(|hindrance| sight.hinder(hindrance));
        detectors.sights.push(sight.clone());
        sight
    }

    /// What passes through `node` is not watched from the signal time `from` on.
    pub(super) fn hinder(&self, node: &PlannedNode, sort: Hindrance, cause: &str, from: Time) {
        self.relieve(node, sort, from);
        let hindrance = OpenHindrance { node: node.id.clone(), sort, from, cause: cause.into() };
        let mut detectors = lock(&self.0);
        detectors.sights.iter().for_each(|sight| sight.hinder(&hindrance));
        detectors.open.push(hindrance);
    }

    pub(super) fn relieve(&self, node: &PlannedNode, sort: Hindrance, at: Time) {
        let mut detectors = lock(&self.0);
        detectors.open.retain(|open| open.node != node.id || open.sort != sort);
        detectors.sights.iter().for_each(|sight| sight.relieve(&node.id, sort, at));
    }

    pub fn summarise(&self, context: &Context) -> Lists {
        let (sights, plan) = (lock(&self.0).sights.clone(), context.plan());
        let mut all: Vec<_> = sights.iter().map(|sight| sight.summarise(context)).collect();
        all.iter_mut().for_each(|summary| name_patients(summary, &plan));
        let mut patients = plan.patients.to_vec();
        for patient in all.iter().flat_map(|summary| &summary.patients) {
            if !patients.iter().any(|known| is_same_patient(known, patient)) {
                patients.push(patient.clone());
            }
        }
        if plan.patients.is_empty() {
            patients.push(Value::Null);
        }
        let of_patient = |patient| patient_entry(patient, &all, &plan, context.pacing.position());
        let patients = patients.into_iter().map(of_patient).collect();
        Lists { detectors: all.iter().map(detector_entry).collect(), patients }
    }
}

/// A detector that was removed while its patient had no name goes by the name that its source has now.
fn name_patients(summary: &mut Summary, plan: &Plan) {
    if summary.patients.is_empty() {
        let sources = summary.detector.lineage.sources.iter();
        let names = sources.flat_map(|id| match plan.node(id) {
            Some(source) => source.lineage.patients.clone(),
            None => vec![id.as_str().into()],
        });
        summary.patients = names.collect();
    }
}

/// Whether a detector finds seizures, and whether it raises alarms.
pub(super) fn weight(detector: &PlannedNode) -> (bool, bool) {
    (detector.kinds().any(|kind| kind.seizure), detector.kinds().any(|kind| kind.alarm))
}

fn entry(patient: Value, sources: &[String], expected: Time, unwatched: &Spans) -> Entry {
    let mut entry = Entry::default();
    entry.patient = patient;
    entry.sources = sources.into();
    entry.watched_s = (expected - unwatched.total()).seconds();
    entry.expected_s = expected.seconds();
    entry.unwatched = unwatched.to_stats();
    entry
}

fn detector_entry(summary: &Summary) -> Entry {
    let Summary { detector, patients, expected, unwatched, state, cause } = summary;
    let patient = if let [only] = &patients[..] { only.clone() } else { Value::Null };
    let mut entry = entry(patient, &detector.lineage.sources, *expected, unwatched);
    entry.node = detector.id.clone();
    entry.seizures = weight(detector).0;
    entry.state = *state;
    entry.cause = cause.clone();
    entry
}

/// Only a patient's weightiest detectors count, so that one in the shadow cannot stand in for the
/// one that raises the alarm.
fn patient_entry(patient: Value, all: &[Summary], plan: &Plan, position: Time) -> Entry {
    let is_theirs = |patients: &[Value]| {
        patients.iter().any(|own| is_same_patient(own, &patient))
            || (patient.is_null() && patients.is_empty())
    };
    let mut own: Vec<_> = all.iter().filter(|summary| is_theirs(&summary.patients)).collect();
    let greatest = own.iter().map(|summary| weight(&summary.detector)).max();
    own.retain(|summary| Some(weight(&summary.detector)) == greatest);

    let sources = plan.nodes.iter().filter(|node| node.is_signal_source());
    let sources = sources.filter(|source| is_theirs(&source.lineage.patients));
    let sources: Vec<_> = sources.map(|source| source.id.clone()).collect();
    let is_present = patient.is_null() || is_theirs(&plan.patients);
    let lineage = Lineage { sources, patients: Vec::new() };
    let expected = own.iter().map(|summary| summary.expected).max();
    let expected = expected.or_else(|| stated_length(&lineage, plan)).unwrap_or(position);

    let mut unwatched = Spans::default();
    unwatched.push(Time::ZERO, expected, NO_DETECTOR);
    for summary in &own {
        let mut of_detector = summary.unwatched.clone();
        of_detector.push(summary.expected, expected, "its signal had ended");
        unwatched = unwatched.intersect(&of_detector, &[NO_DETECTOR, NOT_ADDED, REMOVED]);
    }
    let mut entry = entry(patient, &lineage.sources, expected, &unwatched);
    let outputs = lineage.sources.iter().filter_map(|id| plan.node(id)?.reply.outputs.first());
    entry.start = outputs.filter_map(|(_, spec)| spec.start).next();
    entry.seizures = greatest.is_some_and(|(seizures, _)| seizures);
    if let Some(best) = own.iter().min_by_key(|summary| summary.state) {
        let is_abandoned = best.state == State::Removed && is_present;
        entry.state = if is_abandoned { State::Unwatched } else { best.state };
        entry.cause = best.cause.clone();
    }
    entry
}
