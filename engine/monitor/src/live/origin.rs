//! What the engine says of an event beyond its own fields: what sort it is, and whose.

use saltus_engine::Plan;
use saltus_results::patient_name;
use saltus_sdk::Event;
use serde_json::Value;

use crate::category::Category;

/// The facts about an event's node when the event began. A reload can change or remove the node.
#[derive(Clone, Default)]
pub(super) struct Origin {
    pub category: Category,
    /// The sources of the node's signal.
    pub sources: Vec<String>,
}

/// Patients as the page knows them. The only patient of a run may have no name.
pub(super) fn names<'a>(patients: impl IntoIterator<Item = &'a Value>) -> Vec<String> {
    patients.into_iter().filter(|patient| !patient.is_null()).map(patient_name).collect()
}

/// The patients of the source `id`.
pub(super) fn patients_of_source(plan: &Plan, id: &str) -> Vec<Value> {
    match plan.node(id) {
        Some(source) => source.lineage.patients.iter().filter(|p| !p.is_null()).cloned().collect(),
        // It was removed before its patient had a name, and its events must not pass for another's.
        None if plan.patients.iter().any(|patient| !patient.is_null()) => vec![id.into()],
        None => Vec::new(),
    }
}

impl Origin {
    pub fn of(event: &Event, plan: &Plan) -> Self {
        let node = plan.node(&event.node);
        let category = Category::of(&event.kind, node.and_then(|node| node.purpose()));
        let sources = node.map(|node| node.lineage.sources.clone()).unwrap_or_default();
        Self { category, sources }
    }

    /// Whose `event` is; nobody's in particular if that is empty. One that names no patient is from
    /// a time when the run had only one, who may since have got a name from `of_source`.
    pub fn patients(&self, event: &Event, of_source: &impl Fn(&str) -> Vec<Value>) -> Vec<Value> {
        match (event.fields.get("patient"), event.fields.get("patients")) {
            (Some(patient), _) if !patient.is_null() => vec![patient.clone()],
            (_, Some(Value::Array(patients))) => patients.clone(),
            _ => self.sources.iter().flat_map(|source| of_source(source)).collect(),
        }
    }
}
