//! Turns a plan into tasks and edges: all of them at the start, and what differs at a reload.
//!
//! Nodes are taken in the order of the data. New edges are attached at once and fill up, while each
//! changed node runs on its old edges until it reaches the moment from which all its new ones carry
//! data. So no node misses a step or sees one twice, and the others never stop.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_channel::Sender;
use saltus_sdk::{Event, Pace, Time};

use super::departure::fix_departures;
use super::edge::{Link, Overflow, Policy};
use super::inlet::Inlet;
use super::lock;
use super::outlet::Outlet;
use super::shared::Shared;
use super::station::Station;
use super::swap::{Change, Port};
use super::task::Task;
use crate::plugins::Host;
use crate::{Plan, PlannedNode, PortId};

/// How long live data waits for a detector, and for a recorder.
const DETECTOR_PATIENCE: Duration = Duration::from_secs(2);
const RECORDER_PATIENCE: Duration = Duration::from_secs(3600);

/// The tasks that stand for the nodes of the current plan.
pub(crate) type Tasks = HashMap<String, Arc<Task>>;

/// What only a reload has.
pub(crate) struct Reload<'a> {
    /// Makes the `reload` event for a node, from its old and its new form.
    pub describe: &'a dyn Fn(Option<&PlannedNode>, Option<&PlannedNode>) -> Event,
    /// Each change holds a clone until it has been made.
    pub leftovers: Sender<Host>,
}

struct Installer<'a> {
    shared: &'a Arc<Shared>,
    plan: &'a Plan,
    reload: Option<Reload<'a>>,
    tasks: Tasks,
    is_committed: Arc<AtomicBool>,
    /// For each changed node, the moment of its switch.
    switches: HashMap<String, Time>,
    /// Outputs that start a new stream.
    renewed: Vec<PortId>,
    added: Vec<Arc<Task>>,
    /// For each output that has got new edges, the time from which all of them carry data.
    starts: HashMap<PortId, Time>,
}

fn is_recorder(node: &PlannedNode) -> bool {
    node.info.lossless && node.info.blocking && node.journal.is_some()
}

fn needs_own_thread(node: &PlannedNode) -> bool {
    node.info.blocking || node.info.pace == Some(Pace::Device) || node.is_isolated()
}

/// `hosts` has an instance for each node that is new or changed.
pub(crate) fn install(
    shared: &Arc<Shared>,
    plan: &Arc<Plan>,
    hosts: Vec<Option<Host>>,
    old: &Tasks,
    reload: Option<Reload<'_>>,
) -> Tasks {
    let old_plan = shared.plan();
    let removed = old_plan.nodes.iter().filter(|node| plan.node(&node.id).is_none());
    let removed: Vec<_> = removed.map(|node| (&**node, &old[&node.id])).collect();
    removed.iter().for_each(|(_, task)| task.station().announce_departure());
    let (tasks, is_committed, switches, renewed, added, starts) = Default::default();
    let mut installer =
        Installer { shared, plan, reload, tasks, is_committed, switches, renewed, added, starts };
    let mut changed = Vec::new();
    for (node, host) in plan.nodes.iter().zip(hosts) {
        let task = match (old.get(&node.id), host) {
            (Some(task), None) => task.clone(),
            (Some(task), host) => {
                installer.change(task, node, host);
                changed.push(task);
                task.clone()
            }
            (None, host) => installer.add(node, host),
        };
        if needs_own_thread(node) {
            task.move_out(&node.id, shared);
        }
        installer.tasks.insert(node.id.clone(), task);
    }
    let Installer { tasks, reload, is_committed, added, starts, .. } = installer;
    *lock(&shared.plan) = plan.clone();
    shared.hub.set_journals(plan, &tasks);
    let tell = |old: Option<&PlannedNode>, new: Option<&PlannedNode>| {
        reload.as_ref().map(|reload| shared.hub.post((reload.describe)(old, new), None, None))
    };
    fix_departures(&removed, old, starts);
    for (node, task) in removed {
        tell(Some(node), None);
        changed.push(task);
    }
    for node in &plan.nodes {
        let listed = |node: &PlannedNode| node.journal.clone().filter(|journal| journal.is_listed);
        if let Some(old) = old_plan
            .node(&node.id)
            .filter(|old| listed(old) != listed(node) && node.is_same_as(old))
        {
            tell(Some(old), Some(node));
        }
    }
    for task in &added {
        tell(None, Some(&task.station().node));
    }
    is_committed.store(true, Ordering::Release);
    shared.start_date.get_or_init(|| saltus_sdk::jiff::ZonedDateTime::now().datetime());
    shared.started.get_or_init(super::Moment::now);
    added.iter().rev().for_each(Task::release);
    changed.into_iter().for_each(Task::wake);
    tasks
}

impl Installer<'_> {
    /// Attaches an edge to an output, and gives it with the time from which it carries data.
    fn connect(
        &mut self,
        from: &PortId,
        node: &PlannedNode,
        slot: usize,
        task: &Arc<Task>,
    ) -> (Inlet, Time) {
        let overflow = match (self.shared.run.live, self.plan.is_recorded(&node.id)) {
            (false, _) => Overflow::Wait,
            (true, false) => Overflow::DropAfter(DETECTOR_PATIENCE),
            (true, true) => Overflow::DropAfter(RECORDER_PATIENCE),
        };
        let to = PortId { node: node.id.clone(), port: node.request.inputs[slot].port.clone() };
        // Waking a recorder for every block would cost more than the detector does.
        let is_batched = self.shared.run.live && is_recorder(node);
        let is_prompt = self.shared.run.is_paced() && !needs_own_thread(node);
        let policy =
            Policy { overflow, is_journal: slot >= node.wires.len(), is_batched, is_prompt };
        let link = Link::new(from.clone(), to, policy);
        lock(&self.shared.links).push(link.clone());
        let producer = &self.tasks[&from.node];
        let mut station = producer.station();
        let Station { change, outlets, .. } = &mut *station;
        let pending = change.iter_mut().flat_map(|change| &mut change.outlets);
        let pending = pending.filter_map(|port| {
            if let Port::New(outlet) = port { Some(&mut **outlet) } else { None }
        });
        let outlet = pending
            .chain(outlets)
            .find(|outlet| *outlet.id == *from)
            .expect("the plan has checked the port");
        self.starts.insert(from.clone(), outlet.sent_until());
        (outlet.connect(link, slot, producer, task), outlet.sent_until())
    }

    fn add(&mut self, node: &Arc<PlannedNode>, host: Option<Host>) -> Arc<Task> {
        let shared = self.shared;
        let task = {
            let mut all = lock(&shared.tasks);
            let task = Task::new(all.len(), shared.pool.clone(), Station::new(node.clone()));
            all.push(task.clone());
            task
        };
        shared.enrol(node);
        let wired = node.wires.iter().enumerate().map(|(slot, wire)| (slot, &wire.from));
        let heard = node
            .journal
            .iter()
            .filter(|_| !shared.run.is_paced())
            .flat_map(|journal| &journal.sources);
        let edges = wired.chain(heard.map(|from| (node.wires.len(), from)));
        let (inlets, starts): (Vec<_>, Vec<_>) =
            edges.map(|(slot, from)| self.connect(from, node, slot, &task)).unzip();
        let start =
            self.reload.as_ref().map(|_| starts.into_iter().max().unwrap_or(shared.position()));
        let outlet = |(port, spec): &(String, _)| {
            Outlet::new(PortId { node: node.id.clone(), port: port.clone() }, spec, start)
        };
        task.station().fit_out(
            host,
            inlets,
            node.reply.outputs.iter().map(outlet).collect(),
            start,
        );
        self.added.push(task.clone());
        task
    }

    fn change(&mut self, task: &Arc<Task>, node: &Arc<PlannedNode>, host: Option<Host>) {
        let Some(reload) = &self.reload else { return };
        let old = task.station().node.clone();
        let (event, leftovers) =
            ((reload.describe)(Some(&old), Some(node)), reload.leftovers.clone());
        let mut unused: Vec<_> = old.wires.iter().map(Some).collect();
        let mut start = Time(i64::MIN);
        let mut inlets = Vec::new();
        for (slot, wire) in node.wires.iter().enumerate() {
            let kept = unused.iter().position(|old| old.is_some_and(|old| old.from == wire.from));
            inlets.push(match kept.filter(|_| !self.renewed.contains(&wire.from)) {
                Some(position) => {
                    unused[position] = None;
                    // The description changes from the step at which the producer switches.
                    if old.request.inputs[position].spec != node.request.inputs[slot].spec {
                        start =
                            start.max(self.switches.get(&wire.from.node).copied().unwrap_or(start));
                    }
                    Port::Kept(position)
                }
                None => {
                    let (inlet, from) = self.connect(&wire.from, node, slot, task);
                    start = start.max(from);
                    Port::New(Box::new(inlet))
                }
            });
        }
        let mut station = task.station();
        let switch = station.until(self.shared).max(start);
        let mut outlets = Vec::new();
        for (port, spec) in &node.reply.outputs {
            let id = PortId { node: node.id.clone(), port: port.clone() };
            let kept =
                station.outlets.iter().position(|old| *old.id == id && old.spec.same_layout(spec));
            self.renewed.extend(kept.is_none().then(|| id.clone()));
            outlets.push(kept.map_or_else(
                || Port::New(Box::new(Outlet::new(id, spec, Some(switch)))),
                Port::Kept,
            ));
        }
        self.switches.insert(node.id.clone(), switch);
        let change = Change {
            node: node.clone(),
            host,
            cut: station.join.reached.max(start),
            inlets,
            outlets,
            event,
            is_committed: self.is_committed.clone(),
            leftovers,
        };
        station.schedule(change, self.shared);
    }
}
