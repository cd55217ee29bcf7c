//! `relabel`.

use saltus_sdk::prelude::*;
use saltus_spectral::PLUGIN;

fn at(seconds: f64) -> Time {
    Time::from_seconds(seconds)
}

/// The label of an absence from 10 to 20 s whose end is told at 21 s, and when the label is given.
/// Each verdict is a kind, an onset, an end if it has one, and the time it is told.
fn label(verdicts: &[(&str, f64, Option<f64>, f64)], run_s: f64) -> (String, f64) {
    let node = Harness::of(&PLUGIN, "relabel").input("in", Spec::events());
    let mut node = node.input("verdicts", Spec::events()).start().unwrap();
    let absence = Event::new("absence", at(10.0)).began();
    node.feed_event("in", absence.clone(), at(11.0));
    node.feed_event("in", absence.ended(at(20.0)), at(21.0));
    for &(kind, onset_s, end_s, told_s) in verdicts {
        let verdict = Event::new(kind, at(onset_s));
        let verdict = end_s.map_or(verdict.clone().began(), |end_s| verdict.until(at(end_s)));
        node.feed_event("verdicts", verdict, at(told_s));
    }
    node.run_until(at(23.0)).unwrap();
    node.reload().unwrap();
    node.run_until(at(run_s)).unwrap();
    node.finish().unwrap();
    let [event] = &node.output("events").notices[..] else { panic!("not one notice") };
    assert_eq!((event.onset, event.end()), (at(10.0), at(20.0)));
    assert_eq!((event.kind.as_str(), event.text("of")), ("relabel", Some("absence")));
    (event.text("label").unwrap().into(), event.at.seconds())
}

#[test]
fn a_seizure_during_a_meal_is_epileptiform() {
    let verdicts = [("chewing", 0.0, None, 9.0), ("epileptiform", 12.0, Some(19.0), 27.0)];
    assert_eq!(label(&verdicts, 60.0), ("epileptiform".into(), 36.0));
}

#[test]
fn chewing_that_still_goes_on_counts() {
    assert_eq!(label(&[("chewing", 8.0, None, 18.0)], 60.0).0, "chewing");
}

#[test]
fn verdicts_on_other_times_or_told_too_late_leave_it_unconfirmed() {
    let verdicts = [
        ("chewing", 0.0, Some(9.0), 15.0),
        ("chewing", 22.0, None, 30.0),
        ("epileptiform", 10.0, Some(20.0), 36.1),
    ];
    assert_eq!(label(&verdicts, 60.0).0, "unconfirmed");
}

#[test]
fn the_end_of_the_run_cuts_the_wait_short() {
    assert_eq!(label(&[("chewing", 8.0, None, 18.0)], 25.0), ("chewing".into(), 25.0));
}
