//! A node as the plan has settled it.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use saltus_sdk::abi::{Reply, Request};
use saltus_sdk::{NodeInfo, Result, Spec};
use serde_json::{Map, Value};

use crate::Library;
use crate::load::Supervision;
use crate::plugins::Host;

/// How long a call may take when the run keeps to the clock.
const PACED_TIMEOUT_S: f64 = 5.0;
/// At full speed blocks are long, and nobody waits at a bedside.
const UNPACED_TIMEOUT_S: f64 = 20.0;

/// An output of a node.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PortId {
    /// The node's id.
    pub node: String,
    /// The output's name.
    pub port: String,
}

impl fmt::Display for PortId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.node, self.port)
    }
}

/// An edge, seen from the node that it feeds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wire {
    /// The output that it comes from.
    pub from: PortId,
    /// The input that it goes to.
    pub port: String,
}

/// An input that hears of events from all over the graph.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Journal {
    /// The input's name.
    pub port: String,
    /// The event outputs that it hears.
    pub sources: Vec<PortId>,
    /// Whether the graph lists them. Otherwise they are all whose tags agree.
    pub is_listed: bool,
}

/// A file that a node reads when it is created, such as a model.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UsedFile {
    /// The parameter that names it.
    pub param: String,
    /// Its path.
    pub path: PathBuf,
    /// Its SHA-256.
    pub hash: String,
}

/// A node of a checked graph.
#[non_exhaustive]
pub struct PlannedNode {
    /// Its id, with the ids of the sub-graphs around it.
    pub id: String,
    /// Its type's declaration.
    pub info: NodeInfo,
    /// The plugin that it comes from.
    pub library: Arc<Library>,
    /// Its parameters and input streams. The journal's stream comes last.
    pub request: Request,
    /// Its outputs and delay.
    pub reply: Reply,
    /// The edges that feed it, apart from the journal's, in the order of the request's inputs.
    pub wires: Vec<Wire>,
    /// Its journal, if it has one.
    pub journal: Option<Journal>,
    /// The tags on which its inputs agree, or a source's outputs.
    pub tags: Map<String, Value>,
    /// The files that it reads.
    pub reads: Vec<UsedFile>,
    /// The files that it will write.
    pub writes: Vec<PathBuf>,
    pub(crate) supervision: Supervision,
}

impl PlannedNode {
    /// An output's position and description.
    pub fn output(&self, port: &str) -> Option<(usize, &Spec)> {
        let outputs = self.reply.outputs.iter().enumerate();
        outputs.map(|(at, (name, spec))| (name == port).then_some((at, spec))).find_map(|x| x)
    }

    /// Whether it runs in a child process.
    pub fn is_isolated(&self) -> bool {
        self.supervision.isolate
    }

    /// The delay that its method declares.
    pub fn delay_s(&self) -> f64 {
        self.reply.delay_s.max(self.reply.lag.seconds())
    }

    /// How long one call may take.
    pub(crate) fn timeout(&self) -> Duration {
        let usual = if self.request.run.is_paced() { PACED_TIMEOUT_S } else { UNPACED_TIMEOUT_S };
        let declared = self.info.timeout_s.filter(|seconds| (0.1..1e6).contains(seconds));
        Duration::from_secs_f64(self.supervision.timeout_s.or(declared).unwrap_or(usual))
    }

    pub(crate) fn create(&self) -> Result<(Host, Reply)> {
        Host::create(&self.library, &self.request, self.is_isolated().then(|| self.timeout()))
    }

    /// Whether a running instance of `other` can stand for this node as it is.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        (&self.library.hash, &self.request, &self.wires, &self.reads, self.supervision)
            == (&other.library.hash, &other.request, &other.wires, &other.reads, other.supervision)
    }

    /// Why the state of `old` would not fit this node, if it would not.
    pub(crate) fn obstacle_to_state_of(&self, old: &Self) -> Option<String> {
        let (ours, theirs) = (&self.request, &old.request);
        let is_changed = |name: &String| {
            theirs.params.get(name).is_some_and(|value| ours.params.get(name) != Some(value))
        };
        let same_inputs = ours.inputs.len() == theirs.inputs.len()
            && ours.inputs.iter().zip(&theirs.inputs).all(|(a, b)| a.spec.same_layout(&b.spec));
        if ours.node_type != theirs.node_type {
            Some(format!("its type changed from {}", theirs.node_type))
        } else if !same_inputs {
            Some("its input changed".into())
        } else {
            let changed = self.info.params.iter().find(|p| !p.tunable && is_changed(&p.name));
            changed.map(|param| format!("`{}` changed", param.name))
        }
    }
}
