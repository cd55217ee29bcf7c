//! One node of a Python plugin, in its process.

use std::time::Duration;

use saltus_sdk::abi::{Call, Phase, RawInput, Reply, Request, SavedState};
use saltus_sdk::{Error, Event, Notice, Result, Spec, Time};
use serde::Serialize;
use serde_json::{Value, json};

use super::Script;
use super::interpreter::{Interpreter, LOAD_TIMEOUT};

/// For a caller that sets no limit on a call.
const LONGEST_CALL: Duration = Duration::from_secs(60);

/// An input's first index, steps, lag, gap and events.
type Share = (u64, u64, Time, u8, Vec<Event>);
/// An output's stretches, each as its steps and its gap, and its events.
type Appended = (Vec<(u64, u8)>, Vec<Event>);
/// The outputs, the notices, a source's progress, and whether it has ended.
type Results = (Vec<Appended>, Vec<Notice>, Time, bool);

#[derive(Serialize)]
#[serde(tag = "order", rename_all = "snake_case")]
enum Order<'a> {
    Create { request: &'a Request },
    Call { phase: Phase, inputs: Vec<Share>, indices: Vec<u64>, now: Time },
    Save,
    Restore { version: u32 },
    ProcessorTime,
}

pub(crate) struct PythonNode {
    python: Interpreter,
    timeout: Duration,
    /// The number of values in a step of each output.
    widths: Vec<usize>,
    values: Vec<f32>,
}

fn share(input: &RawInput<'_>) -> Result<Share> {
    let events = input.events.iter().map(|json| serde_json::from_str(json));
    Ok((input.index, input.steps, input.lag, input.gap, events.collect::<Result<_, _>>()?))
}

impl PythonNode {
    pub fn create(
        script: &Script,
        request: &Request,
        timeout: Option<Duration>,
    ) -> Result<(Self, Reply)> {
        let mut request = request.clone();
        let types = script.manifest.nodes.iter().filter(|node| node.name == request.node_type);
        for param in types.flat_map(|node| &node.params) {
            let value = param.check(request.params.get(&param.name).unwrap_or(&json!(null)))?;
            request.params.insert(param.name.clone(), value);
        }
        let mut python = script.start()?;
        let order = Order::Create { request: &request };
        let (reply, _) = python.ask::<Reply>(&order, |_| {}, LOAD_TIMEOUT)?;
        let widths = reply.outputs.iter().map(|(_, spec)| Spec::width(spec)).collect();
        let timeout = timeout.unwrap_or(LONGEST_CALL);
        Ok((Self { python, timeout, widths, values: Vec::new() }, reply))
    }

    #[inline(never)]
    pub fn call(&mut self, phase: Phase, call: &mut Call<'_>) -> Result<()> {
        let inputs = call.inputs.iter().map(share).collect::<Result<_>>()?;
        let indices = call.outputs.iter().map(|output| output.index).collect();
        let order = Order::Call { phase, inputs, indices, now: call.now };
        let append = |bytes: &mut Vec<u8>| {
            for input in call.inputs.iter().filter(|input| input.gap == 0) {
                bytes.extend(input.values.iter().flat_map(|value| value.to_le_bytes()));
            }
        };
        let timeout = match phase {
            Phase::Start => self.timeout.max(LOAD_TIMEOUT),
            Phase::Process | Phase::Finish => self.timeout,
        };
        let (results, bytes) = self.python.ask(&order, append, timeout)?;
        self.values.clear();
        self.values.extend(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes));
        self.apply(results, call)
    }

    fn apply(&self, results: Results, call: &mut Call<'_>) -> Result<()> {
        let (outputs, notices, progress, ended) = results;
        let mut rest = &self.values[..];
        let outputs = call.outputs.iter_mut().zip(outputs).zip(&self.widths);
        for ((raw, (stretches, events)), width) in outputs {
            for (steps, gap) in stretches {
                let count = if gap == 0 { (steps as usize).saturating_mul(*width) } else { 0 };
                let values = rest.split_off(..count);
                let values = values.ok_or_else(|| Error::new("it gave too few values"))?;
                raw.values.extend_from_copy_slice(values);
                raw.push_run(steps, gap);
            }
            for event in events {
                raw.events.push(serde_json::to_string(&event)?.into());
            }
        }
        for notice in notices {
            call.notices.push(serde_json::to_string(&notice)?.into());
        }
        call.progress = progress;
        call.ended = ended;
        Ok(())
    }

    pub fn save(&mut self) -> Result<SavedState> {
        let (version, bytes) = self.python.ask(&Order::Save, |_| {}, self.timeout)?;
        Ok(SavedState { version, bytes: bytes.into() })
    }

    pub fn restore(&mut self, state: &SavedState) -> Result<()> {
        let order = Order::Restore { version: state.version };
        self.python.ask::<()>(&order, |bytes| bytes.extend(&state.bytes), self.timeout).map(drop)
    }

    /// How long its process has computed, in seconds.
    pub fn processor_time(&mut self) -> Result<Value> {
        self.python.ask(&Order::ProcessorTime, |_| {}, self.timeout).map(|(seconds, _)| seconds)
    }
}
