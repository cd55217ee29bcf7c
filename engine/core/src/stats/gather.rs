//! Collects the stats from a run's nodes and edges.

use std::collections::HashMap;
use std::sync::atomic::Ordering;

use indexmap::IndexMap;

use saltus_results::{
    EdgeStats, FileStats, NodeStats, OutputStats, PathStats, PluginStats, STATS_VERSION, Stats,
    Status, WarningStats,
};

use crate::runtime::Runtime;
use crate::runtime::node::{Node, NodeState};
use crate::{GRAPH_VERSION, Plan};

pub(crate) fn gather(runtime: &Runtime) -> Stats {
    let (context, plan) = (&runtime.context, runtime.context.plan());
    let mut stats = of_run(runtime, &plan);
    let coverage = context.coverage.summarise(context);
    stats.coverage = coverage.detectors;
    stats.patients = coverage.patients;
    stats.outputs = outputs(runtime);
    stats.edges = edges(runtime);
    for (node, text) in context.events.warnings() {
        let mut warning = WarningStats::default();
        warning.node = node;
        warning.text = text;
        stats.warnings.push(warning);
    }
    // Sources come before what they feed, unless a reload has added them.
    let (mut ids, mut paths) = (Vec::new(), Vec::new());
    for task in runtime.scheduler.tasks().iter() {
        let node = task.node();
        add_node(&mut stats, &node);
        ids.push(node.planned.id.clone());
        let own = node.meter.paths.iter();
        paths.extend(own.map(|(from, times)| (*from, task.waker.task, times.summary())));
    }
    let delays = path_delays(&plan);
    for (from, to, latency_us) in paths {
        let (Some(from), Some(to)) = (ids.get(from), ids.get(to)) else { continue };
        let delay_s = delays.get(&**to).and_then(|sources| sources.get(&**from)).copied();
        let mut path = PathStats::default();
        path.from = from.clone();
        path.to = to.clone();
        path.latency_us = latency_us;
        path.delay_s = delay_s.unwrap_or_default();
        stats.paths.push(path);
    }
    stats
}

fn of_run(runtime: &Runtime, plan: &Plan) -> Stats {
    let (context, ended) = (&runtime.context, runtime.ended.get().copied());
    let (started, start_date) = context.pacing.started().unzip();
    let wall = started.map(|started| ended.unwrap_or_else(|| context.clock.now()) - started);
    let outputs = plan.nodes.iter().flat_map(|node| &node.reply.outputs);
    let stated_start = outputs.filter_map(|(_, spec)| spec.start).next();
    let start = stated_start.or(start_date.filter(|_| context.run.live));
    let name = runtime.settings.graph.file_stem().unwrap_or_default();
    let mut stats = Stats::default();
    stats.version = STATS_VERSION;
    stats.saltus_version = env!("CARGO_PKG_VERSION").into();
    stats.complete = ended.is_some();
    stats.ending = ended.map(|_| context.shutdown.ending());
    stats.failed = context.has_failed();
    stats.start = start.map(|start| start.to_string());
    stats.signal_s = context.pacing.position().seconds();
    stats.wall_s = wall.unwrap_or_default().as_secs_f64();
    stats.speed = context.run.speed;
    stats.graph.name = name.to_string_lossy().into();
    stats.graph.version = GRAPH_VERSION;
    stats.graph.hash = plan.hash.clone();
    stats.graph.vars = plan.vars.clone();
    stats
}

fn outputs(runtime: &Runtime) -> Vec<OutputStats> {
    let outputs = runtime.context.files.all().into_iter().map(|(path, node)| {
        let path = path.strip_prefix(&runtime.settings.out_dir).unwrap_or(&path);
        let mut output = OutputStats::default();
        output.path = path.display().to_string();
        output.node = node.id.clone();
        output.purpose = node.purpose();
        output.patients = node.lineage.patients.clone();
        output
    });
    outputs.collect()
}

fn add_node(stats: &mut Stats, running: &Node) {
    let Node { planned: node, health, meter, .. } = running;
    for kind in node.kinds() {
        match stats.kinds.iter_mut().find(|known| known.name == kind.name) {
            Some(known) => {
                known.alarm |= kind.alarm;
                known.seizure |= kind.seizure;
            }
            None => stats.kinds.push(kind),
        }
    }
    let mut figures = NodeStats::default();
    figures.faults = health.faults().map(String::from).collect();
    figures.status = match running.state {
        _ if running.swap.is_removal() => Status::Removed,
        _ if health.has_failed => Status::Failed,
        NodeState::Restarting(_) => Status::Restarting,
        _ if !figures.faults.is_empty() => Status::Degraded,
        _ => Status::Ok,
    };
    figures.purpose = node.purpose();
    figures.patients = node.lineage.patients.clone();
    figures.sources = node.lineage.sources.clone();
    figures.node_type = node.info.name.clone();
    figures.plugin = node.library.manifest.name.clone();
    figures.isolated = node.is_isolated();
    figures.calls = meter.compute.count();
    figures.reloads = health.reloads;
    figures.restarts = health.restarts;
    figures.delay_s = node.delay_s();
    figures.queue_us = meter.queue.summary();
    figures.compute_us = meter.compute.summary();
    figures.compute_s = meter.compute.total_s();
    figures.swap_pause_us = meter.swaps.as_ref().map(|swaps| swaps.summary());
    figures.error = health.last_error.clone();
    figures.report = health.report.clone();
    stats.nodes.insert(node.id.clone(), figures);

    let mut plugin = PluginStats::default();
    plugin.name = node.library.manifest.name.clone();
    plugin.version = node.library.manifest.version.clone();
    plugin.hash = node.library.hash.clone();
    plugin.path = node.library.path.as_ref().map(|path| path.display().to_string());
    if !stats.plugins.contains(&plugin) {
        stats.plugins.push(plugin);
    }
    for file in &node.reads {
        let mut model = FileStats::default();
        model.node = node.id.clone();
        model.param = file.param.clone();
        model.path = file.path.display().to_string();
        model.version = health.report.get(&format!("{}_version", file.param)).cloned();
        model.hash = file.hash.clone();
        stats.models.push(model);
    }
}

/// An edge that a reload has renewed counts as one with its predecessor.
fn edges(runtime: &Runtime) -> Vec<EdgeStats> {
    let all = runtime.edges();
    let mut dropped = IndexMap::<_, u64>::new();
    for edge in all.iter().filter(|edge| !edge.policy.is_journal) {
        *dropped.entry((&edge.from, &edge.to)).or_default() +=
            edge.dropped_steps.load(Ordering::Relaxed);
    }
    let edges = dropped.into_iter().map(|((from, to), dropped_samples)| {
        let mut edge = EdgeStats::default();
        edge.from = from.node.clone();
        edge.from_port = from.port.clone();
        edge.to = to.node.clone();
        edge.to_port = to.port.clone();
        edge.dropped_samples = dropped_samples;
        edge
    });
    edges.collect()
}

/// For each node and each source before it, the greatest sum of declared delays between them.
fn path_delays(plan: &Plan) -> HashMap<&str, HashMap<&str, f64>> {
    let mut delays: HashMap<&str, HashMap<&str, f64>> = HashMap::new();
    for node in &plan.nodes {
        let mut own = HashMap::new();
        if node.info.pace.is_some() {
            own.insert(node.id.as_str(), node.delay_s());
        }
        let heard = node.journal.iter().filter(|_| node.wires.is_empty()).flat_map(|j| &j.sources);
        let feeders = node.wires.iter().map(|wire| &wire.from).chain(heard);
        for (source, delay) in feeders.filter_map(|from| delays.get(&*from.node)).flatten() {
            let longest = own.entry(source).or_default();
            *longest = longest.max(delay + node.delay_s());
        }
        delays.insert(&node.id, own);
    }
    delays
}
