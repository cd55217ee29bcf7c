//! Checks a graph and creates its nodes, finding as many problems as it can in one pass.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::Arc;

use saltus_sdk::abi::{Reply, Request};
use saltus_sdk::{Error, NodeInfo, Pace, Result, Run};
use serde_json::Map;

use super::kinds::Meanings;
use super::params::ParamChecker;
use super::wiring::{Upstream, agreed_tags, input_of};
use super::{Lineage, Plan, PlannedNode, RunFolder, Settings, Speed, order::order, trial};
use crate::load::{FlatNode, Supervision, flatten};
use crate::plugins::Host;
use crate::{Library, Place, Problem, Problems, Registry};

/// What is running already, when a graph is planned for a reload.
pub(crate) struct Running<'a> {
    pub run: &'a Run,
    pub folder: Arc<RunFolder>,
    pub nodes: HashMap<String, Arc<PlannedNode>>,
    /// Nodes that have failed for good, which any good save creates anew.
    pub failed: HashSet<String>,
    /// Nodes whose streams have ended.
    pub finished: HashSet<String>,
    /// The files of nodes that have been removed, each with its node's type. A node of that type
    /// may go on with them.
    pub left_files: HashMap<PathBuf, String>,
}

/// One try at planning a graph.
pub(crate) struct Attempt {
    /// The plan, and an instance for each node that is not running already.
    pub outcome: Result<(Plan, Vec<Option<Host>>), Problems>,
    /// The graph's files and those that its nodes name, even if it was refused.
    pub files: Vec<PathBuf>,
}

pub(crate) fn attempt(
    settings: &Settings,
    registry: &Registry,
    running: Option<&Running>,
) -> Attempt {
    let mut problems = Problems::default();
    let shipped = settings.shipped_dir.as_deref();
    let graph = flatten(&settings.graph, &settings.vars, shipped, &mut problems);
    let types: Vec<_> =
        graph.nodes.iter().map(|node| find(node, registry, &mut problems)).collect();
    let infos = || types.iter().map(|found| found.map(|(_, info)| info));
    let run = running.map_or_else(|| run_facts(settings, infos().flatten()), |r| r.run.clone());
    let has_journal = |info: &NodeInfo| info.inputs.iter().any(|port| port.journal);
    let last: Vec<_> = infos().map(|info| info.is_some_and(has_journal)).collect();
    let order = order(&graph.nodes, &last, &mut problems);
    let folder =
        running.map_or_else(|| RunFolder::new(&settings.out_dir).into(), |r| r.folder.clone());
    let mut builder = Builder {
        run: &run,
        folder: &folder,
        running,
        params: ParamChecker { settings, files: HashMap::new() },
        upstream: Upstream::default(),
        hosts: Vec::new(),
        writers: HashMap::new(),
        problems,
    };
    let declared =
        graph.nodes.iter().zip(infos()).filter_map(|(node, info)| Some((&*node.id, info?)));
    builder.upstream.infos.extend(declared);
    for position in order {
        if let Some((library, info)) = types[position] {
            builder.add(&graph.nodes[position], library, info);
        }
    }
    builder.add_fallbacks(registry);
    let Builder {
        params,
        upstream: Upstream { planned: nodes, positions, .. },
        hosts,
        mut problems,
        ..
    } = builder;
    if problems.iter().next().is_none() && !nodes.iter().any(|node| node.info.pace.is_some()) {
        problems.push(Problem::new("the graph has no source").help("`saltus nodes` lists them"));
    }
    let files = graph.files.into_iter().chain(params.files.into_keys()).collect();
    let outcome = problems.or(hosts);
    let plan = || Plan::new(nodes, positions, run, graph.vars, graph.hash, folder, running);
    Attempt { outcome: outcome.map(|hosts| (plan(), hosts)), files }
}

fn find<'a>(
    node: &FlatNode,
    registry: &'a Registry,
    problems: &mut Problems,
) -> Option<(&'a Arc<Library>, &'a NodeInfo)> {
    let found = registry.find(&node.node_type);
    if found.is_none() {
        let (name, types) = (&node.node_type, registry.types());
        let help = match saltus_sdk::closest(name, types.iter().map(|(_, info)| &*info.name)) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => "`saltus nodes` lists the types, and --plugins adds more".into(),
        };
        problems
            .push(Problem::at(&node.type_place, format!("unknown node type `{name}`")).help(help));
    }
    found
}

fn run_facts<'a>(settings: &Settings, infos: impl Iterator<Item = &'a NodeInfo>) -> Run {
    let has_device = infos.filter_map(|info| info.pace).any(|pace| pace != Pace::File);
    let mut run = Run::default();
    run.speed = match settings.speed {
        Speed::Natural => has_device.then_some(1.0),
        Speed::Times(factor) => Some(factor),
        Speed::Max => None,
    };
    run.id = RandomState::new().hash_one(std::process::id()).max(1);
    run.live = has_device && run.is_paced();
    (run.out_dir, run.checking) = (settings.out_dir.clone(), settings.checking);
    run
}

struct Builder<'a> {
    run: &'a Run,
    folder: &'a Arc<RunFolder>,
    running: Option<&'a Running<'a>>,
    params: ParamChecker<'a>,
    upstream: Upstream<'a>,
    hosts: Vec<Option<Host>>,
    /// Which node writes each file.
    writers: HashMap<PathBuf, String>,
    problems: Problems,
}

impl Builder<'_> {
    fn add(&mut self, flat: &FlatNode, library: &Arc<Library>, info: &NodeInfo) {
        let params = self.params.check(flat, info, &mut self.problems);
        let wired = self.upstream.wire(flat, info, &mut self.problems);
        let Some(params) = params else { return };
        params.writes.iter().for_each(|path| self.claim(path, flat));
        let Some(wired) = wired else { return };
        let mut request = Request::default();
        (request.node_type, request.id) = (info.name.clone(), flat.id.clone());
        (request.params, request.inputs) = (params.values, wired.connections);
        request.run = self.run.clone();
        let mut node = PlannedNode {
            id: flat.id.clone(),
            info: info.clone(),
            library: library.clone(),
            request,
            reply: Reply::default(),
            wires: wired.wires,
            journal: wired.journal,
            tags: wired.tags,
            lineage: Lineage { sources: wired.sources, patients: Vec::new() },
            output_lineages: Vec::new(),
            reads: params.reads,
            writes: params.writes,
            supervision: flat.supervision,
            own_tags: flat.tags.clone(),
            given_params: params.given,
            meanings: Meanings::default(),
            all_patients: Arc::default(),
            folder: self.folder.clone(),
        };
        match self.instantiate(&node) {
            Ok((host, reply)) => {
                if info.pace.is_some() {
                    node.tags = agreed_tags(reply.outputs.iter().map(|(_, spec)| spec));
                }
                node.reply = reply;
                if node.is_signal_source() {
                    node.lineage.sources.push(node.id.clone());
                }
                self.upstream.positions.insert(node.id.clone(), self.hosts.len());
                self.upstream.planned.push(node);
                self.hosts.push(host);
            }
            Err(error) => {
                let problem = Problem::at(blame(&error, flat, info), error.about(&flat.id));
                self.problems.push(Problem { help: error.help, ..problem });
            }
        }
    }

    /// A new instance, unless the one that is running will do.
    fn instantiate(&self, node: &PlannedNode) -> Result<(Option<Host>, Reply)> {
        let old = self.running.and_then(|running| running.nodes.get(&node.id)).map(|old| &**old);
        if let Some(running) = self.running {
            match old {
                Some(old) if running.finished.contains(&node.id) => {
                    if (&old.request, &old.wires) == (&node.request, &node.wires) {
                        return Ok((None, old.reply.clone()));
                    }
                    let text = "has finished, and cannot be changed; give the new node another id";
                    return Err(Error::new(text));
                }
                Some(old) if node.is_same_as(old) && !running.failed.contains(&node.id) => {
                    return Ok((None, old.reply.clone()));
                }
                Some(old) if old.info.pace.is_some() != node.info.pace.is_some() => {
                    let text = "cannot turn into a source, or stop being one, while it runs";
                    return Err(Error::new(text).help("give the new node another id"));
                }
                _ if trial::is_untried(node, old) => trial::try_out(node)?,
                _ => {}
            }
        }
        let (host, mut reply) = node.create()?;
        // A source that is created anew goes on in the same recording, whenever it thinks it began.
        for (port, spec) in reply.outputs.iter_mut().filter(|_| node.info.pace.is_some()) {
            spec.start =
                old.and_then(|old| old.output(port)).map_or(spec.start, |(_, old)| old.start);
        }
        Ok((Some(host), settle(reply, node)?))
    }

    /// No file is written by two nodes, or over one that exists.
    fn claim(&mut self, path: &PathBuf, node: &FlatNode) {
        let old = self.running.and_then(|running| running.nodes.get(&node.id));
        let left = self.running.and_then(|running| running.left_files.get(path));
        let is_own =
            old.is_some_and(|old| old.writes.contains(path)) || left == Some(&node.node_type);
        let (id, shown) = (&node.id, path.display());
        if let Some(other) = self.writers.insert(path.clone(), id.clone()) {
            let message = format!("nodes `{other}` and `{id}` both write {shown}");
            self.problems
                .push(Problem::at(&node.place, message).help("give one of them another path"));
        } else if let Some(writer) = self.running_writer(path).filter(|_| !is_own) {
            let message = format!("node `{id}` cannot take {shown} over from node `{writer}`");
            let advice = format!("{message}; give it the id `{writer}`, or another path");
            self.problems.push(Problem::at(&node.place, advice));
        } else if !self.run.checking && !is_own && self.folder.locate(path).is_file() {
            let problem =
                Problem::new(format!("{shown} exists, and a run never overwrites results"));
            self.problems.push(problem.help("choose another folder with --out"));
        }
    }

    /// The id of the running node that writes a file.
    fn running_writer(&self, path: &PathBuf) -> Option<String> {
        let mut nodes = self.running?.nodes.values();
        nodes.find(|node| node.writes.contains(path)).map(|node| node.id.clone())
    }

    fn add_fallbacks(&mut self, registry: &Registry) {
        let settings = self.params.settings;
        for fallback in &settings.fallbacks {
            let file: PathBuf = settings.out_dir.join(&fallback.writes).components().collect();
            let is_replaced = |node: &PlannedNode| node.info.name == fallback.node_type;
            if self.problems.iter().next().is_some()
                || self.writers.contains_key(&file)
                || self.upstream.planned.iter().any(is_replaced)
            {
                continue;
            }
            // In a reload it takes the place of the node that has been writing the file.
            let mut id = self.running_writer(&file).unwrap_or(fallback.node_type.clone());
            while self.upstream.infos.contains_key(&*id) {
                id.push('_');
            }
            let place = Place::whole(format!("the node that writes {}", file.display()), "");
            let node = FlatNode {
                id,
                place: place.clone(),
                node_type: fallback.node_type.clone(),
                type_place: place,
                params: Vec::new(),
                inputs: Vec::new(),
                supervision: Supervision::default(),
                tags: Map::new(),
            };
            if let Some((library, info)) = find(&node, registry, &mut self.problems) {
                self.add(&node, library, info);
            }
        }
    }
}

/// The line of the graph that a node's error is about.
fn blame<'a>(error: &Error, node: &'a FlatNode, info: &NodeInfo) -> &'a Place {
    let param = node.params.iter().find(|param| Some(&param.0) == error.param.as_ref());
    let param = param.and_then(|param| param.2.as_ref()).map(|value| &value.place);
    let input = error.input.as_ref().and_then(|port| input_of(node, info, port));
    param.or(input.map(|input| &input.place)).unwrap_or(&node.place)
}

/// Checks what a node has declared, and passes its tags on to its outputs.
fn settle(mut reply: Reply, node: &PlannedNode) -> Result<Reply> {
    if node.journal.is_some() && !reply.outputs.is_empty() {
        return Err(Error::new("a node with a journal cannot have outputs"));
    }
    if node.info.pace.is_some() != node.request.inputs.is_empty() {
        return Err(Error::new("needs to be either a source or connected to an input"));
    }
    for (name, spec) in &mut reply.outputs {
        // A file may hold annotations alone.
        if spec.is_dense() && spec.width() == 0 && node.info.pace.is_none() {
            return Err(Error::new(format!("its output `{name}` would have no channels")));
        }
        if node.info.pace.is_some() {
            spec.tags.extend(node.own_tags.clone());
        }
        for (tag, value) in &node.tags {
            spec.tags.entry(tag).or_insert_with(|| value.clone());
        }
    }
    Ok(reply)
}
