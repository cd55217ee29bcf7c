//! A node's instance with the buffers of its calls.
//!
//! A worker takes all of this out of the node's station for the length of a call. If the call
//! never returns, the station goes on without it.

use std::ops::Range;

use abi_stable::std_types::{RString, RVec};
use saltus_sdk::abi::{Call, Phase, RawInput, RawOutput};
use saltus_sdk::{Error, Gap, Result, Time};

use super::block::{BEFORE_START, SharedBlock};
use super::footprint::Survey;
use super::outlet::Outlet;
use crate::plugins::Host;
use crate::{PlannedNode, UsedFile, hash};

/// About what the SDK and a small node keep behind a handle.
const INSTANCE_BYTES: usize = 192;

/// One connection's part of a call.
#[derive(Default)]
pub(super) struct Share {
    pub values: Option<(SharedBlock, Range<usize>)>,
    pub events: Vec<RString>,
    pub index: u64,
    pub steps: u64,
    pub lag: Time,
    pub gap: u8,
}

#[derive(Default)]
pub(super) struct Work {
    /// Missing while the node is down.
    pub host: Option<Host>,
    pub shares: Vec<Share>,
    pub outputs: Vec<RawOutput>,
    pub until: Time,
    pub now: Time,
    /// Results of the last call.
    pub notices: RVec<RString>,
    pub progress: Time,
    pub has_ended: bool,
    /// Always empty between calls; kept for its memory.
    spare_inputs: Vec<RawInput<'static>>,
}

impl Work {
    pub fn new(host: Option<Host>, node: &PlannedNode, outlets: &[Outlet]) -> Box<Self> {
        let shares = node.request.inputs.iter().map(|_| Share::default()).collect();
        let output = |outlet: &Outlet| RawOutput { index: outlet.index, ..RawOutput::default() };
        let outputs = outlets.iter().map(output).collect();
        Box::new(Self { host, shares, outputs, progress: BEFORE_START, ..Self::default() })
    }

    pub fn call(&mut self, phase: Phase) -> Result<()> {
        let mut inputs: Vec<RawInput<'_>> = std::mem::take(&mut self.spare_inputs);
        inputs.extend(self.shares.iter().map(|share| {
            let values =
                share.values.as_ref().map(|(block, range)| &block.values.as_slice()[range.clone()]);
            let (values, events) = (values.unwrap_or_default().into(), share.events[..].into());
            RawInput {
                values,
                events,
                index: share.index,
                steps: share.steps,
                lag: share.lag,
                gap: share.gap,
            }
        }));
        let mut call = Call::new(&inputs, &mut self.outputs, self.until, self.now);
        let result = match &mut self.host {
            Some(host) => host.call(phase, &mut call),
            None => Err(Error::new("it has no instance")),
        };
        (self.progress, self.has_ended) = (call.progress, call.ended);
        if !call.notices.is_empty() {
            self.notices.extend(call.notices);
        }
        inputs.clear();
        // SAFETY: the vector is empty, so it borrows nothing whatever its type says.
        self.spare_inputs =
            unsafe { std::mem::transmute::<Vec<RawInput<'_>>, Vec<RawInput<'static>>>(inputs) };
        self.release_inputs();
        result
    }

    pub fn survey(&self, survey: &mut Survey<'_>) {
        survey.add(self);
        survey.add(&self.shares[..]);
        survey.add(&self.outputs[..]);
        survey.add_bytes(
            self.spare_inputs.as_ptr().addr(),
            self.shares.len() * size_of::<RawInput<'_>>(),
        );
        if let Some(Host::InProcess(instance)) = &self.host {
            survey.add_bytes(instance.address(), INSTANCE_BYTES);
        }
    }

    /// Lets go of the blocks, which may then return to their pools.
    pub fn release_inputs(&mut self) {
        for share in &mut self.shares {
            (share.values, share.index) = (None, share.index + share.steps);
            (share.steps, share.gap) = (0, 0);
            share.events.clear();
        }
    }

    /// Forgets what a failed call appended.
    pub fn discard_outputs(&mut self, outlets: &[Outlet]) {
        for (raw, outlet) in self.outputs.iter_mut().zip(outlets) {
            raw.clear();
            raw.index = outlet.index;
        }
    }

    /// Fills the node's signals and frames with a gap up to `until`.
    pub fn skip_outputs(&mut self, node: &PlannedNode, cause: Gap) {
        for (raw, (_, spec)) in self.outputs.iter_mut().zip(&node.reply.outputs) {
            if spec.is_dense() {
                raw.push_run(spec.rate.steps_by(self.until).saturating_sub(raw.index), cause as u8);
            }
        }
    }

    /// Creates and starts a fresh instance.
    #[cold]
    pub fn restart(&mut self, node: &PlannedNode) -> Result<()> {
        // Otherwise a refused model would come into use with no `reload` event to say so.
        let is_changed =
            |file: &&UsedFile| hash::of_file(&file.path).ok().as_ref() != Some(&file.hash);
        if let Some(file) = node.reads.iter().find(is_changed) {
            let text = format!("{} is no longer the file that was accepted", file.path.display());
            return Err(Error::new(text));
        }
        let (host, reply) = node.create()?;
        let mut pairs = reply.outputs.iter().zip(&node.reply.outputs);
        if reply.outputs.len() != node.reply.outputs.len()
            || !pairs.all(|(new, old)| new.1.same_layout(&old.1))
        {
            return Err(Error::new("its outputs are no longer what they were"));
        }
        self.host = Some(host);
        self.call(Phase::Start)
    }
}
