//! The messages that cross the interface outside the data path.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{Connection, EventKind, Purpose, Run, Spec, Time};

/// Asks a plugin for a node.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Request {
    /// The node's type.
    pub node_type: String,
    /// The node's id.
    pub id: String,
    /// The parameters' values.
    pub params: Map<String, Value>,
    /// The connected streams, in the order of a call's inputs.
    pub inputs: Vec<Connection>,
    /// Facts about the run.
    pub run: Run,
}

/// What a new node has declared through [`Setup`](crate::Setup).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Reply {
    /// The outputs, in the order of a call's outputs.
    pub outputs: Vec<(String, Spec)>,
    /// The method's delay.
    pub delay_s: f64,
    /// How far it looks ahead.
    pub lag: Time,
    /// The length of a source's data.
    pub duration: Option<Time>,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// What it is for, if it says.
    pub purpose: Option<Purpose>,
    /// The kinds of event that it makes, if it says.
    pub emits: Option<Vec<EventKind>>,
    /// The kinds of event that it waits for, each after the parameter that names it.
    pub awaits: Vec<(String, String)>,
    /// The kinds of event that it has the run count as seizures.
    pub seizures: Vec<String>,
    /// Whether it is meant to take the signals of several patients.
    pub mixes_patients: bool,
    /// The device that a source opens.
    pub device: Option<String>,
}

/// A node's state, as MessagePack with field names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedState {
    /// The node's [`STATE_VERSION`](crate::Node::STATE_VERSION).
    pub version: u32,
    /// The state.
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
}
