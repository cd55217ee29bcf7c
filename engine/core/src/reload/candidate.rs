//! A saved graph that has been planned, and how it differs from the running one.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexSet;
use saltus_sdk::Pace;

use super::Sources;
use crate::plan::{Running, attempt, sort};
use crate::runtime::Runtime;
use crate::runtime::node::{Created, NodeState};
use crate::{Plan, PlannedNode, Problem, Problems};

pub(super) struct Candidate {
    pub plan: Arc<Plan>,
    /// An instance for each node that is new or changed.
    pub created: Vec<Option<Created>>,
    /// What it takes away, in words: nodes, and parameters of sources and of nodes that write files.
    pub losses: Vec<String>,
    /// The positions of the sources that turn to another device in place of one that is open.
    pub new_devices: Vec<usize>,
    /// A node that it touches, and that has yet to make an earlier change.
    pub busy_node: Option<String>,
}

/// The nodes as they run.
struct Snapshot<'a> {
    running: Running<'a>,
    /// Nodes that have a change to make, each as it is until then.
    busy: Vec<Arc<PlannedNode>>,
}

impl<'a> Snapshot<'a> {
    fn of(runtime: &'a Runtime) -> Self {
        let mut running = Running {
            run: &runtime.context.run,
            folder: runtime.context.plan().folder.clone(),
            nodes: HashMap::new(),
            failed: HashSet::new(),
            finished: HashSet::new(),
            left_files: HashMap::new(),
        };
        let mut busy = Vec::new();
        let files = runtime.context.files.all().into_iter();
        running.left_files.extend(files.map(|(path, node)| (path, node.info.name.clone())));
        for task in runtime.scheduler.tasks().iter() {
            let mut node = task.node();
            let planned = node.planned.clone();
            busy.extend(node.swap.is_pending().then(|| planned.clone()));
            if node.swap.is_removal() {
                continue;
            }
            planned.writes.iter().for_each(|path| drop(running.left_files.remove(path)));
            let id = planned.id.clone();
            let is_failed = node.state == NodeState::Failed && !node.swap.is_pending();
            running.failed.extend(is_failed.then(|| id.clone()));
            running.finished.extend(node.state.is_ending().then(|| id.clone()));
            let target = node.swap.replacement().map(|new| new.node.clone());
            running.nodes.insert(id, target.unwrap_or(planned));
        }
        Self { running, busy }
    }
}

impl Candidate {
    /// Plans the graph as its files now have it, and tries the code and the files that are new.
    pub fn plan(runtime: &Runtime, sources: &mut Sources) -> Result<Self, Problems> {
        let Snapshot { running, busy } = Snapshot::of(runtime);
        let attempt = attempt(&runtime.settings, &sources.newest, Some(&running));
        sources.set_tried(attempt.files);
        let (plan, hosts) = attempt.outcome?;
        refuse_reversal(running.nodes.values().chain(&busy).chain(&plan.nodes))?;
        let old_plan = runtime.context.plan();
        let removed = old_plan.nodes.iter().filter(|node| plan.node(&node.id).is_none());
        let removed: Vec<_> = removed.collect();

        let is_new =
            |node: &PlannedNode| plan.position(&node.id).is_some_and(|at| hosts[at].is_some());
        let writes_anew = |old: &PlannedNode| {
            let mut new = plan.nodes.iter().filter(|node| is_new(node));
            new.any(|node| node.writes.iter().any(|path| old.writes.contains(path)))
        };
        let busy_node = busy.iter().find(|node| {
            is_new(node) || removed.iter().any(|gone| gone.id == node.id) || writes_anew(node)
        });

        let open = running.nodes.values().filter(|node| !running.finished.contains(&node.id));
        let open: HashSet<_> = open.filter_map(|node| node.reply.device.as_ref()).collect();
        let removes_source = removed.iter().any(|node| node.is_signal_source());
        let feeds_running_node = |source: &PlannedNode| {
            let mut running = plan.nodes.iter().filter(|node| running.nodes.contains_key(&node.id));
            running.any(|node| node.lineage.sources.contains(&source.id))
        };
        let turns_to_new_device = |node: &PlannedNode| {
            node.info.pace == Some(Pace::Device)
                && node.is_signal_source()
                && node.reply.device.as_ref().is_some_and(|device| !open.contains(device))
                && (removes_source || feeds_running_node(node))
        };
        let new_devices = (0..plan.nodes.len())
            .filter(|at| hosts[*at].is_some() && turns_to_new_device(&plan.nodes[*at]))
            .collect();
        let mut losses = in_brief(&removed);
        for (new, _) in plan.nodes.iter().zip(&hosts).filter(|(_, host)| host.is_some()) {
            let old = old_plan.node(&new.id).filter(|old| old.info.name == new.info.name);
            let old = old.filter(|old| old.is_signal_source() || !old.writes.is_empty());
            let given = old.into_iter().flat_map(|old| &old.given_params);
            let dropped = given.filter(|name| !new.given_params.contains(name));
            losses.extend(dropped.map(|name| format!("`{name}` from `{}`", new.id)));
        }
        Ok(Self {
            losses,
            busy_node: busy_node.map(|node| node.id.clone()),
            created: hosts.into_iter().map(|host| host.map(Created::from)).collect(),
            new_devices,
            plan: Arc::new(plan),
        })
    }

    /// The nodes that get a new instance.
    pub fn changed(&self) -> impl Iterator<Item = &Arc<PlannedNode>> {
        let nodes = self.plan.nodes.iter().zip(&self.created);
        nodes.filter(|(_, created)| created.is_some()).map(|(node, _)| node)
    }
}

/// Nodes by their outermost ids, so that a sub-graph is named once.
fn in_brief(nodes: &[&Arc<PlannedNode>]) -> Vec<String> {
    let name = |node: &&Arc<PlannedNode>| match node.id.split_once('/') {
        Some((graph, _)) => format!("nodes of `{graph}`"),
        None => format!("`{}`", node.id),
    };
    nodes.iter().map(name).collect::<IndexSet<_>>().into_iter().collect()
}

/// During a swap the old edges and the new ones carry data together. If they formed a cycle, each
/// node in it would wait for the one before.
fn refuse_reversal<'a>(
    nodes: impl Iterator<Item = &'a Arc<PlannedNode>> + Clone,
) -> Result<(), Problem> {
    let ids: IndexSet<_> = nodes.clone().map(|node| node.id.as_str()).collect();
    let mut waits_for = vec![BTreeSet::new(); ids.len()];
    for node in nodes {
        let feeders = node.wires.iter().filter_map(|wire| ids.get_index_of(&*wire.from.node));
        waits_for[ids.get_index_of(&*node.id).expect("every id is listed")].extend(feeders);
    }
    let Some(cycle) = sort(waits_for, |_| false).cycles.into_iter().next() else { return Ok(()) };
    let mut names: Vec<_> = cycle.into_iter().map(|position| ids[position]).collect();
    names.sort_unstable();
    let advice = "give the node that moves another id, or move it in two saves";
    Err(Problem::new(format!("the edit reverses the order of {}; {advice}", names.join(", "))))
}
