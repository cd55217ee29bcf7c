//! Settles what only the whole graph can tell of a node: its patients, what its events mean, and
//! which events its journal hears.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;

use super::kinds::{Meanings, seizure_kinds, warn_of_missing, warn_of_unlogged};
use super::lineage::{
    Lineage, Naming, add_patients, tags_agree, warn_of_contradiction, warn_of_mixing,
};
use super::{Plan, PlannedNode, PortId};

/// Completes the nodes, and gives all of the graph's patients.
pub(super) fn settle(
    nodes: &mut [PlannedNode],
    positions: &HashMap<String, usize>,
    running: Option<&HashMap<String, Arc<PlannedNode>>>,
) -> Arc<[Value]> {
    let view: Vec<_> = nodes.iter().collect();
    let (resolved, seizures) =
        (Naming { nodes: &view, positions, running }.resolve(), seizure_kinds(&view));
    let mut all = Vec::new();
    for patients in &resolved {
        add_patients(&mut all, patients.of_node.iter().chain(patients.of_outputs.iter().flatten()));
    }
    let all = Arc::<[Value]>::from(all);
    for (node, patients) in nodes.iter_mut().zip(resolved) {
        let sources = &node.lineage.sources;
        let lineage = |patients| Lineage { sources: sources.clone(), patients };
        node.output_lineages = patients.of_outputs.into_iter().map(lineage).collect();
        node.lineage.patients = patients.of_node;
        node.meanings = Meanings::new(node, &seizures);
        node.all_patients = all.clone();
    }
    for position in 0..nodes.len() {
        if nodes[position].journal.as_ref().is_some_and(|journal| !journal.is_listed) {
            let heard = event_ports_about(&nodes[position], nodes);
            nodes[position].journal.iter_mut().for_each(|journal| journal.sources = heard.clone());
        }
    }
    all
}

fn event_ports_about(listener: &PlannedNode, nodes: &[PlannedNode]) -> Vec<PortId> {
    let mut ports = Vec::new();
    for node in nodes {
        for ((port, spec), lineage) in node.reply.outputs.iter().zip(&node.output_lineages) {
            if !spec.is_dense()
                && lineage.overlaps(&listener.lineage)
                && tags_agree(&spec.tags, &listener.tags)
            {
                ports.push(PortId { node: node.id.clone(), port: port.clone() });
            }
        }
    }
    ports
}

/// What the user should know of each node, from the node itself and from its place in the graph.
pub(super) fn warnings(plan: &Plan) -> Vec<(String, String)> {
    let mut warnings = Vec::new();
    for node in &plan.nodes {
        // A log is meant to hear of everyone.
        let listed = node.journal.iter().filter(|j| j.is_listed && !node.wires.is_empty());
        let ports = node.wires.iter().map(|wire| &wire.from).chain(listed.flat_map(|j| &j.sources));
        let inputs: Vec<_> = ports.filter_map(|port| plan.lineage(port)).collect();
        let texts = (node.reply.warnings.iter().cloned())
            .chain(warn_of_mixing(node, &inputs))
            .chain(warn_of_contradiction(node, plan))
            .chain(warn_of_unlogged(node, plan))
            .chain(warn_of_missing(node, plan));
        warnings.extend(texts.map(|text| (node.id.clone(), text)));
    }
    warnings
}
