//! Turns a plan into tasks and edges: all of them at the start, and what differs at a reload.
//!
//! Nodes are taken in the order of the data. New edges are attached at once and fill up, while each
//! changed node runs on its old edges until it reaches the moment from which all its new ones carry
//! data. So no node misses a step or sees one twice, and the others never stop.

use std::collections::HashMap;
use std::sync::Arc;

use crossbeam_channel::Sender;
use saltus_sdk::{Pace, Time};

use super::edge::{Edge, Input, Output, Overflow, Policy, Waker};
use super::node::{Change, Created, Node, Port, Ports, Replacement, SwapReport};
use super::scheduler::Task;
use super::{Runtime, Tasks};
use crate::plugins::Host;
use crate::{Plan, PlannedNode, PortId, lock};

/// What only a reload has.
pub(crate) struct Swaps<'a> {
    /// Takes a node's old and its new form.
    pub report: &'a dyn Fn(&PlannedNode, &PlannedNode) -> SwapReport,
    /// Gets the instances that are replaced.
    pub leftovers: Sender<Host>,
}

/// A plan whose tasks and edges are in place. They begin to run when this is dropped, so that not
/// even a panic leaves a node holding still.
pub(crate) struct Installation<'a> {
    runtime: &'a Runtime,
    swaps: Option<Swaps<'a>>,
    tasks: Tasks,
    added: Vec<Arc<Task>>,
    /// The tasks that are replaced or removed.
    changed: Vec<Arc<Task>>,
    /// For each node that is replaced, added or removed, the signal time of that.
    switches: HashMap<String, Time>,
    /// Outputs that start a new stream.
    renewed: Vec<PortId>,
    /// For each output that has got new edges, the time from which all of them carry data.
    starts: HashMap<PortId, Time>,
}

fn needs_own_thread(node: &PlannedNode) -> bool {
    node.info.blocking || node.info.pace == Some(Pace::Device) || node.is_isolated()
}

impl<'a> Installation<'a> {
    /// `created` has an instance for each node that is new or changed.
    pub fn new(
        runtime: &'a Runtime,
        plan: Arc<Plan>,
        created: Vec<Option<Created>>,
        swaps: Option<Swaps<'a>>,
    ) -> Self {
        let (context, old_plan) = (&runtime.context, runtime.context.plan());
        let mut installation = Self {
            runtime,
            swaps,
            tasks: runtime.current_tasks(),
            added: Vec::new(),
            changed: Vec::new(),
            switches: HashMap::new(),
            renewed: Vec::new(),
            starts: HashMap::new(),
        };
        let removed = old_plan.nodes.iter().filter(|node| plan.node(&node.id).is_none());
        let removed: Vec<_> = removed.map(|node| installation.stage_removal(&node.id)).collect();
        context.set_plan(plan.clone());
        for (node, created) in plan.nodes.iter().zip(created) {
            match (installation.tasks.get(&node.id).cloned(), created) {
                (Some(task), None) => task.node().refresh(node, context),
                (Some(task), Some(created)) => installation.replace(task, node, created),
                (None, created) => installation.add(node, created),
            }
            if needs_own_thread(node)
                && let Err(error) =
                    runtime.scheduler.give_own_thread(&installation.tasks[&node.id], &node.id)
            {
                context.events.warn(&node.id, format!("has to share a thread: {error}"));
            }
        }
        runtime.set_patience(&[&old_plan, &plan]);
        removed.iter().for_each(|task| installation.settle_removal(task));
        installation.tasks.retain(|id, _| plan.node(id).is_some());
        installation
    }

    /// The tasks that have a change to make.
    pub fn changed(&self) -> &[Arc<Task>] {
        &self.changed
    }

    /// The signal time at which a node begins or ends, if that is not simply now.
    pub fn switch_of(&self, id: &str) -> Option<Time> {
        self.switches.get(id).copied()
    }

    /// Attaches an edge to an output, and gives it with the time from which it carries data.
    fn connect(
        &mut self,
        from: &PortId,
        node: &PlannedNode,
        slot: usize,
        consumer: &Arc<Waker>,
    ) -> (Input, Time) {
        let context = &self.runtime.context;
        let overflow = if context.run.live { Overflow::Drop } else { Overflow::Wait };
        let is_recorder = node.info.lossless && node.info.blocking && node.journal.is_some();
        let policy = Policy {
            overflow,
            is_journal: slot >= node.wires.len(),
            // Waking a recorder for every block would cost more than the detector does.
            is_batched: context.run.live && is_recorder,
            is_immediate: context.run.is_paced() && !needs_own_thread(node),
        };
        let to = PortId { node: node.id.clone(), port: node.request.inputs[slot].port.clone() };
        let edge = Edge::new(from.clone(), to, policy, context.stalls.clone());
        lock(&self.runtime.edges).push(edge.clone());
        let producer = &self.tasks[&from.node];
        let mut guard = producer.node();
        let Node { swap, ports, .. } = &mut *guard;
        let pending = swap.replacement().into_iter().flat_map(|new| &mut new.outputs);
        let output = (pending.filter_map(Port::as_new).chain(&mut ports.outputs))
            .find(|output| *output.id == *from)
            .expect("the plan has checked the port");
        self.starts.insert(from.clone(), output.sent_until());
        (output.connect(edge, slot, producer.waker.clone(), consumer.clone()), output.sent_until())
    }

    fn add(&mut self, node: &Arc<PlannedNode>, created: Option<Created>) {
        let runtime = self.runtime;
        let context = &runtime.context;
        let task = runtime.scheduler.add_task(|waker| {
            let wired = node.wires.iter().enumerate().map(|(slot, wire)| (slot, &wire.from));
            let journal = node.journal.iter().filter(|_| !context.run.is_paced());
            let heard = journal.flat_map(|journal| &journal.sources);
            let edges = wired.chain(heard.map(|from| (node.wires.len(), from)));
            let (inputs, starts): (Vec<_>, Vec<_>) =
                edges.map(|(slot, from)| self.connect(from, node, slot, &waker)).unzip();
            let start = starts.into_iter().max().unwrap_or(context.pacing.position());
            self.switches.insert(node.id.clone(), start.max(Time::ZERO));
            let ports = Ports::new(node, inputs, waker, self.swaps.is_some().then_some(start));
            Node::new(node.clone(), created, ports, context)
        });
        self.tasks.insert(node.id.clone(), task.clone());
        self.added.push(task);
    }

    fn replace(&mut self, task: Arc<Task>, new: &Arc<PlannedNode>, created: Created) {
        let Some(swaps) = &self.swaps else { return };
        let old = task.node().planned.clone();
        let (report, leftovers) = ((swaps.report)(&old, new), swaps.leftovers.clone());
        let (inputs, start) = self.rewire_inputs(&old, new, &task.waker);
        let mut node = task.node();
        let switch = node.ports.until(&self.runtime.context).max(start);
        self.switches.insert(new.id.clone(), switch);
        let mut outputs = Vec::new();
        for (port, spec) in &new.reply.outputs {
            let id = PortId { node: new.id.clone(), port: port.clone() };
            let is_same = |old: &Output| *old.id == id && old.spec.same_layout(spec);
            outputs.push(match node.ports.outputs.iter().position(is_same) {
                Some(position) => Port::Kept(position),
                None => {
                    self.renewed.push(id.clone());
                    Port::New(Box::new(Output::new(id, spec, Some(switch))))
                }
            });
        }
        let created = Some(created);
        let replacement =
            Replacement { node: new.clone(), created, inputs, outputs, report, leftovers };
        let cut = node.ports.join.reached.max(start);
        node.stage(Change { cut, replacement: Some(replacement.into()) }, &self.runtime.context);
        drop(node);
        self.changed.push(task);
    }

    /// Gives a replacement's inputs, and the time from which all of them are as it expects.
    fn rewire_inputs(
        &mut self,
        old: &PlannedNode,
        new: &PlannedNode,
        waker: &Arc<Waker>,
    ) -> (Vec<Port<Input>>, Time) {
        let mut unused: Vec<_> = old.wires.iter().map(Some).collect();
        let (mut inputs, mut start) = (Vec::new(), Time(i64::MIN));
        for (slot, wire) in new.wires.iter().enumerate() {
            let kept = unused.iter().position(|old| old.is_some_and(|old| old.from == wire.from));
            let Some(position) = kept.filter(|_| !self.renewed.contains(&wire.from)) else {
                let (input, from) = self.connect(&wire.from, new, slot, waker);
                start = start.max(from);
                inputs.push(Port::New(Box::new(input)));
                continue;
            };
            unused[position] = None;
            // What the edge carries changes from the step at which the producer switches.
            if old.request.inputs[position].spec != new.request.inputs[slot].spec
                || new.has_other_signal_than(old)
            {
                start = start.max(self.switches.get(&wire.from.node).copied().unwrap_or(start));
            }
            inputs.push(Port::Kept(position));
        }
        (inputs, start)
    }

    /// Has a node hold still while the rest is installed, once nothing needs its output.
    fn stage_removal(&mut self, id: &str) -> Arc<Task> {
        let task = self.tasks[id].clone();
        let mut node = task.node();
        let cut = node.ports.join.reached;
        node.stage(Change { cut, replacement: None }, &self.runtime.context);
        drop(node);
        self.changed.push(task.clone());
        task
    }

    /// A removed node gets the signal up to where the added ones begin. Removals are settled in the
    /// order of the data.
    fn settle_removal(&mut self, task: &Task) {
        let sent_until = |from: &PortId| {
            let producer = self.tasks.get(&from.node)?.node();
            producer.ports.outputs.iter().find(|output| *output.id == *from).map(Output::sent_until)
        };
        let planned = task.node().planned.clone();
        let froms = planned.wires.iter().map(|wire| &wire.from);
        let cut =
            froms.filter_map(|from| self.starts.get(from).copied().or(sent_until(from))).max();
        let mut node = task.node();
        let reached = node.ports.join.reached;
        node.swap.set_cut(cut.unwrap_or_default().max(reached));
        self.switches.extend(cut.map(|cut| (planned.id.clone(), cut.max(node.ports.join.until))));
        let ports = node.ports.outputs.iter().map(|output| PortId::clone(&output.id));
        self.starts.extend(ports.filter_map(|port| Some((port, cut?))));
    }
}

impl Drop for Installation<'_> {
    fn drop(&mut self) {
        let context = &self.runtime.context;
        *lock(&self.runtime.current) = std::mem::take(&mut self.tasks);
        context.pacing.start(context.clock.now());
        self.changed.iter().for_each(|task| task.node().swap.commit());
        self.added.iter().rev().for_each(|task| task.waker.enqueue());
        self.changed.iter().for_each(|task| task.waker.wake());
    }
}
