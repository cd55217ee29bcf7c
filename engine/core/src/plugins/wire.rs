//! The messages between the engine and its child processes: MessagePack behind a length.

use std::io::{self, BufReader, Read, Write};
use std::path::PathBuf;
use std::time::Duration;

use saltus_sdk::abi::{Call, Phase, RawInput, RawOutput, SavedState};
use saltus_sdk::{Error, Time};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_bytes::ByteBuf;

use crate::os::Link;

/// How a child finds a plugin.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Address {
    BuiltIn(String),
    /// A private copy, and the symbol in it.
    File(PathBuf, String),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    Load(Address),
    /// A request as JSON, which keeps its free-form values as they are in process.
    Create(String),
    Call {
        phase: Phase,
        inputs: Vec<Input>,
        indices: Vec<u64>,
        until: Time,
        now: Time,
    },
    Save,
    Restore(SavedState),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Answer {
    Done,
    Failed(Error),
    /// A reply as JSON.
    Created(String),
    Called(Results),
    Saved(SavedState),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Input {
    values: ByteBuf,
    events: Vec<String>,
    index: u64,
    steps: u64,
    lag: Time,
    gap: u8,
}

#[derive(Serialize, Deserialize)]
struct Output {
    values: ByteBuf,
    stretches: Vec<(u64, u8)>,
    events: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Results {
    outputs: Vec<Output>,
    progress: Time,
    ended: bool,
    notices: Vec<String>,
    error: Option<Error>,
}

fn to_bytes(values: &[f32]) -> ByteBuf {
    ByteBuf::from(values.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<_>>())
}

fn to_values(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().copied().map(f32::from_ne_bytes).collect()
}

fn to_strings<T: ToString>(texts: &[T]) -> Vec<String> {
    texts.iter().map(T::to_string).collect()
}

impl Order {
    pub fn call(phase: Phase, call: &Call<'_>) -> Self {
        let input = |&RawInput { values, events, index, steps, lag, gap }: &RawInput| Input {
            values: to_bytes(&values),
            events: to_strings(&events),
            index,
            steps,
            lag,
            gap,
        };
        let inputs = call.inputs.iter().map(input).collect();
        let indices = call.outputs.iter().map(|output| output.index).collect();
        Self::Call { phase, inputs, indices, until: call.until, now: call.now }
    }
}

impl Results {
    /// Makes, in the child, the call that an order describes.
    pub fn of(
        inputs: &[Input],
        indices: &[u64],
        (until, now): (Time, Time),
        work: impl FnOnce(&mut Call<'_>) -> Result<(), Error>,
    ) -> Self {
        let own = |input: &Input| {
            let events: Vec<_> = input.events.iter().map(|json| json.as_str().into()).collect();
            (to_values(&input.values), events)
        };
        let owned: Vec<_> = inputs.iter().map(own).collect();
        let inputs: Vec<_> = (inputs.iter().zip(&owned))
            .map(|(&Input { index, steps, lag, gap, .. }, (values, events))| RawInput {
                values: values[..].into(),
                events: events[..].into(),
                index,
                steps,
                lag,
                gap,
            })
            .collect();
        let empty = |&index| RawOutput { index, ..RawOutput::default() };
        let mut outputs: Vec<_> = indices.iter().map(empty).collect();
        let mut call = Call::new(&inputs, &mut outputs, until, now);
        let error = work(&mut call).err();
        let output = |raw: &RawOutput| Output {
            values: to_bytes(&raw.values),
            stretches: raw.stretches.iter().map(|stretch| (stretch.steps, stretch.gap)).collect(),
            events: to_strings(&raw.events),
        };
        let outputs = call.outputs.iter().map(output).collect();
        let (progress, ended, notices) = (call.progress, call.ended, to_strings(&call.notices));
        Self { outputs, progress, ended, notices, error }
    }

    /// Puts the results where a node in this process would have.
    pub fn apply(self, call: &mut Call<'_>) -> Result<(), Error> {
        for (raw, output) in call.outputs.iter_mut().zip(self.outputs) {
            raw.values.extend_from_copy_slice(&to_values(&output.values));
            output.stretches.into_iter().for_each(|(steps, gap)| raw.push_run(steps, gap));
            raw.events.extend(output.events.into_iter().map(Into::into));
        }
        (call.progress, call.ended) = (self.progress, self.ended);
        call.notices.extend(self.notices.into_iter().map(Into::into));
        self.error.map_or(Ok(()), Err)
    }
}

/// One end of the link to a child.
pub(super) struct Channel {
    link: BufReader<Link>,
    buffer: Vec<u8>,
}

impl Channel {
    pub fn new(link: Link) -> Self {
        Self { link: BufReader::with_capacity(1 << 16, link), buffer: Vec::new() }
    }

    /// Sends an order and receives its answer, within `timeout`.
    pub fn exchange(&mut self, order: &Order, timeout: Duration) -> io::Result<Answer> {
        self.link.get_mut().allow(timeout)?;
        self.send(order)?;
        self.receive()
    }

    pub fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        self.buffer.clear();
        self.buffer.extend([0; 4]);
        rmp_serde::encode::write(&mut self.buffer, message).map_err(io::Error::other)?;
        let length = u32::try_from(self.buffer.len() - 4).map_err(io::Error::other)?;
        self.buffer[..4].copy_from_slice(&length.to_ne_bytes());
        self.link.get_mut().write_all(&self.buffer)
    }

    pub fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let mut length = [0; 4];
        self.link.read_exact(&mut length)?;
        self.buffer.clear();
        self.link.by_ref().take(u32::from_ne_bytes(length).into()).read_to_end(&mut self.buffer)?;
        rmp_serde::from_slice(&self.buffer).map_err(io::Error::other)
    }
}
