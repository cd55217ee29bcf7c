//! Tells of each stretch that a source did not deliver, as a `gap` event.

use saltus_sdk::abi::RawOutput;
use saltus_sdk::{Event, Gap, Rate, Time};

use super::Context;
use crate::PlannedNode;
use crate::runtime::edge::Output;
use crate::runtime::events::{Origin, label, notice};

/// The gap that a source's first dense output is in, with that output's rate.
#[derive(Default)]
pub(super) struct GapLog(Option<Box<(Event, Rate)>>);

impl GapLog {
    /// Begins a `gap` where the block in `raw` loses its values, and ends it where they come back.
    pub fn note(
        &mut self,
        output: &Output,
        raw: &RawOutput,
        node: &PlannedNode,
        context: &Context,
    ) {
        let (rate, mut index) = (output.spec.rate, output.index);
        for stretch in &raw.stretches {
            let is_lost = Gap::from_code(stretch.gap).is_some_and(|cause| cause != Gap::WarmUp);
            if is_lost != self.0.is_some() {
                let (start, known_at) = (rate.time_of(index), rate.time_of(index + 1));
                if is_lost {
                    let mut began = notice("gap", node, start, "no samples from the source");
                    label(&mut began, &output.spec.tags, &node.lineage);
                    began.at = known_at;
                    began.decided_at = known_at;
                    self.0 = Some(Box::new((began.clone().began(), rate)));
                    context.events.post(began.began(), Origin::Node(node));
                } else {
                    self.end(start, known_at, node, context);
                }
            }
            index += stretch.steps;
        }
    }

    #[cold]
    pub fn end(&mut self, end: Time, known_at: Time, node: &PlannedNode, context: &Context) {
        let Some((began, rate)) = self.0.take().map(|open| *open) else { return };
        let samples = rate.steps_by(end).saturating_sub(rate.steps_by(began.onset));
        let mut ended = began.ended(end).with("samples", samples);
        ended.at = known_at;
        context.events.post(ended, Origin::Node(node));
    }
}
