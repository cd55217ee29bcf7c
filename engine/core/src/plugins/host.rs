//! One node, in this process or in a child, behind the same calls.

use std::time::Duration;

use saltus_sdk::abi::{Call, Instance, Phase, Reply, Request, SavedState};
use saltus_sdk::{Error, Result};
use serde_json::Value;

use super::isolated::Process;
use super::library::Code;
use super::python::PythonNode;
use super::wire::{Answer, Order};
use super::{Library, child};

pub(crate) enum Host {
    InProcess(Instance),
    Isolated(Box<Process>),
    Python(Box<PythonNode>),
}

fn out_of_turn() -> Error {
    Error::new("its process gave an answer out of turn")
}

#[inline(never)]
fn call_apart(process: &mut Process, phase: Phase, call: &mut Call<'_>) -> Result<()> {
    match process.call(phase, call)? {
        Answer::Called(results) => results.apply(call),
        _ => Err(out_of_turn()),
    }
}

impl Host {
    pub fn can_isolate() -> bool {
        child::is_possible()
    }

    /// Creates a node; in a child whose calls may take `isolated` each, if that is given. A
    /// Python node is always in a child.
    pub fn create(
        library: &Library,
        request: &Request,
        isolated: Option<Duration>,
    ) -> Result<(Self, Reply)> {
        let address = match &library.code {
            Code::Native { address, .. } => address,
            Code::Python(script) => {
                let (node, reply) = PythonNode::create(script, request, isolated)?;
                return Ok((Self::Python(Box::new(node)), reply));
            }
        };
        let Some(timeout) = isolated else {
            return library
                .plugin
                .create(request)
                .map(|(node, reply)| (Self::InProcess(node), reply));
        };
        let mut process = Process::spawn(address)?;
        let answer = process.ask(&Order::Create(serde_json::to_string(request)?))?;
        let Answer::Created(reply) = answer else { return Err(out_of_turn()) };
        process.set_timeout(timeout);
        tracing::debug!(pid = process.id(), node_type = request.node_type, "isolated a node");
        Ok((Self::Isolated(Box::new(process)), serde_json::from_str(&reply)?))
    }

    #[inline(always)]
    pub fn call(&mut self, phase: Phase, call: &mut Call<'_>) -> Result<()> {
        match self {
            Self::InProcess(node) => node.call(phase, call),
            Self::Isolated(process) => call_apart(process, phase, call),
            Self::Python(node) => node.call(phase, call),
        }
    }

    /// Asks for an optional ability, and says whether the node answered. An isolated one is not asked.
    pub fn ability(&mut self, name: &str) -> bool {
        match self {
            Self::InProcess(node) => matches!(node.ability(name, &Value::Null), Ok(Some(_))),
            Self::Isolated(_) | Self::Python(_) => false,
        }
    }

    pub fn save(&mut self) -> Result<SavedState> {
        match self {
            Self::InProcess(node) => node.save(),
            Self::Python(node) => node.save(),
            Self::Isolated(process) => match process.ask(&Order::Save)? {
                Answer::Saved(state) => Ok(state),
                _ => Err(out_of_turn()),
            },
        }
    }

    pub fn restore(&mut self, state: SavedState) -> Result<()> {
        match self {
            Self::InProcess(node) => node.restore(&state),
            Self::Python(node) => node.restore(&state),
            Self::Isolated(process) => process.ask(&Order::Restore(state)).map(drop),
        }
    }
}
