//! Checking and planning: from a flat graph to created nodes with settled streams.

mod build;
mod facts;
mod folder;
mod kinds;
mod lineage;
mod node;
mod order;
mod params;
mod trial;
mod wiring;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

pub(crate) use build::{Running, attempt};
pub(crate) use folder::RunFolder;
pub(crate) use kinds::ENGINE_KINDS;
pub use lineage::Lineage;
pub(crate) use lineage::{PATIENT, tags_agree};
pub use node::{Journal, PlannedNode, PortId, UsedFile, Wire};
pub(crate) use order::sort;
use saltus_sdk::{Run, Spec, Time};
use serde_json::{Map, Value};

use crate::Clock;

/// How fast signal time passes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Speed {
    /// Full speed for files, and real time for devices, real or simulated.
    #[default]
    Natural,
    /// This many seconds of signal a second.
    Times(f64),
    /// As fast as the nodes can go, with nothing dropped.
    Max,
}

/// What to run, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The graph file.
    pub graph: PathBuf,
    /// Values for the graph's vars. Paths among them are relative to the working directory.
    pub vars: Vec<(String, String)>,
    /// The folder for results.
    pub out_dir: PathBuf,
    /// The pace.
    pub speed: Speed,
    /// Ends the run after this much signal.
    pub duration: Option<Time>,
    /// The number of workers; one per core if not given.
    pub threads: Option<usize>,
    /// The folder that paths starting with `saltus:` lead into.
    pub shipped_dir: Option<PathBuf>,
    /// Nodes that are added unless the graph has its own.
    pub fallbacks: Vec<Fallback>,
    /// Only check the graph: it will not be started.
    pub checking: bool,
    /// The clock that the run goes by.
    pub clock: Clock,
}

impl Settings {
    /// Runs `graph` at its natural speed, with results in `out_dir`.
    pub fn new(graph: impl Into<PathBuf>, out_dir: impl Into<PathBuf>) -> Self {
        Self { graph: graph.into(), out_dir: out_dir.into(), ..Self::default() }
    }

    /// Gives a var a value.
    pub fn set(mut self, name: &str, value: impl Into<String>) -> Self {
        self.vars.push((name.into(), value.into()));
        self
    }
}

/// A node with default parameters, added when no node of the graph writes a certain file.
#[derive(Clone, Debug)]
pub struct Fallback {
    /// Its type, which is also its id.
    pub node_type: String,
    /// The file, relative to the folder for results.
    pub writes: PathBuf,
}

/// A graph that has passed every check.
#[derive(Clone)]
#[non_exhaustive]
pub struct Plan {
    /// The nodes, each after those that feed it.
    pub nodes: Vec<Arc<PlannedNode>>,
    /// Facts about the run.
    pub run: Run,
    /// The values of the graph's vars.
    pub vars: Map<String, Value>,
    /// The hash of the graph's files.
    pub hash: String,
    /// Every patient that a [`Lineage`] names.
    pub patients: Arc<[Value]>,
    /// What the user should know, each after the id of its node.
    pub warnings: Vec<(String, String)>,
    pub(crate) folder: Arc<RunFolder>,
    positions: HashMap<String, usize>,
    recorded: HashSet<String>,
}

impl Plan {
    fn new(
        mut nodes: Vec<PlannedNode>,
        positions: HashMap<String, usize>,
        run: Run,
        vars: Map<String, Value>,
        hash: String,
        folder: Arc<RunFolder>,
        running: Option<&Running>,
    ) -> Self {
        let patients = facts::settle(&mut nodes, &positions, running.map(|running| &running.nodes));
        let nodes = nodes.into_iter().map(Arc::new).collect();
        let (warnings, recorded) = (Vec::new(), HashSet::new());
        let mut plan =
            Self { nodes, run, vars, hash, patients, warnings, folder, positions, recorded };
        plan.find_recorded();
        plan.warnings = facts::warnings(&plan);
        plan
    }

    /// A node by its id.
    pub fn node(&self, id: &str) -> Option<&Arc<PlannedNode>> {
        self.positions.get(id).map(|position| &self.nodes[*position])
    }

    pub(crate) fn position(&self, id: &str) -> Option<usize> {
        self.positions.get(id).copied()
    }

    /// What an output carries.
    pub fn spec(&self, port: &PortId) -> Option<&Spec> {
        self.node(&port.node)?.output(&port.port).map(|(_, spec)| spec)
    }

    /// Whose signal an output carries.
    pub fn lineage(&self, port: &PortId) -> Option<&Lineage> {
        let node = self.node(&port.node)?;
        node.output(&port.port).map(|(position, _)| &node.output_lineages[position])
    }

    /// Whether a node is a recorder, or its steps go on to one.
    pub fn is_recorded(&self, id: &str) -> bool {
        self.recorded.contains(id)
    }

    fn find_recorded(&mut self) {
        for node in self.nodes.iter().rev() {
            if node.info.lossless || self.recorded.contains(&node.id) {
                let inputs = node.wires.iter().zip(&node.request.inputs);
                let dense = inputs.filter(|(_, input)| input.spec.is_dense());
                self.recorded.extend(dense.map(|(wire, _)| wire.from.node.clone()));
                self.recorded.insert(node.id.clone());
            }
        }
    }

    /// The length of the longest source, if every source knows its own.
    pub fn duration(&self) -> Option<Time> {
        let sources = self.nodes.iter().filter(|node| node.info.pace.is_some());
        sources.map(|node| node.reply.duration).try_fold(Time::ZERO, |a, b| Some(a.max(b?)))
    }

    /// The nodes that get their data from `id`, directly or through others.
    pub fn downstream_of(&self, id: &str) -> Vec<&str> {
        let mut found: Vec<&str> = Vec::new();
        for node in &self.nodes {
            let is_affected =
                |wire: &Wire| wire.from.node == id || found.contains(&&*wire.from.node);
            if node.wires.iter().any(is_affected) {
                found.push(&node.id);
            }
        }
        found
    }
}
