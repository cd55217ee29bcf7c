//! The nodes in the SDK's harness, against files and servers of the tests' own.

mod certificates;
mod mosquitto;
mod mqtt;
mod receiver;
mod table;
mod webhook;

use std::sync::atomic::{AtomicU64, Ordering};

use saltus_sdk::harness::{Builder, Harness};
use saltus_sdk::{Event, Notice, Spec, Time};
use saltus_test_support::{Value, wait_for};

fn at(seconds: f64) -> Time {
    Time::from_seconds(seconds)
}

/// A node that sends events, in a run of its own, with all the time that a busy machine needs.
fn sender(node_type: &str, params: Value) -> Builder {
    static RUNS: AtomicU64 = AtomicU64::new(1);
    Harness::of(&saltus_outputs::PLUGIN, node_type)
        .param("timeout_s", 100)
        .param("end_wait_s", 60)
        .params(params)
        .input("in", Spec::events())
        .run(|run| run.id = RUNS.fetch_add(1, Ordering::Relaxed))
}

fn send(node: &mut Harness, kind: &str, onset_s: f64) {
    node.feed_event("in", Event::new(kind, at(onset_s)), at(onset_s));
    node.run().unwrap();
}

/// The texts of the node's faults and failures.
fn faults(node: &Harness) -> Vec<String> {
    let text = |notice: &Notice| match notice {
        Notice::Fault(text, _) | Notice::Failure(text, _) => Some(text.clone()),
        _ => None,
    };
    node.notices().iter().filter_map(text).collect()
}

fn has_recovered(node: &Harness) -> bool {
    let is_health = |notice: &&Notice| !matches!(notice, Notice::Report(..) | Notice::Warning(_));
    matches!(node.notices().iter().rfind(is_health), Some(Notice::Recovered(_)))
}

fn reported(node: &Harness, wanted: &str) -> Value {
    let value = |notice: &Notice| match notice {
        Notice::Report(name, value) if name == wanted => Some(value.clone()),
        _ => None,
    };
    node.notices().iter().rev().find_map(value).unwrap_or_default()
}

/// Keeps calling the node, a nanosecond of signal at a time, until `is_done`.
#[track_caller]
fn call_until(node: &mut Harness, from_s: f64, what: &str, is_done: impl Fn(&Harness) -> bool) {
    let mut now = at(from_s);
    wait_for(what, || {
        now = now + Time(1);
        node.run_until(now).unwrap();
        is_done(node).then_some(())
    });
}

#[track_caller]
fn wait_for_fault(node: &mut Harness, from_s: f64, text: &str) {
    call_until(node, from_s, "a fault", |node| !faults(node).is_empty());
    assert!(faults(node)[0].contains(text), "{:?}", faults(node));
}
