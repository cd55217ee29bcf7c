//! Loading: from YAML files with vars and sub-graphs to one flat list of nodes.

mod file;
mod flatten;
mod overrides;
mod scope;
mod vars;
mod yaml;

use std::path::PathBuf;

pub use file::GRAPH_VERSION;
pub(crate) use file::resolve;
pub(crate) use flatten::flatten;
use serde_json::{Map, Value};
pub(crate) use yaml::{Shape, Yaml};

use crate::Place;

/// How deep sub-graphs may be nested.
const MAX_DEPTH: usize = 16;
const MAX_NODES: usize = 20_000;

/// A graph with its vars filled in and its sub-graphs unfolded.
#[derive(Default)]
pub(crate) struct FlatGraph {
    pub nodes: Vec<FlatNode>,
    pub vars: Map<String, Value>,
    pub files: Vec<PathBuf>,
    pub hash: String,
}

pub(crate) struct FlatNode {
    /// With the ids of the sub-graphs around it: `bed_1/detect/vote`.
    pub id: String,
    pub place: Place,
    pub node_type: String,
    pub type_place: Place,
    /// A value is missing where its fault has been reported.
    pub params: Vec<(String, Place, Option<Yaml>)>,
    pub inputs: Vec<FlatInput>,
    pub supervision: Supervision,
    pub tags: Map<String, Value>,
}

pub(crate) struct FlatInput {
    /// The node's first port if not named.
    pub port: Option<String>,
    pub place: Place,
    /// Missing where the fault has been reported.
    pub sources: Option<Vec<Source>>,
}

/// An output that an input names.
#[derive(Clone)]
pub(crate) struct Source {
    pub node: String,
    pub port: Option<String>,
    pub place: Place,
}

/// How the engine guards a node. What is set on a sub-graph holds for the nodes in it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Supervision {
    pub isolate: bool,
    pub timeout_s: Option<f64>,
    pub max_restarts: Option<u32>,
}
