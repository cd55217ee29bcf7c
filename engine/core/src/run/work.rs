//! A node's instance with the buffers of its calls.
//!
//! A worker takes all of this out of the node's station for the length of a call. If the call
//! never returns, the station goes on without it.

use std::mem::MaybeUninit;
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

impl Share {
    #[inline(always)]
    fn raw(&self) -> RawInput<'_> {
        let Self { index, steps, lag, gap, .. } = *self;
        let values =
            self.values.as_ref().map(|(block, range)| &block.values.as_slice()[range.clone()]);
        let (values, events) = (values.unwrap_or_default().into(), self.events[..].into());
        RawInput { values, events, index, steps, lag, gap }
    }
}

/// The shares as the node sees them, in room that outlives them.
#[inline(always)]
fn as_inputs<'a>(
    shares: &'a [Share],
    room: &'a mut [MaybeUninit<RawInput<'static>>],
) -> &'a [RawInput<'a>] {
    let start = room[..shares.len()].as_mut_ptr().cast::<RawInput<'a>>();
    // SAFETY: there is room for every share, and each is written before it is read. The room counts
    // as empty afterwards, so its own lifetime promises nothing.
    unsafe {
        shares.iter().enumerate().for_each(|(at, share)| start.add(at).write(share.raw()));
        std::slice::from_raw_parts(start, shares.len())
    }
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
    /// Room for each share as the node sees it, which is empty between calls.
    spare_inputs: Box<[MaybeUninit<RawInput<'static>>]>,
}

impl Work {
    pub fn new(host: Option<Host>, node: &PlannedNode, outlets: &[Outlet]) -> Box<Self> {
        let shares = node.request.inputs.iter().map(|_| Share::default()).collect();
        let output = |outlet: &Outlet| RawOutput { index: outlet.index, ..RawOutput::default() };
        let outputs = outlets.iter().map(output).collect();
        let spare_inputs = Box::new_uninit_slice(node.request.inputs.len());
        Box::new(Self {
            host,
            shares,
            outputs,
            spare_inputs,
            progress: BEFORE_START,
            ..Self::default()
        })
    }

    #[inline(always)]
    pub fn call(&mut self, phase: Phase) -> Result<()> {
        let Self { host, shares, outputs, spare_inputs, until, now, .. } = self;
        let mut call = Call::new(as_inputs(shares, spare_inputs), outputs, *until, *now);
        let result = match host {
            Some(host) => host.call(phase, &mut call),
            None => Err(Error::new("it has no instance")),
        };
        (self.progress, self.has_ended) = (call.progress, call.ended);
        if call.notices.capacity() > 0 {
            self.notices.extend(call.notices);
        } else {
            // Its destructor is a call through a table, with nothing to free.
            std::mem::forget(call.notices);
        }
        self.release_inputs();
        result
    }

    pub fn survey(&self, survey: &mut Survey<'_>) {
        survey.add(self);
        survey.add(&self.shares[..]);
        survey.add(&self.outputs[..]);
        survey.add(&*self.spare_inputs);
        if let Some(Host::InProcess(instance)) = &self.host {
            survey.add_bytes(instance.address(), INSTANCE_BYTES);
        }
    }

    /// Lets go of the blocks, which may then return to their pools.
    #[inline(always)]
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
