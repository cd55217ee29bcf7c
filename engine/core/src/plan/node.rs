//! A node as the plan has settled it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use saltus_results::{is_same_patient, released};
use saltus_sdk::abi::{Reply, Request};
use saltus_sdk::{EventKind, NodeInfo, ParamKind, Purpose, Result, Spec};
use serde_json::{Map, Value};

use super::RunFolder;
use super::kinds::Meanings;
use super::lineage::{Lineage, PATIENT};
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
    /// Whether the graph lists them. Otherwise they are all that are about its signal.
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
    /// Its own tags, and those on which its inputs agree, or a source's outputs.
    pub tags: Map<String, Value>,
    /// Whose signal it has.
    pub lineage: Lineage,
    /// The same for each output, in the order of the reply's.
    pub output_lineages: Vec<Lineage>,
    /// The files that it reads.
    pub reads: Vec<UsedFile>,
    /// The files that it will write.
    pub writes: Vec<PathBuf>,
    pub(crate) supervision: Supervision,
    /// The tags that the graph gives it, or a sub-graph around it.
    pub(crate) own_tags: Map<String, Value>,
    /// The parameters that the graph gives.
    pub(crate) given_params: Vec<String>,
    pub(crate) meanings: Meanings,
    /// Every patient of the graph.
    pub(crate) all_patients: Arc<[Value]>,
    pub(crate) folder: Arc<RunFolder>,
}

impl PlannedNode {
    /// An output's position and description.
    pub fn output(&self, port: &str) -> Option<(usize, &Spec)> {
        let outputs = self.reply.outputs.iter().enumerate();
        outputs.map(|(at, (name, spec))| (name == port).then_some((at, spec))).find_map(|x| x)
    }

    /// What it is for, if that is known.
    pub fn purpose(&self) -> Option<Purpose> {
        let declared = self.reply.purpose.or(self.info.pace.map(|_| Purpose::Source));
        declared.or_else(|| released::purpose_of(&self.info.name))
    }

    /// The kinds of event that it has declared, and what they mean in this graph.
    pub fn kinds(&self) -> impl Iterator<Item = EventKind> {
        self.meanings.all()
    }

    /// Whether it is a source of a signal or frames. The run ends with the last of those.
    pub(crate) fn is_signal_source(&self) -> bool {
        self.info.pace.is_some() && self.reply.outputs.iter().any(|(_, spec)| spec.is_dense())
    }

    /// Whether it runs in a child process.
    pub fn is_isolated(&self) -> bool {
        self.supervision.isolate || self.library.is_python()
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
        let request = self.located_request();
        Host::create(&self.library, &request, self.is_isolated().then(|| self.timeout()))
    }

    /// The request, with the files to write where the run's folder is now.
    fn located_request(&self) -> Request {
        let mut request = self.request.clone();
        request.run.out_dir = self.folder.locate(&request.run.out_dir);
        let files = self.info.params.iter().filter(|p| *p.kind.item() == ParamKind::OutputFile);
        for param in files {
            let paths = match request.params.get_mut(&param.name) {
                Some(Value::Array(items)) => items.as_mut_slice(),
                single => single.map(std::slice::from_mut).unwrap_or_default(),
            };
            for path in paths {
                if let Some(planned) = path.as_str() {
                    *path = self.folder.locate(Path::new(planned)).to_string_lossy().into();
                }
            }
        }
        request
    }

    /// Whether a running instance of `other` can stand for this node as it is.
    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.library.hash == other.library.hash
            && self.request == other.request
            && self.wires == other.wires
            && self.reads == other.reads
            && self.supervision == other.supervision
            && self.own_tags == other.own_tags
            && (self.info.pace.is_some() || self.lineage.sources == other.lineage.sources)
    }

    /// Whether it has the signal of another source, or of another patient, than `old` has.
    pub(crate) fn has_other_signal_than(&self, old: &Self) -> bool {
        let tags = self.tags.get(PATIENT).zip(old.tags.get(PATIENT));
        self.lineage.sources != old.lineage.sources
            || tags.is_some_and(|(new, old)| !is_same_patient(new, old))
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
        } else if self.info.pace.is_none() && self.has_other_signal_than(old) {
            Some("its signal is another source's or another patient's".into())
        } else {
            let changed = self.info.params.iter().find(|p| !p.tunable && is_changed(&p.name));
            changed.map(|param| format!("`{}` changed", param.name))
        }
    }
}
