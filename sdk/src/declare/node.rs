//! A node type's name, ports and needs.

use serde::{Deserialize, Serialize};

use crate::{Kind, ParamInfo};

/// What a plugin offers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Manifest {
    /// The plugin's package name.
    pub name: String,
    /// The plugin's version.
    pub version: String,
    /// The version of the SDK that it was built with.
    pub sdk_version: String,
    /// Its node types.
    pub nodes: Vec<NodeInfo>,
}

/// What sets the pace of a source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Pace {
    /// Stored data: full speed, unless the run is given a speed.
    File,
    /// Made-up data: real time, unless the run is given another speed.
    Simulated,
    /// A device. `process` waits for data, but returns within about 0.1 s even without any.
    Device,
}

/// The kinds that a port takes: one [`Kind`], or an array of them.
#[derive(Clone, Debug)]
pub struct Kinds(Vec<Kind>);

impl From<Kind> for Kinds {
    fn from(kind: Kind) -> Self {
        Self(vec![kind])
    }
}

impl<const N: usize> From<[Kind; N]> for Kinds {
    fn from(kinds: [Kind; N]) -> Self {
        Self(kinds.into())
    }
}

/// A port of a node type.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PortInfo {
    /// Its name.
    pub name: String,
    /// What it may carry.
    pub kinds: Vec<Kind>,
    /// What it is for.
    pub help: String,
    /// An input that may stay unconnected.
    pub optional: bool,
    /// An input that takes a list of streams.
    pub many: bool,
    /// See [`NodeInfo::journal`].
    pub journal: bool,
}

/// The declaration of a node type.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct NodeInfo {
    /// The name that graphs give as `type`.
    pub name: String,
    /// What it does. The first sentence stands alone in lists.
    pub help: String,
    /// Its inputs. A bare `input:` in a graph goes to the first.
    pub inputs: Vec<PortInfo>,
    /// Its outputs. A bare node id in a graph means the first.
    pub outputs: Vec<PortInfo>,
    /// Its parameters, filled in from [`Node::Params`](crate::Node::Params).
    pub params: Vec<ParamInfo>,
    /// Set for sources.
    pub pace: Option<Pace>,
    /// See [`NodeInfo::blocking`].
    pub blocking: bool,
    /// See [`NodeInfo::lossless`].
    pub lossless: bool,
    /// See [`NodeInfo::timeout_s`].
    pub timeout_s: Option<f64>,
    /// Filled in from [`Node::STATE_VERSION`](crate::Node::STATE_VERSION).
    pub state_version: u32,
}

fn port(name: &str, kinds: impl Into<Kinds>, help: &str) -> PortInfo {
    PortInfo { name: name.into(), kinds: kinds.into().0, help: help.into(), ..PortInfo::default() }
}

impl NodeInfo {
    /// A node type with no ports yet.
    pub fn new(name: &str, help: &str) -> Self {
        Self { name: name.into(), help: help.into(), ..Self::default() }
    }

    fn with_input(mut self, port: PortInfo) -> Self {
        self.inputs.push(port);
        self
    }

    /// Adds an input that must be connected.
    pub fn input(self, name: &str, kinds: impl Into<Kinds>, help: &str) -> Self {
        self.with_input(port(name, kinds, help))
    }

    /// Adds an input that may stay unconnected.
    pub fn optional_input(self, name: &str, kinds: impl Into<Kinds>, help: &str) -> Self {
        self.with_input(PortInfo { optional: true, ..port(name, kinds, help) })
    }

    /// Adds an input that takes one stream or more.
    pub fn many_inputs(self, name: &str, kinds: impl Into<Kinds>, help: &str) -> Self {
        self.with_input(PortInfo { many: true, ..port(name, kinds, help) })
    }

    /// Adds an event input that hears of everything, for a node without outputs.
    ///
    /// It gets the engine's `gap`, `fault` and `reload` events, and those of the ports that the
    /// graph lists for it, or of every port if the graph lists none. Events whose tags contradict
    /// those of the node's other inputs are left out. At full speed events are joined by time like
    /// any input. In a paced or live run they come as they happen, so that a slow detector cannot
    /// hold up a recorder. Nodes with a journal finish last.
    pub fn journal(self, name: &str, help: &str) -> Self {
        let port = port(name, Kind::Events, help);
        self.with_input(PortInfo { optional: true, many: true, journal: true, ..port })
    }

    /// Adds an output. [`Setup::output`](crate::Setup::output) settles which outputs there really
    /// are, so a numbered family is declared once, as `patient_N`.
    pub fn output(mut self, name: &str, kinds: impl Into<Kinds>, help: &str) -> Self {
        self.outputs.push(port(name, kinds, help));
        self
    }

    /// Makes it a source: `process` is called again and again until it calls
    /// [`Io::end`](crate::Io::end) or the run is stopped.
    pub fn source(self, pace: Pace) -> Self {
        Self { pace: Some(pace), ..self }
    }

    /// Says that it waits for a disk or a device, and so needs a thread of its own.
    pub fn blocking(self) -> Self {
        Self { blocking: true, ..self }
    }

    /// Says that it is a recorder: in a live run, data on its way here is queued for minutes
    /// instead of being dropped after seconds.
    pub fn lossless(self) -> Self {
        Self { lossless: true, ..self }
    }

    /// Sets how long one call may take before the node counts as hung.
    pub fn timeout_s(self, seconds: f64) -> Self {
        Self { timeout_s: Some(seconds), ..self }
    }

    /// The first sentence of the help.
    pub fn summary(&self) -> &str {
        self.help.find(". ").map_or(&self.help, |stop| &self.help[..=stop])
    }
}
