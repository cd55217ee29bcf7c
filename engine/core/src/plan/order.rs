//! Puts nodes after those that feed them, and finds cycles.

use std::collections::{BTreeSet, HashMap};

use crate::load::FlatNode;
use crate::{Problem, Problems};

/// The nodes' positions: each after its sources, `last` ones at the end, and otherwise as written.
pub(super) fn order(nodes: &[FlatNode], last: &[bool], problems: &mut Problems) -> Vec<usize> {
    let positions: HashMap<_, _> = nodes.iter().enumerate().map(|(at, n)| (&n.id, at)).collect();
    let sources_of = |node: &FlatNode| -> BTreeSet<usize> {
        let sources = node.inputs.iter().flat_map(|input| input.sources.iter().flatten());
        sources.filter_map(|source| positions.get(&source.node).copied()).collect()
    };
    let Sorted { order, cycles } = sort(nodes.iter().map(sources_of).collect(), |at| last[at]);
    for cycle in cycles {
        let ids: Vec<_> = cycle.iter().chain(&cycle[..1]).map(|node| &*nodes[*node].id).collect();
        let message = format!("the nodes form a cycle: {}", ids.join(" -> "));
        let help = "data flows one way; remove one of these inputs";
        problems.push(Problem::at(&nodes[cycle[0]].place, message).help(help));
    }
    order
}

pub(crate) struct Sorted {
    pub order: Vec<usize>,
    /// Each in the direction of the data.
    pub cycles: Vec<Vec<usize>>,
}

/// Sorts nodes, each given as the positions of those that it waits for.
pub(crate) fn sort(mut waits_for: Vec<BTreeSet<usize>>, is_last: impl Fn(usize) -> bool) -> Sorted {
    let mut feeds = vec![Vec::new(); waits_for.len()];
    for (node, sources) in waits_for.iter().enumerate() {
        sources.iter().for_each(|source| feeds[*source].push(node));
    }
    let unblocked = (0..waits_for.len()).filter(|node| waits_for[*node].is_empty());
    let mut ready: BTreeSet<_> = unblocked.map(|node| (is_last(node), node)).collect();
    let mut sorted = Sorted { order: Vec::new(), cycles: Vec::new() };
    loop {
        while let Some((_, node)) = ready.pop_first() {
            sorted.order.push(node);
            for &next in &feeds[node] {
                if waits_for[next].remove(&node) && waits_for[next].is_empty() {
                    ready.insert((is_last(next), next));
                }
            }
        }
        let Some(stuck) = waits_for.iter().position(|sources| !sources.is_empty()) else {
            return sorted;
        };
        // Cutting the cycle lets the nodes in and after it be checked too.
        let cycle = cycle_before(stuck, &waits_for);
        waits_for[cycle[0]].clear();
        ready.insert((is_last(cycle[0]), cycle[0]));
        sorted.cycles.push(cycle);
    }
}

/// Walks upstream from a node that is stuck until it meets its own path.
fn cycle_before(mut node: usize, waits_for: &[BTreeSet<usize>]) -> Vec<usize> {
    let mut path = Vec::new();
    while !path.contains(&node) {
        path.push(node);
        node = waits_for[node].first().copied().unwrap_or(node);
    }
    let mut cycle: Vec<_> = path.into_iter().skip_while(|passed| *passed != node).collect();
    cycle[1..].reverse();
    cycle
}
