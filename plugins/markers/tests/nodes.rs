//! The nodes through the plugin interface: gaps, reloads and lasting events.

use saltus_markers::PLUGIN;
use saltus_sdk::ndarray::Array2;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::json;

fn time(seconds: f64) -> Time {
    Time::from_seconds(seconds)
}

fn signal() -> Spec {
    Spec::signal(Rate::whole(10), [Channel::new("Cz", "uV")])
}

#[test]
fn a_renamed_seizure_is_delayed_whole_and_is_no_seizure() {
    let params = json!({"kinds": "absence", "rename": "cue", "delay_s": 5});
    let builder = Harness::of(&PLUGIN, "select_events").params(params);
    let mut node = builder.input("in", Spec::events()).start().unwrap();
    for (kind, onset_s) in [("absence", 1.0), ("other", 4.0), ("absence", 7.0), ("absence", 12.0)] {
        let event = Event::new(kind, time(onset_s)).with("alarm", true).with("seizure", true);
        node.feed_event("in", event.clone().began(), time(onset_s));
        node.feed_event("in", event.ended(time(onset_s + 2.0)), time(onset_s + 2.0));
    }
    node.run_until(time(2.0)).unwrap();
    node.reload().unwrap();
    node.finish().unwrap();
    let notices = &node.output("events").notices;
    let told: Vec<_> = notices.iter().map(|e| (e.phase, e.at.seconds())).collect();
    let (began, ended) = (Phase::Began, Phase::Ended);
    assert_eq!(told, [(began, 6.0), (ended, 8.0), (began, 12.0), (ended, 14.0)]);
    assert!(notices.iter().all(|e| e.kind == "cue" && !e.is_alarm() && !e.is_seizure()));
}

#[test]
fn a_trigger_is_picked_by_its_code_and_passed_on_as_it_is() {
    let builder = Harness::of(&PLUGIN, "select_events").params(json!({"field": "code", "text": 4}));
    let mut node = builder.input("in", Spec::events()).start().unwrap();
    for code in [4, 14] {
        let event = Event::new("trigger", Time(code)).with("code", code).with("alarm", true);
        node.feed_event("in", event, Time(code));
    }
    node.finish().unwrap();
    let [event] = &node.output("events").notices[..] else { panic!("not one event") };
    assert!(event.kind == "trigger" && event.onset == Time(4) && event.is_alarm());
}

#[test]
fn the_average_outlives_a_gap_and_a_reload_and_leaves_out_the_torn_epoch() {
    let params = json!({"from_s": -0.1, "to_s": 0.1, "baseline": false});
    let builder = Harness::of(&PLUGIN, "epochs").params(params);
    let mut node = builder.input("in", signal()).input("markers", Spec::events()).start().unwrap();
    let ramp = |first: usize| Array2::from_shape_fn((20, 1), |(n, _)| (first + n) as f32);
    node.feed("in", ramp(0).view());
    node.feed_gap("in", 10);
    node.feed("in", ramp(30).view());
    for onset_s in [1.0, 1.9, 4.0] {
        node.feed_event("markers", Event::new("tone", time(onset_s)), time(onset_s));
    }
    node.run_until(time(4.1)).unwrap();
    node.reload().unwrap();
    node.finish().unwrap();
    assert_eq!(node.output("average").values, [24.0, 25.0, 26.0]);
    let epochs = node.output("epochs").values.iter().filter(|value| !value.is_nan());
    assert!(epochs.eq(&[9.0, 10.0, 11.0, 39.0, 40.0, 41.0]));
    let [torn] = &node.output("rejected").notices[..] else { panic!("not one rejection") };
    assert_eq!((torn.onset, torn.text("reason")), (time(1.9), Some("incomplete")));
}

#[test]
fn a_lost_signal_gives_no_rate_and_a_silent_one_gives_zero() {
    let builder = Harness::of(&PLUGIN, "event_rate").param("over_s", 4);
    let mut node = builder.input("in", Spec::events()).input("signal", signal()).start().unwrap();
    node.feed("signal", Array2::zeros((30, 1)).view());
    node.feed_gap("signal", 40);
    node.feed("signal", Array2::zeros((20, 1)).view());
    node.feed_event("in", Event::new("beat", time(0.5)), time(0.6));
    node.finish().unwrap();
    let rates = format!("{:?}", node.output("out").values);
    assert_eq!(rates, "[NaN, 30.0, 20.0, NaN, NaN, NaN, NaN, NaN, 0.0]");
}
