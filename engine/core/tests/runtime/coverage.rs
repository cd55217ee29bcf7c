//! Whether each patient is watched, as the engine tells it while the run goes on.

use saltus_engine::{Clock, Ending, Sight};
use saltus_test_support::{Value, Workspace, json};

use crate::night::{Night, counting, load};

const TWO_BEDS: &str = "one: {type: amplifier, params: {device: a}, tags: {patient: left}}
    two: {type: amplifier, params: {device: b}}
    shadow: {type: detector, input: one, params: {kind: candidate}}
    second: {type: detector, input: two}";

fn states(night: &Night) -> Vec<(Value, Sight)> {
    night.handle.stats().patients.into_iter().map(|entry| (entry.patient, entry.state)).collect()
}

#[track_caller]
fn until_left_is(night: &mut Night, state: Sight, cause: Option<&str>) {
    night.until("the state", |night| {
        states(night) == [(json!("left"), state), (json!("two"), Sight::Watched)]
            && night.handle.stats().patients[0].cause.as_deref() == cause
    });
}

#[test]
fn a_patient_is_unwatched_while_their_amplifier_is_silent_or_faulty_or_their_detector_gone() {
    let whole = format!("{TWO_BEDS}\nfirst: {{type: detector, input: one}}");
    let mut night = Night::start(&whole, [("a", counting(0)), ("b", counting(0))]);
    assert_eq!(states(&night)[0].1, Sight::Starting);
    until_left_is(&mut night, Sight::Watched, None);

    night.set_silent("a", true);
    until_left_is(&mut night, Sight::Unwatched, Some("no signal reaches the detector"));
    night.set_silent("a", false);
    until_left_is(&mut night, Sight::Watched, None);

    night.stage().devices.get_mut("a").unwrap().fault = Some("its rate is wrong".into());
    until_left_is(&mut night, Sight::Unwatched, Some("its rate is wrong"));
    night.pass(1.0);
    night.stage().devices.get_mut("a").unwrap().fault = None;
    until_left_is(&mut night, Sight::Watched, None);

    night.save(TWO_BEDS);
    until_left_is(&mut night, Sight::Unwatched, Some("the detector was removed"));
    night.pass(2.0);
    night.save(&whole);
    until_left_is(&mut night, Sight::Watched, None);

    let stats = night.stop();
    let causes: Vec<_> = stats.patients[0].unwatched.iter().map(|span| &*span.cause).collect();
    assert_eq!(causes[..2], ["its rate is wrong", "the detector was removed"]);
    assert!(stats.patients[0].unwatched[1].duration > 0.5, "{:?}", stats.patients[0]);
    assert_eq!(stats.patients[1].watched_s, night.count("b") as f64 / 100.0);
    assert_eq!(stats.ending, Some(Ending::Stopped));
}

fn warnings(nodes: &str) -> Vec<(String, String)> {
    load(&Workspace::new(), nodes, Clock::default()).plan().warnings.clone()
}

#[test]
fn a_node_that_mixes_patients_is_warned_of_unless_the_graph_says_so() {
    let graph = |of_sources: &str, of_sum: &str| {
        format!(
            "a: {{type: ramp, {of_sources}}}
             b: {{type: ramp, {of_sources}}}
             both: {{type: sum, input: [a, b], {of_sum}}}
             after: {{type: leaky, input: both}}"
        )
    };
    let [(node, text)] = &warnings(&graph("", ""))[..] else { panic!("one warning") };
    assert!(node == "both" && text.contains("mixes the patients `a`, `b`"), "{text}");
    assert_eq!(warnings(&graph("tags: {patient: p}", "")), []);
    assert_eq!(warnings(&graph("", "tags: {patient: pair}")), []);
}

#[test]
fn a_kind_that_nothing_emits_is_warned_of_unless_some_node_does_not_say_what_it_emits() {
    let graph = |kind: &str| {
        format!(
            "eeg: {{type: ramp}}
             detect: {{type: detector, input: eeg}}
             record: {{type: edf_sink, input: eeg, params: {{around: [{kind}, fault]}}}}"
        )
    };
    let [(_, text)] = &warnings(&graph("absense"))[..] else { panic!("one warning") };
    assert!(text.contains("`around` names `absense`") && text.contains("did you mean `absence`"));
    assert_eq!(warnings(&graph("absence")), []);
    assert_eq!(warnings(&format!("{}\nticks: {{type: sum, input: eeg}}", graph("tick"))), []);
}

#[test]
fn a_name_that_a_bed_gives_holds_back_to_where_the_signal_is_shared() {
    let nodes = "eeg: {type: amplifier, params: {device: a, channels: 2}}
        split: {type: split, input: eeg}
        first: {type: detector, input: split.patient_1, tags: {patient: left}}
        record: {type: edf_sink, input: split.patient_1}
        second: {type: detector, input: split.patient_2}";
    let plan = load(&Workspace::new(), nodes, Clock::default()).plan();
    let patients = |id: &str| json!(plan.node(id).unwrap().lineage.patients);
    assert_eq!([patients("eeg"), patients("record")], [json!(["left", 2]), json!(["left"])]);
    let heard = &plan.node("record").unwrap().journal.as_ref().unwrap().sources;
    assert_eq!(heard.iter().map(ToString::to_string).collect::<Vec<_>>(), ["first.events"]);
}

#[test]
fn crossed_beds_a_shared_recording_and_unlogged_seizures_are_warned_of() {
    let beds = |first: &str, second: &str| {
        format!(
            "a: {{type: ramp, {first}}}
             one: {{type: edf_sink, input: a, tags: {{patient: left}}, params: {{path: one.edf}}}}
             two: {{type: edf_sink, {second}, tags: {{patient: right}}, params: {{path: two.edf}}}}
             b: {{type: ramp}}"
        )
    };
    assert_eq!(warnings(&beds("tags: {patient: left}", "input: b")), []);
    let crossed = warnings(&beds("tags: {patient: right}", "input: b"));
    assert_eq!(crossed[0].1, "its patient is `left`, but `a` gives it the signal of `right`");
    let shared = warnings(&beds("", "input: a"));
    assert!(shared.len() == 2 && shared[0].1.contains("all of `a`"), "{shared:?}");
    let unlogged = warnings(&format!("{TWO_BEDS}\nlog: {{type: event_log, input: shadow}}"));
    assert!(unlogged.len() == 1 && unlogged[0].0 == "second", "{unlogged:?}");
}

#[test]
fn a_patient_keeps_their_name_and_is_unwatched_when_their_detector_is_silenced_or_removed() {
    let sources = "one: {type: amplifier, params: {device: a}}
        two: {type: amplifier, params: {device: b}}
        second: {type: detector, input: two}";
    let with = |kind: &str| {
        let params = format!("params: {{kind: {kind}}}");
        format!(
            "{sources}\nfirst: {{type: detector, input: one, tags: {{patient: left}}, {params}}}"
        )
    };
    let mut night = Night::start(&with("absence"), [("a", counting(0)), ("b", counting(0))]);
    until_left_is(&mut night, Sight::Watched, None);
    night.reload(&with("trial"), "first");
    until_left_is(&mut night, Sight::Unwatched, Some("the detector was removed"));
    night.reload(sources, "first");
    until_left_is(&mut night, Sight::Unwatched, Some("the detector was removed"));
    night.stop();
}
