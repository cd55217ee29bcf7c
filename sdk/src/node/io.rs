//! Everything that a node sees and does in one call.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::abi::{Call, Port, RawInput, to_json};
use crate::{Event, Gap, Input, Output, Rate, Time};

/// What a node tells the engine about itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Notice {
    /// See [`Io::warn`].
    Warning(String),
    /// See [`Io::fault`].
    Fault(String, Time),
    /// See [`Io::fail`].
    Failure(String, Time),
    /// See [`Io::recovered`].
    Recovered(Time),
    /// See [`Io::report`].
    Report(String, Value),
    /// See [`Io::blind`].
    Blind(String, Time),
    /// See [`Io::sees`].
    Sees(Time),
}

static UNCONNECTED: RawInput<'static> = RawInput::EMPTY;

/// A node's inputs and outputs for one call.
#[derive(Debug)]
pub struct Io<'a, 'call> {
    pub(crate) call: &'a mut Call<'call>,
    pub(crate) inputs: &'a [Port],
    pub(crate) outputs: &'a [Port],
    pub(crate) resumed: bool,
}

impl<'a, 'call> Io<'a, 'call> {
    #[inline]
    fn all_inputs(&self) -> impl Iterator<Item = (&'a str, Input<'a>)> + use<'a, 'call> {
        let raw: &'a [RawInput<'a>] = self.call.inputs.as_slice();
        self.inputs.iter().zip(raw).map(|(port, raw)| {
            (port.name.as_str(), Input { raw, rate: port.rate, width: port.width })
        })
    }

    /// The streams of an input, in the order of [`Setup::connections`](crate::Setup::connections).
    #[inline]
    pub fn inputs<'p>(
        &self,
        port: &'p str,
    ) -> impl Iterator<Item = Input<'a>> + use<'a, 'call, 'p> {
        self.all_inputs().filter(move |(name, _)| *name == port).map(|(_, input)| input)
    }

    /// An input. One that is not connected is empty.
    #[inline(always)]
    pub fn input(&self, port: &str) -> Input<'a> {
        // In the caller's code, a comparison with a literal name needs no call.
        for (name, input) in self.all_inputs() {
            if name == port {
                return input;
            }
        }
        Input { raw: &UNCONNECTED, rate: Rate::whole(1), width: 0 }
    }

    /// The notices on all streams of an input, in order of [`Event::at`].
    pub fn events(&self, port: &str) -> Vec<Event> {
        let mut events: Vec<_> = self.inputs(port).flat_map(|input| input.events()).collect();
        events.sort_by_key(|event| event.at);
        events
    }

    /// The cause, if any input is in a gap.
    #[inline]
    pub fn gap(&self) -> Option<Gap> {
        self.call.inputs.iter().find_map(|input| Gap::from_code(input.gap))
    }

    /// An output, by the name given to [`Setup::output`](crate::Setup::output).
    #[inline(always)]
    pub fn output(&mut self, name: &str) -> Output<'_> {
        match self.outputs.iter().position(|port| port.name == name) {
            Some(position) => self.output_at(position),
            None => panic!("the node has created no output `{name}`"),
        }
    }

    /// An output, by the order of creation.
    #[inline]
    pub fn output_at(&mut self, position: usize) -> Output<'_> {
        Output { raw: &mut self.call.outputs[position], width: self.outputs[position].width }
    }

    /// The time that all inputs reach with this call; in `finish`, the end of the signal. For a
    /// source, how far the run has got.
    pub fn until(&self) -> Time {
        self.call.until
    }

    /// [`Io::until`] plus the lag of the nodes before: how far the source had got by then.
    pub fn now(&self) -> Time {
        self.call.now
    }

    /// Whether the state comes from an instance that this one replaces.
    pub fn resumed(&self) -> bool {
        self.resumed
    }

    /// For a source: there is no more data after this call.
    pub fn end(&mut self) {
        self.call.ended = true;
    }

    /// For a source of events alone: every notice up to `time` has been emitted. The events of a
    /// source with a dense output keep up with that output by themselves.
    pub fn advance_to(&mut self, time: Time) {
        self.call.progress = self.call.progress.max(time);
    }

    fn tell(&mut self, notice: &Notice) {
        self.call.notices.push(to_json(notice));
    }

    /// Tells the user of something, on the terminal and in the stats.
    pub fn warn(&mut self, text: impl Into<String>) {
        self.tell(&Notice::Warning(text.into()));
    }

    /// Raises a `fault` event at signal time `at`, which lasts until [`Io::recovered`]. Say what
    /// is no longer being monitored, and why. The node keeps being called.
    pub fn fault(&mut self, text: impl Into<String>, at: Time) {
        self.tell(&Notice::Fault(text.into(), at));
    }

    /// Like [`Io::fault`], and the run will end with exit status 1, because something was lost.
    pub fn fail(&mut self, text: impl Into<String>, at: Time) {
        self.tell(&Notice::Failure(text.into(), at));
    }

    /// Ends the node's fault.
    pub fn recovered(&mut self, at: Time) {
        self.tell(&Notice::Recovered(at));
    }

    /// For a detector: the signal from `from` on is not watched, until [`Io::sees`]. `cause` is a
    /// few words, such as "every channel is flat". The engine knows by itself of gaps in the
    /// detector's input, and of the time for which a node is down.
    pub fn blind(&mut self, cause: impl Into<String>, from: Time) {
        self.tell(&Notice::Blind(cause.into(), from));
    }

    /// For a detector: the signal from `from` on is watched again.
    pub fn sees(&mut self, from: Time) {
        self.tell(&Notice::Sees(from));
    }

    /// Puts a figure under the node's `report` in the stats and in the run's summary.
    pub fn report(&mut self, name: &str, value: impl Into<Value>) {
        self.tell(&Notice::Report(name.into(), value.into()));
    }
}
