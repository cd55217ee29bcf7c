//! What a node learns and declares when it is created.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::abi::{Reply, Request};
use crate::{Error, Result, Spec, Time};

/// Facts about the whole run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Run {
    /// A random number that tells this run from any other.
    pub id: u64,
    /// The folder for results.
    pub out_dir: PathBuf,
    /// Seconds of signal per second; `None` at full speed.
    pub speed: Option<f64>,
    /// Whether a source is a device, or a simulated one that keeps to the clock.
    pub live: bool,
    /// Whether the graph is only being checked, and no node will be started.
    pub checking: bool,
}

impl Run {
    /// Whether the run keeps to the wall clock. Sources should then make short blocks.
    pub fn is_paced(&self) -> bool {
        self.speed.is_some()
    }
}

/// A stream that is connected to an input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Connection {
    /// The input's name.
    pub port: String,
    /// Where the stream comes from, as `node` or `node.port`.
    pub from: String,
    /// What it carries.
    pub spec: Spec,
}

impl Connection {
    /// A stream from `from` into the input `port`.
    pub fn new(port: &str, from: &str, spec: Spec) -> Self {
        Self { port: port.into(), from: from.into(), spec }
    }
}

/// The surroundings of a node that is being created.
#[derive(Debug)]
pub struct Setup<'a> {
    pub(crate) request: &'a Request,
    pub(crate) reply: Reply,
}

impl<'a> Setup<'a> {
    /// The node's id in the graph.
    pub fn id(&self) -> &'a str {
        &self.request.id
    }

    /// Facts about the run.
    pub fn run(&self) -> &'a Run {
        &self.request.run
    }

    /// The streams that are connected to an input, in the graph's order.
    pub fn connections<'p>(
        &self,
        port: &'p str,
    ) -> impl Iterator<Item = &'a Connection> + use<'a, 'p> {
        self.request.inputs.iter().filter(move |connection| connection.port == port)
    }

    /// The description of an input, if it is connected. A journal's has the recording's `start`.
    pub fn optional_input(&self, port: &str) -> Option<&'a Spec> {
        self.connections(port).next().map(|connection| &connection.spec)
    }

    /// The description of an input.
    pub fn input(&self, port: &str) -> Result<&'a Spec> {
        self.optional_input(port)
            .ok_or_else(|| Error::new(format!("needs a stream on its input `{port}`")))
    }

    /// The name of what feeds an input, for messages.
    pub fn source_of(&self, port: &str) -> &'a str {
        self.connections(port).next().map_or("", |connection| &connection.from)
    }

    /// Creates an output. The first one is the node's default output.
    pub fn output(&mut self, name: &str, spec: Spec) {
        self.reply.outputs.push((name.into(), spec));
    }

    /// Declares the delay of the method, such as a filter's, for the latency accounts.
    pub fn delay_s(&mut self, seconds: f64) {
        self.reply.delay_s = seconds;
    }

    /// Declares that the node looks ahead: it writes the step that ends at `t` only once its input
    /// has reached `t + lag`, at the latest. Decisions made from that step are dated accordingly.
    /// The lag counts as its delay unless a longer one is declared. A paced source's blocks are
    /// sent this much later.
    pub fn lag(&mut self, lag: Time) {
        self.reply.lag = lag.max(Time::ZERO);
    }

    /// Tells how long a source's data is, for the progress bar.
    pub fn duration(&mut self, duration: Time) {
        self.reply.duration = Some(duration);
    }

    /// Tells the user of something that does not stop the run.
    pub fn warn(&mut self, text: impl Into<String>) {
        self.reply.warnings.push(text.into());
    }
}
