//! The trigger's rules. What reaches a sound device is tested on the whole program.

use saltus_sdk::harness::Builder;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::json;

const ENGLISH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../graphs/prompts/en.wav");
const RUSSIAN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../graphs/prompts/ru.wav");

fn trigger() -> Builder {
    Harness::of(&crate::PLUGIN, "audio_trigger").input("events", Spec::events())
}

fn seconds(seconds: f64) -> Time {
    Time::from_seconds(seconds)
}

/// An absence that is noticed a second after its onset.
fn absence(node: &mut Harness, onset_s: f64, end_s: f64) {
    let event = Event::new("absence", seconds(onset_s));
    node.feed_event("events", event.clone().began(), seconds(onset_s + 1.0));
    node.feed_event("events", event.ended(seconds(end_s)), seconds(end_s + 1.0));
    node.run().unwrap();
}

fn prompts(node: &Harness) -> Vec<(f64, &str)> {
    let events = node.output("prompt").events();
    events.iter().map(|event| (event.onset.seconds(), event.text("clip").unwrap())).collect()
}

#[test]
fn a_long_seizure_gets_one_prompt_as_it_begins() {
    let mut node = trigger().start().unwrap();
    absence(&mut node, 5.0, 60.0);
    assert_eq!(prompts(&node), [(6.0, "en.wav")]);
    let prompt = node.output("prompt").events()[0];
    assert_eq!(prompt.fields["played"], false);
    assert_eq!(prompt.text("reason"), Some("the run is at full speed"));
    assert!(node.notices().is_empty());
}

#[test]
fn clips_take_turns_outside_the_refractory_time_even_across_a_reload() {
    let params = json!({"clips": [RUSSIAN, ENGLISH], "refractory_s": 10});
    let mut node = trigger().params(params).start().unwrap();
    for onset_s in [0.0, 9.0, 12.0, 22.0] {
        absence(&mut node, onset_s, onset_s + 2.0);
        node.reload().unwrap();
    }
    assert_eq!(prompts(&node), [(1.0, "ru.wav"), (13.0, "en.wav"), (23.0, "ru.wav")]);
}

#[test]
fn old_news_is_not_played_and_does_not_hold_back_the_next_prompt() {
    let mut node = trigger().param("language", "ru").start().unwrap();
    node.feed_event(
        "events",
        Event::new("absence", seconds(2.0)).until(seconds(8.0)),
        seconds(30.0),
    );
    absence(&mut node, 31.0, 35.0);
    assert_eq!(prompts(&node), [(30.0, "ru.wav"), (32.0, "ru.wav")]);
    let reason = node.output("prompt").events()[0].text("reason");
    assert_eq!(reason, Some("the detection came 22.0 s late"));
}

#[test]
fn only_the_chosen_kinds_get_a_prompt() {
    let mut node = trigger().param("kinds", ["absence"]).start().unwrap();
    node.feed_event("events", Event::new("chewing", seconds(1.0)).began(), seconds(2.0));
    absence(&mut node, 3.0, 5.0);
    assert_eq!(prompts(&node), [(4.0, "en.wav")]);
}

#[test]
fn a_clip_that_cannot_be_played_is_refused_before_the_run() {
    let folder = tempfile::tempdir().unwrap();
    let [empty, huge, long] = ["empty", "huge", "long"].map(|name| folder.path().join(name));
    std::fs::write(&empty, "").unwrap();
    std::fs::File::create(&huge).unwrap().set_len(65 << 20).unwrap();
    let minute = crate::wav::Clip { rate_hz: 8000, channels: 1, samples: vec![1; 61 * 8000] };
    std::fs::write(&long, minute.encode()).unwrap();
    for (path, cause) in [(empty, "not a WAV"), (huge, "64 MiB"), (long, "lasts 61 s")] {
        let error = trigger().param("clips", [&path]).start().err().unwrap();
        assert!(error.message.contains(cause) && error.message.contains(path.to_str().unwrap()));
    }
}
