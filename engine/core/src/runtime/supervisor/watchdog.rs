//! Looks at every node ten times a second, until the run has ended.

use std::time::Duration;

use saltus_sdk::Time;

use super::{engine_fault, survive};
use crate::clock::{Clock, Ticker};
use crate::runtime::events::Origin;
use crate::runtime::node::Context;
use crate::runtime::scheduler::Scheduler;

const TICK: Duration = Duration::from_millis(100);
/// A look that comes this much too late shows that the whole program has stood still.
const STALL: Duration = Duration::from_secs(3);

pub(crate) struct Watchdog(Ticker);

impl Watchdog {
    pub fn new(clock: &Clock) -> Self {
        Self(clock.ticker(TICK))
    }

    /// Returns when every node has finished. `also` is called at each look.
    pub fn run(mut self, scheduler: &Scheduler, context: &Context, mut also: impl FnMut()) {
        let mut told = Vec::new();
        let mut position = context.pacing.position();
        while !context.shutdown.wait_for_end(context.clock.timeout_for(self.0.due())) {
            let now = context.clock.now();
            if now < self.0.due() {
                continue;
            }
            context.stalls.note_life(now);
            let late = now - self.0.due();
            if late > STALL && context.run.live {
                tell_of_stall(late, position, context);
            }
            survive("watchdog", context, &mut told, || look(scheduler, context));
            survive("watchdog", context, &mut told, &mut also);
            position = context.pacing.position();
            self.0.tick();
        }
    }
}

fn look(scheduler: &Scheduler, context: &Context) {
    context.events.flush();
    let now = context.clock.now();
    for task in scheduler.tasks().iter() {
        let mut node = task.node();
        node.ports.outputs.iter_mut().for_each(|output| output.announce_stale_batches(now));
        if node.check_call(TICK, context) {
            tracing::warn!(node = node.planned.id, "a call has hung, and its worker is replaced");
            drop(node);
            scheduler.replace_worker(task);
        }
    }
    scheduler.unjam();
}

/// The run had got to `position` at the last look before the stall.
fn tell_of_stall(length: Duration, position: Time, context: &Context) {
    let seconds = length.as_secs_f64();
    let text = format!(
        "the computer stalled for {seconds:.1} s, and no alarm could be raised meanwhile; what \
         the devices had buffered is recorded and examined now"
    );
    let end = position + Time::from_seconds(seconds * context.run.speed.unwrap_or(1.0));
    context.events.post(engine_fault("stalled", text, position).until(end), Origin::Run);
}
