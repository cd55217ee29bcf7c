//! Collects the stats from a run's nodes and edges.

use std::collections::HashMap;
use std::sync::atomic::Ordering;

use indexmap::IndexMap;

use crate::run::{Life, Moment, Shared, Station, lock};
use crate::{GRAPH_VERSION, Plan};
use saltus_results::*;

pub(crate) fn gather(shared: &Shared) -> Stats {
    let (plan, ended) = (shared.plan(), shared.ended.get());
    let wall = shared.started.get().map(|at| ended.copied().unwrap_or_else(Moment::now) - *at);
    let outputs = plan.nodes.iter().flat_map(|node| &node.reply.outputs);
    let live_start = shared.start_date.get().copied().filter(|_| shared.run.live);
    let start = outputs.filter_map(|(_, spec)| spec.start).chain(live_start).next();
    let mut stats = Stats::default();
    stats.version = STATS_VERSION;
    stats.saltus_version = env!("CARGO_PKG_VERSION").into();
    stats.complete = ended.is_some();
    stats.failed = shared.has_failed.load(Ordering::Acquire);
    stats.start = start.map(|start| start.to_string());
    stats.signal_s = shared.position().seconds();
    stats.wall_s = wall.unwrap_or_default().as_secs_f64();
    stats.speed = shared.run.speed;
    stats.graph.name =
        shared.settings.graph.file_stem().unwrap_or_default().to_string_lossy().into();
    stats.graph.version = GRAPH_VERSION;
    stats.graph.hash = plan.hash.clone();
    stats.graph.vars = plan.vars.clone();
    stats.edges = edges(shared);
    for (node, text) in shared.hub.warnings() {
        let mut warning = WarningStats::default();
        warning.node = node;
        warning.text = text;
        stats.warnings.push(warning);
    }
    // Sources come before what they feed, unless a reload has added them.
    let (mut ids, mut paths) = (Vec::new(), Vec::new());
    for task in shared.all_tasks() {
        let station = task.station();
        add_node(&mut stats, &station);
        ids.push(station.node.id.clone());
        let own = station.meter.paths.iter();
        paths.extend(own.map(|(from, times)| (*from, task.number, times.summary())));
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

fn add_node(stats: &mut Stats, station: &Station) {
    let Station { node, health, meter, .. } = station;
    let mut figures = NodeStats::default();
    figures.faults = health.faults().map(String::from).collect();
    figures.status = match station.life {
        _ if station.is_removed() => Status::Removed,
        _ if health.has_failed => Status::Failed,
        Life::Resting(_) => Status::Restarting,
        _ if !figures.faults.is_empty() => Status::Degraded,
        _ => Status::Ok,
    };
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
fn edges(shared: &Shared) -> Vec<EdgeStats> {
    let links = lock(&shared.links).clone();
    let mut dropped = IndexMap::<_, u64>::new();
    for link in links.iter().filter(|link| !link.policy.is_journal) {
        *dropped.entry((&link.from, &link.to)).or_default() +=
            link.dropped_steps.load(Ordering::Relaxed);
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
