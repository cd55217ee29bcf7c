//! Starts a source on its new device beside the running one, until it has delivered samples.

use std::sync::{Arc, Weak};
use std::time::Duration;

use crossbeam_channel::{Receiver, TryRecvError};
use saltus_sdk::abi::{Call, Phase, RawOutput};
use saltus_sdk::{Error, Notice, Result, Time};

use crate::PlannedNode;
use crate::plugins::Host;
use crate::runtime::node::{Created, HeadStart};

/// Keeps a source that has nothing to give from spinning.
const EMPTY_PAUSE: Duration = Duration::from_millis(1);

/// Dropping it ends the trial, and closes the device.
pub(super) struct DeviceTrial {
    outcome: Receiver<Result<Created>>,
    _is_wanted: Arc<()>,
}

impl DeviceTrial {
    /// The run has got to the signal time `at`.
    pub fn start(host: Host, node: Arc<PlannedNode>, at: Time) -> Result<Self> {
        let (sender, outcome) = crossbeam_channel::bounded(1);
        let is_wanted = Arc::new(());
        let wanted = Arc::downgrade(&is_wanted);
        let thread = std::thread::Builder::new().name(node.id.clone()).stack_size(8 << 20);
        thread.spawn(move || drop(sender.send(deliver(host, &node, at, &wanted))))?;
        Ok(Self { outcome, _is_wanted: is_wanted })
    }

    /// Gives nothing while the trial goes on.
    pub fn outcome(&self) -> Option<Result<Created>> {
        match self.outcome.try_recv() {
            Ok(outcome) => Some(outcome),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => Some(Err(Error::new("its trial broke off"))),
        }
    }
}

fn deliver(mut host: Host, node: &PlannedNode, at: Time, wanted: &Weak<()>) -> Result<Created> {
    let buffers = node.reply.outputs.iter().map(|(_, spec)| {
        let index = if spec.is_dense() { spec.rate.steps_by(at) } else { 0 };
        RawOutput { index, ..RawOutput::default() }
    });
    let mut head_start = HeadStart { outputs: buffers.collect(), notices: Vec::new() };
    let mut phase = Phase::Start;
    while wanted.strong_count() > 0 {
        let mut call = Call::new(&[], &mut head_start.outputs, at, at);
        host.call(phase, &mut call)?;
        let (notices, has_ended) = (call.notices, call.ended);
        for json in notices {
            match serde_json::from_str(&json) {
                Ok(Notice::Fault(text, _) | Notice::Failure(text, _)) => {
                    return Err(Error::new(text));
                }
                _ => head_start.notices.push(json),
            }
        }
        // The old source has covered the time for which this one had nothing.
        for raw in &mut head_start.outputs {
            let gaps = raw.stretches.iter().take_while(|stretch| stretch.gap != 0).count();
            raw.stretches.drain(..gaps);
        }
        if head_start.outputs.iter().any(|raw| !raw.values.is_empty()) {
            return Ok(Created { host, head_start: Some(head_start) });
        } else if has_ended {
            return Err(Error::new("its device ended the stream without a sample"));
        }
        phase = Phase::Process;
        std::thread::sleep(EMPTY_PAUSE);
    }
    Err(Error::new("it is not wanted any more"))
}
