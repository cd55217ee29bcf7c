//! Refuses an edit that turns the order of running nodes round.
//!
//! During a switch the old edges and the new ones carry data together. If they formed a cycle,
//! each node in it could wait for ever for the one before.

use std::collections::{BTreeMap, BTreeSet};

use crate::plan::Running;
use crate::{Plan, Problem};

pub(super) fn check(running: &Running, plan: &Plan) -> Result<(), Problem> {
    let nodes = running.nodes.values().chain(&plan.nodes);
    let mut feeders = BTreeMap::<&str, BTreeSet<&str>>::new();
    for node in nodes {
        feeders.entry(&node.id).or_default().extend(node.wires.iter().map(|wire| &*wire.from.node));
    }
    // Peeling off the nodes at either end leaves those in a cycle.
    loop {
        let feeding: BTreeSet<_> = feeders.values().flatten().copied().collect();
        let left: BTreeSet<_> = feeders.keys().copied().collect();
        feeders.retain(|id, from| feeding.contains(id) && !from.is_disjoint(&left));
        if feeders.is_empty() {
            return Ok(());
        } else if feeders.len() == left.len() {
            let ids = Vec::from_iter(left).join(", ");
            let advice = "give the node that moves another id, or move it in two saves";
            return Err(Problem::new(format!("the edit reverses the order of {ids}; {advice}")));
        }
    }
}
