//! Says in an event whose it is and what it means, and reads that back.

use abi_stable::std_types::RString;
use saltus_results::is_same_patient;
use saltus_sdk::{Event, EventKind, Time};
use serde_json::{Map, Value};

use crate::plan::{ENGINE_KINDS, PATIENT};
use crate::{Lineage, PlannedNode};

/// The field of an event that comes from a stream which several patients share.
const PATIENTS: &str = "patients";

pub(crate) fn to_json(event: &Event) -> RString {
    serde_json::to_string(event).expect("an event has text keys").into()
}

/// An event of the engine's own about a node.
#[cold]
pub(crate) fn notice(kind: &str, node: &PlannedNode, at: Time, text: impl Into<String>) -> Event {
    let mut event = Event::new(kind, at).with("text", text.into());
    event.node.clone_from(&node.id);
    event.at = at;
    event.decided_at = at;
    label(&mut event, &node.tags, &node.lineage);
    event
}

/// Gives an event its stream's tags and patient, unless it has its own.
pub(crate) fn label(event: &mut Event, tags: &Map<String, Value>, lineage: &Lineage) {
    let fields = &mut event.fields;
    for (tag, value) in tags.iter().filter(|(tag, _)| *tag != PATIENT) {
        fields.entry(tag).or_insert_with(|| value.clone());
    }
    // The stream's tag gives way to a name that the graph has for the same patient further on.
    let has_own = fields.get(PATIENT).is_some_and(|own| Some(own) != tags.get(PATIENT));
    match &lineage.patients[..] {
        _ if has_own || fields.contains_key(PATIENTS) => {}
        [] => {}
        [only] => drop(fields.insert(PATIENT.into(), only.clone())),
        several => drop(fields.insert(PATIENTS.into(), several.into())),
    }
}

pub(crate) fn mark_meaning(event: &mut Event, meaning: &EventKind) {
    for (field, is_so) in [("alarm", meaning.alarm), ("seizure", meaning.seizure)] {
        if is_so {
            event.fields.entry(field).or_insert(Value::Bool(true));
        }
    }
}

/// Whether an event's patient lets it into the file of `listener`.
pub(crate) fn is_about(event: &Event, listener: &PlannedNode) -> bool {
    let own = &listener.lineage;
    match (event.fields.get(PATIENT), event.fields.get(PATIENTS)) {
        _ if own.patients.is_empty() => true,
        (Some(patient), _) => {
            // A name from another machine says nothing of a signal that has no tag here.
            let is_foreign = !listener.tags.contains_key(PATIENT)
                && !listener.all_patients.iter().any(|known| is_same_patient(known, patient));
            own.has_patient(patient) || is_foreign
        }
        // A shared amplifier's outage concerns each patient. Its annotations may be about any one.
        (None, Some(Value::Array(sharers))) if ENGINE_KINDS.contains(&&*event.kind) => {
            sharers.iter().any(|patient| own.has_patient(patient))
        }
        (None, Some(Value::Array(sharers))) => {
            sharers.iter().all(|patient| own.has_patient(patient))
        }
        (None, _) => true,
    }
}
