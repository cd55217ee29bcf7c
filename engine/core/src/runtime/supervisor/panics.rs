//! Keeps a bug in the watchdog or the reloader from ending its work, or the recording.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::engine_fault;
use crate::runtime::events::Origin;
use crate::runtime::node::Context;

/// Runs one round of a thread's work. A panic becomes a `fault`, which is told once for each cause.
pub(crate) fn survive<T>(
    part: &str,
    context: &Context,
    told: &mut Vec<String>,
    work: impl FnOnce() -> T,
) -> Option<T> {
    let panic = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => return Some(result),
        Err(panic) => panic,
    };
    let cause = panic.downcast_ref::<String>().map(String::as_str);
    let cause = cause.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
    if !told.iter().any(|earlier| earlier == cause) {
        told.push(cause.into());
        context.mark_failed();
        let text = format!("the engine's {part} has met a bug, and goes on as it can: {cause}");
        let fault = engine_fault("failed", text, context.pacing.position());
        context.events.post(fault.with("cause", cause), Origin::Run);
    }
    None
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::runtime::supervisor::Watchdog;
    use crate::runtime::{Installation, Runtime, Swaps};
    use crate::{Clock, Message, Plan, PlannedNode, Registry, Settings, plan};

    fn plan_of(
        settings: &Settings,
        factor: u32,
    ) -> (Plan, Vec<Option<crate::runtime::node::Created>>) {
        let leaky = format!("{{type: leaky, input: x, params: {{scale: {factor}}}}}");
        let nodes = format!("{{x: {{type: ramp}}, a: {leaky}, b: {leaky}}}");
        std::fs::write(&settings.graph, format!("{{version: 1, nodes: {nodes}}}")).unwrap();
        let registry = Registry::new(&[&saltus_test_fixtures::PLUGIN], &[]).unwrap();
        let (plan, hosts) = plan::attempt(settings, &registry, None).outcome.unwrap();
        (plan, hosts.into_iter().map(|host| host.map(Into::into)).collect())
    }

    #[test]
    fn a_panic_in_a_reload_or_a_look_is_a_fault_and_the_run_still_ends() {
        let folder = tempfile::tempdir().unwrap();
        let mut settings = Settings::new(folder.path().join("graph.yaml"), folder.path());
        settings.clock = Clock::manual();
        let (first, created) = plan_of(&settings, 1);
        let (second, mut changed) = plan_of(&settings, 2);
        changed[0] = None;
        let runtime = Runtime::new(settings, first.into());
        let (context, messages) = (&*runtime.context, runtime.context.events.subscribe());
        runtime.scheduler.add_workers(1).unwrap();
        drop(Installation::new(&runtime, context.plan(), created, None));

        // The first node's swap is staged by the time of the panic.
        let report = |_: &PlannedNode, new: &PlannedNode| -> crate::runtime::node::SwapReport {
            assert!(new.id == "a", "in the middle");
            Box::new(|_, at| saltus_sdk::Event::new("reload", at))
        };
        let swaps = Swaps { report: &report, leftovers: crossbeam_channel::unbounded().0 };
        survive("reloader", context, &mut Vec::new(), || {
            let _hold = context.shutdown.hold();
            Installation::new(&runtime, second.into(), changed, Some(swaps));
        });

        let (watchdog, mut looks) = (Watchdog::new(&context.clock), 0);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                context.clock.advance(Duration::from_secs(1));
                context.shutdown.stop(crate::Ending::Stopped);
            });
            watchdog.run(&runtime.scheduler, context, || {
                looks += 1;
                panic!("every time");
            });
        });
        runtime.scheduler.close();
        let causes = messages.try_iter().filter_map(|message| match message {
            Message::Event(event) => event.text("cause").map(String::from),
            Message::Warning(..) => None,
        });
        assert_eq!(
            (causes.collect::<Vec<_>>(), looks),
            (vec!["in the middle".into(), "every time".into()], 10)
        );
        assert!(context.has_failed());
    }
}
