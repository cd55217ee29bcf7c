use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};

/// The onset, decision and end of a detection, in seconds.
type Detection = [f64; 3];

/// Runs 200 s, reloading after every `stride_s`.
fn compare(reference: &[Detection], candidate: &[Detection], stride_s: usize) -> Harness {
    let settings = Harness::of(&crate::PLUGIN, "compare_events");
    let settings = settings.input("reference", Spec::events()).input("candidate", Spec::events());
    let mut node = settings.start().unwrap();
    for (port, detections) in [("reference", reference), ("candidate", candidate)] {
        for [onset, decided_at, end] in detections.iter().map(|d| d.map(Time::from_seconds)) {
            let began = Event::new(port, onset).began();
            node.feed_event(port, began.clone(), decided_at);
            node.feed_event(port, began.ended(end), end + Time::from_seconds(2.0));
        }
    }
    for until_s in (0..=200).step_by(stride_s) {
        node.run_until(Time::from_seconds(until_s as f64)).unwrap();
        node.reload().unwrap();
    }
    node.finish().unwrap();
    node
}

fn field(node: &Harness, name: &str) -> Value {
    let events = node.output("events").notices.iter();
    events.filter_map(|event| event.fields.get(name).cloned()).collect()
}

const REFERENCE: [Detection; 3] = [[10.0, 11.0, 16.0], [50.0, 51.0, 55.0], [120.0, 122.0, 126.0]];
const CANDIDATE: [Detection; 3] = [[10.5, 12.5, 15.0], [58.0, 59.0, 60.0], [120.0, 121.5, 125.0]];

#[test]
fn events_are_agreed_missed_or_extra_and_summed_up() {
    let node = compare(&REFERENCE, &CANDIDATE, 200);
    assert_eq!(field(&node, "verdict"), json!(["agreed", "missed", "extra", "agreed"]));
    assert_eq!(field(&node, "delay_difference_s"), json!([1.5, -0.5]));
    let totals = ["agreed", "missed", "extra", "mean_delay_difference_s"];
    assert_eq!(
        totals.map(|name| field(&node, name)),
        [json!([2]), json!([1]), json!([1]), json!([0.5])]
    );
}

#[test]
fn verdicts_come_during_the_run_at_a_time_that_blocks_and_reloads_do_not_change() {
    let node = compare(&REFERENCE, &CANDIDATE, 1);
    assert_eq!(node.output("events").notices[0].at.seconds(), 16.0 + 2.0 + 1.0 + 10.0);
    assert_eq!(node.outputs(), compare(&REFERENCE, &CANDIDATE, 200).outputs());
}

#[test]
fn a_long_seizure_found_in_pieces_is_agreed_once_at_its_first_piece() {
    let node = compare(&[[10.0, 11.0, 90.0]], &[[11.0, 13.0, 20.0], [70.0, 71.0, 80.0]], 1);
    assert_eq!(field(&node, "verdict"), json!(["agreed"]));
    assert_eq!(field(&node, "delay_difference_s"), json!([2.0]));
}

#[test]
fn an_event_at_the_very_end_is_judged_and_no_agreement_gives_no_mean() {
    let node = compare(&[], &[[195.0, 196.0, 198.0]], 200);
    assert_eq!(field(&node, "verdict"), json!(["extra"]));
    assert_eq!(field(&node, "mean_delay_difference_s"), json!([null]));
}
