//! Collects the stats from a run's nodes and edges.

use std::collections::HashMap;
use std::sync::atomic::Ordering;

use indexmap::IndexMap;

use super::stats::*;
use crate::run::{Life, Moment, Shared, Station, lock};
use crate::{GRAPH_VERSION, Plan};

impl Stats {
    pub(crate) fn of(shared: &Shared) -> Self {
        let (plan, ended) = (shared.plan(), shared.ended.get());
        let wall = shared.started.get().map(|at| ended.copied().unwrap_or_else(Moment::now) - *at);
        let name = shared.settings.graph.file_stem().unwrap_or_default().to_string_lossy().into();
        let outputs = plan.nodes.iter().flat_map(|node| &node.reply.outputs);
        let live_start = shared.start_date.get().copied().filter(|_| shared.run.live);
        let warning = |(node, text)| WarningStats { node, text };
        let mut stats = Self {
            version: STATS_VERSION,
            saltus_version: env!("CARGO_PKG_VERSION").into(),
            complete: ended.is_some(),
            failed: shared.has_failed.load(Ordering::Acquire),
            start: outputs
                .filter_map(|(_, spec)| spec.start)
                .chain(live_start)
                .next()
                .map(|start| start.to_string()),
            signal_s: shared.position().seconds(),
            wall_s: wall.unwrap_or_default().as_secs_f64(),
            speed: shared.run.speed,
            graph: GraphStats {
                name,
                version: GRAPH_VERSION,
                hash: plan.hash.clone(),
                vars: plan.vars.clone(),
            },
            edges: edges(shared),
            warnings: shared.hub.warnings().into_iter().map(warning).collect(),
            ..Self::default()
        };
        // Sources come before what they feed, unless a reload has added them.
        let (mut ids, mut paths) = (Vec::new(), Vec::new());
        for task in shared.all_tasks() {
            let station = task.station();
            stats.add_node(&station);
            ids.push(station.node.id.clone());
            paths.extend(
                station
                    .meter
                    .paths
                    .iter()
                    .map(|(from, times)| (*from, task.number, times.summary())),
            );
        }
        let delays = path_delays(&plan);
        for (from, to, latency_us) in paths {
            let (Some(from), Some(to)) = (ids.get(from).cloned(), ids.get(to).cloned()) else {
                continue;
            };
            let delay_s = delays.get(&*to).and_then(|sources| sources.get(&*from)).copied();
            stats.paths.push(PathStats {
                from,
                to,
                latency_us,
                delay_s: delay_s.unwrap_or_default(),
            });
        }
        stats
    }

    fn add_node(&mut self, station: &Station) {
        let Station { node, health, meter, .. } = station;
        let (manifest, faults) =
            (&node.library.manifest, health.faults().map(String::from).collect::<Vec<_>>());
        let status = match station.life {
            _ if station.is_removed() => Status::Removed,
            _ if health.has_failed => Status::Failed,
            Life::Resting(_) => Status::Restarting,
            _ if !faults.is_empty() => Status::Degraded,
            _ => Status::Ok,
        };
        let figures = NodeStats {
            node_type: node.info.name.clone(),
            plugin: manifest.name.clone(),
            status,
            isolated: node.is_isolated(),
            calls: meter.compute.count(),
            reloads: health.reloads,
            restarts: health.restarts,
            delay_s: node.delay_s(),
            queue_us: meter.queue.summary(),
            compute_us: meter.compute.summary(),
            compute_s: meter.compute.total_s(),
            swap_pause_us: meter.swaps.as_ref().map(|swaps| swaps.summary()),
            faults,
            error: health.last_error.clone(),
            report: health.report.clone(),
        };
        self.nodes.insert(node.id.clone(), figures);
        let plugin = PluginStats {
            name: manifest.name.clone(),
            version: manifest.version.clone(),
            hash: node.library.hash.clone(),
            path: node.library.path.as_ref().map(|path| path.display().to_string()),
        };
        if !self.plugins.contains(&plugin) {
            self.plugins.push(plugin);
        }
        self.models.extend(node.reads.iter().map(|file| FileStats {
            node: node.id.clone(),
            param: file.param.clone(),
            path: file.path.display().to_string(),
            version: health.report.get(&format!("{}_version", file.param)).cloned(),
            hash: file.hash.clone(),
        }));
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
    let edges = dropped.into_iter().map(|((from, to), dropped_samples)| EdgeStats {
        from: from.node.clone(),
        from_port: from.port.clone(),
        to: to.node.clone(),
        to_port: to.port.clone(),
        dropped_samples,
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
