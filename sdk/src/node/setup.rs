//! What a node learns and declares when it is created.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::abi::{Reply, Request};
use crate::{Error, EventKind, Purpose, Result, Spec, Time};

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

    /// Declares what this instance is for.
    pub fn purpose(&mut self, purpose: Purpose) {
        self.reply.purpose = Some(purpose);
    }

    /// Declares the kinds of event that the node makes, and what they mean. The engine marks each
    /// event as its kind says. Kinds that the node only passes on need not be named, so a node that
    /// makes none gives an empty list. A node that says nothing may make any kind.
    pub fn emits<K: Into<EventKind>>(&mut self, kinds: impl IntoIterator<Item = K>) {
        self.reply.emits.get_or_insert_default().extend(kinds.into_iter().map(Into::into));
    }

    /// Declares the kinds of event that the parameter `param` has the node wait for. The user is
    /// warned of any that no node before it makes.
    pub fn awaits<K: Into<String>>(&mut self, param: &str, kinds: impl IntoIterator<Item = K>) {
        self.reply.awaits.extend(kinds.into_iter().map(|kind| (param.into(), kind.into())));
    }

    /// Has the run count events of these kinds as seizures, whichever node makes them.
    pub fn seizures<K: Into<String>>(&mut self, kinds: impl IntoIterator<Item = K>) {
        self.reply.seizures.extend(kinds.into_iter().map(Into::into));
    }

    /// Declares that the node is meant to take the signals of several patients. Otherwise the user
    /// is warned when it does.
    pub fn mixes_patients(&mut self) {
        self.reply.mixes_patients = true;
    }

    /// Names the device that a source opens, such as `tcp:10.0.0.5:9000`.
    ///
    /// When a reload turns to a device that no running source has open, the new node is started
    /// beside the old one, and takes its place only once it has delivered samples. It must then
    /// go on from wherever [`Output::index`](crate::Output::index) stands. Without a name, or with
    /// the same one, the old node lets go first.
    pub fn device(&mut self, name: impl Into<String>) {
        self.reply.device = Some(name.into());
    }

    /// Tells the user of something that does not stop the run.
    pub fn warn(&mut self, text: impl Into<String>) {
        self.reply.warnings.push(text.into());
    }
}
