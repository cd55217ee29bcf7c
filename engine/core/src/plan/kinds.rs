//! What the graph's events mean, and whether those that a node waits for can ever come.

use std::collections::HashSet;
use std::sync::Arc;

use saltus_results::released;
use saltus_sdk::{EventKind, Purpose};

use super::{Plan, PlannedNode};

/// The kinds that the engine itself posts to journals.
pub(crate) const ENGINE_KINDS: [&str; 3] = ["fault", "gap", "reload"];

/// The kinds that a node makes, if that is known.
fn declared(node: &PlannedNode) -> Option<Vec<EventKind>> {
    let has_events = node.reply.outputs.iter().any(|(_, spec)| !spec.is_dense());
    let known = node.reply.emits.clone();
    let known = known.or_else(|| released::kinds_of(&node.info.name, &node.request.params));
    known.or_else(|| (!has_events).then(Vec::new))
}

/// The kinds that any node has the run count as seizures.
pub(super) fn seizure_kinds(nodes: &[&PlannedNode]) -> Vec<String> {
    let of_node = |node: &&PlannedNode| match node.reply.purpose {
        Some(_) => node.reply.seizures.clone(),
        None => released::seizures_of(&node.info.name, &node.request.params),
    };
    let mut kinds: Vec<_> = nodes.iter().flat_map(of_node).collect();
    kinds.sort();
    kinds.dedup();
    kinds
}

/// What one node's events mean.
#[derive(Clone, Default)]
pub(crate) struct Meanings {
    /// Missing if the node may make any kind.
    declared: Option<Vec<EventKind>>,
    seizures: Vec<String>,
}

impl Meanings {
    pub(super) fn new(node: &PlannedNode, seizures: &[String]) -> Self {
        Self { declared: declared(node), seizures: seizures.into() }
    }

    pub fn of(&self, kind: &str) -> EventKind {
        let declared = self.declared.iter().flatten().find(|declared| declared.name == kind);
        match declared {
            Some(declared) if declared.seizure => declared.clone(),
            _ if self.seizures.iter().any(|seizure| seizure == kind) => {
                EventKind::new(kind).alarm().seizure()
            }
            Some(declared) => declared.clone(),
            None => released::meaning_of(kind),
        }
    }

    /// The kinds that the node has declared.
    pub fn all(&self) -> impl Iterator<Item = EventKind> {
        self.declared.iter().flatten().map(|kind| self.of(&kind.name))
    }
}

/// A warning for each kind that a node waits for, and that no node before it makes.
pub(super) fn warn_of_missing(node: &PlannedNode, plan: &Plan) -> Vec<String> {
    if node.reply.awaits.is_empty() {
        return Vec::new();
    }
    let Some(possible) = kinds_that_reach(node, plan) else { return Vec::new() };
    let missing = node.reply.awaits.iter().filter(|(_, kind)| !possible.contains(kind));
    let warning = |(param, kind): &(String, String)| {
        let advice = match saltus_sdk::closest(kind, possible.iter().map(String::as_str)) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None if possible.is_empty() => "no event reaches it".into(),
            None => format!("it can get: {}", possible.join(", ")),
        };
        format!("`{param}` names `{kind}`, but no node gives it events of that kind; {advice}")
    };
    missing.map(warning).collect()
}

/// Gives nothing if some node on the way may make any kind.
fn kinds_that_reach(node: &PlannedNode, plan: &Plan) -> Option<Vec<String>> {
    let mut kinds = Vec::new();
    if node.journal.is_some() {
        kinds.extend(ENGINE_KINDS.into_iter().chain([released::RESPONSE]).map(String::from));
    }
    let (mut waiting, mut seen) = (vec![node], HashSet::new());
    while let Some(consumer) = waiting.pop() {
        let heard = consumer.journal.iter().flat_map(|journal| &journal.sources);
        for port in consumer.wires.iter().map(|wire| &wire.from).chain(heard) {
            if !plan.spec(port)?.is_dense() && seen.insert(&port.node) {
                let producer = plan.node(&port.node)?;
                kinds.extend(producer.meanings.declared.as_ref()?.iter().map(|k| k.name.clone()));
                waiting.push(producer);
            }
        }
    }
    kinds.sort();
    kinds.dedup();
    Some(kinds)
}

/// A warning, if a node finds seizures that the graph's logs do not hear.
pub(super) fn warn_of_unlogged(node: &PlannedNode, plan: &Plan) -> Option<String> {
    node.kinds().find(|kind| kind.seizure)?;
    let mut logs = plan.nodes.iter().filter(|node| node.purpose() == Some(Purpose::Log)).peekable();
    let log = &logs.peek()?.id;
    let advice = format!(
        "its seizures reach no log, so the report will lack them; add it to the input of `{log}`"
    );
    let hears_it = |log: &Arc<PlannedNode>| {
        let mut heard = log.journal.iter().flat_map(|journal| &journal.sources);
        heard
            .any(|port| port.node == node.id || plan.downstream_of(&node.id).contains(&&*port.node))
    };
    let is_heard =
        logs.any(|log| log.journal.as_ref().is_some_and(|j| !j.is_listed) || hears_it(log));
    (!is_heard).then_some(advice)
}
