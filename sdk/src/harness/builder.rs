//! The settings of a harness.

use serde::Serialize;
use serde_json::Value;

use super::Harness;
use crate::abi::{Plugin, Request};
use crate::{Connection, Result, Run, Spec, Time};

/// A node that is about to be tested.
#[derive(Clone)]
pub struct Builder {
    pub(super) plugin: Plugin,
    pub(super) request: Request,
    pub(super) block_steps: u64,
    pub(super) warm_up: Option<Time>,
}

impl Builder {
    /// A node of this type from any plugin.
    pub fn new(plugin: Plugin, node_type: &str) -> Self {
        let (id, node_type) = (node_type.into(), node_type.into());
        let request = Request { id, node_type, ..Request::default() };
        Self { plugin, request, block_steps: 256, warm_up: None }
    }

    /// Sets a parameter.
    pub fn param(mut self, name: &str, value: impl Serialize) -> Self {
        let value = serde_json::to_value(value).expect("a parameter is JSON");
        self.request.params.insert(name.into(), value);
        self
    }

    /// Sets the parameters in a JSON object.
    pub fn params(self, values: Value) -> Self {
        let values = values.as_object().expect("parameters are a JSON object");
        values.iter().fold(self, |builder, (name, value)| builder.param(name, value))
    }

    /// Connects a stream. Further streams of one input are fed as `port.1`, `port.2` and so on.
    pub fn input(mut self, port: &str, spec: Spec) -> Self {
        self.request.inputs.push(Connection::new(port, "input", spec));
        self
    }

    /// Sets the most steps of an input that one call gets; 256 unless set.
    pub fn block_steps(self, steps: usize) -> Self {
        Self { block_steps: steps.max(1) as u64, ..self }
    }

    /// Fails any `process` call that allocates once the node has had `warm_up_s` of signal since
    /// its start, a reload or a gap. A call that gets or gives events or notices may allocate.
    ///
    /// The test must install [`AllocationTrap`](super::AllocationTrap). [`Harness::finish`] fails
    /// if no call was checked.
    pub fn forbid_allocation_after(self, warm_up_s: f64) -> Self {
        Self { warm_up: Some(Time::from_seconds(warm_up_s)), ..self }
    }

    /// Changes the facts about the run, which is at full speed unless changed.
    pub fn run(mut self, change: impl FnOnce(&mut Run)) -> Self {
        change(&mut self.request.run);
        self
    }

    /// Creates and starts the node.
    pub fn start(self) -> Result<Harness> {
        Harness::start(self)
    }
}
