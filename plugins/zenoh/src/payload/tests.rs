use fastrand::Rng;
use saltus_sdk::{Axis, Channel, Rate};

use super::*;

fn text(rng: &mut Rng) -> String {
    (0..rng.usize(..12)).map(|_| rng.char(..)).collect()
}

fn time(rng: &mut Rng) -> Time {
    Time(rng.i64(0..LATEST.0))
}

fn notices(rng: &mut Rng) -> Notices {
    let event = |rng: &mut Rng| {
        let event = Event::new(text(rng), time(rng)).confidence(rng.f64()).channels([text(rng)]);
        event.with(&text(rng), rng.f64()).ended(time(rng))
    };
    let events = (0..rng.usize(..4)).map(|_| event(rng)).collect();
    Notices { first: rng.u64(..1 << 60), until: time(rng), events }
}

fn description(rng: &mut Rng) -> Description {
    let rate = Rate::new(rng.u64(1..100_000), rng.u64(1..1000)).unwrap();
    let mut spec = Spec::signal(rate, (0..rng.usize(1..9)).map(|_| Channel::new(text(rng), "uV")));
    if rng.bool() {
        spec = spec.to_frames("spectra", rate, [Axis::new("frequency", "Hz", [rng.f64(), 2.0])]);
    }
    let (lag, idle, recent) = (time(rng), time(rng), notices(rng));
    Description { recording: rng.u64(..), spec, speed: 1.0 + rng.f64(), lag, idle, recent }
}

fn message(rng: &mut Rng) -> Message {
    let (index, steps) = (rng.u64(..1 << 50), rng.u64(..20));
    let body = match rng.u8(..5) {
        0 => Body::Description(Box::new(description(rng))),
        1 => Body::Steps { index, steps, values: (0..3 * steps).map(|_| rng.f32()).collect() },
        2 => Body::Gap { index, steps, cause: Gap::from_code(rng.u8(1..5)).unwrap() },
        3 => Body::Notices(notices(rng)),
        _ => Body::End,
    };
    Message { sender: rng.u64(..), trouble: text(rng), body }
}

fn plain(body: Body) -> Message {
    Message { sender: 1, trouble: String::new(), body }
}

#[test]
fn steps_are_laid_out_as_the_manual_says() {
    let body = Body::Steps { index: 258, steps: 1, values: vec![1.0, -2.0] };
    let message = Message { sender: 7, trouble: "hm".into(), body };
    let expected: [&[u8]; 6] = [
        b"SALT\x01\x01\x02\0",
        b"\x07\0\0\0\0\0\0\0",
        b"hm",
        b"\x02\x01\0\0\0\0\0\0",
        b"\x01\0\0\0\0\0\0\0",
        b"\0\0\x80\x3f\0\0\0\xc0",
    ];
    assert_eq!(message.encode().unwrap(), expected.concat());
}

#[test]
fn every_message_comes_back_as_it_was_sent() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..2000 {
        let message = message(rng);
        assert_eq!(Message::decode(&message.encode().unwrap()), Ok(message));
    }
}

#[test]
fn values_keep_their_bits() {
    let rng = &mut Rng::with_seed(2);
    let bits: Vec<_> = (0..10_000).map(|_| rng.u32(..)).collect();
    let values = bits.iter().map(|bits| f32::from_bits(*bits)).collect();
    let bytes = plain(Body::Steps { index: 0, steps: 100, values }).encode().unwrap();
    let Body::Steps { values, .. } = Message::decode(&bytes).unwrap().body else { panic!() };
    assert!(values.iter().map(|value| value.to_bits()).eq(bits));
}

#[test]
fn a_payload_that_is_cut_short_is_refused_or_has_too_few_values() {
    let rng = &mut Rng::with_seed(3);
    for _ in 0..2000 {
        let bytes = message(rng).encode().unwrap();
        match Message::decode(&bytes[..rng.usize(..bytes.len())]).map(|message| message.body) {
            Ok(Body::Steps { steps, values, .. }) => assert!((values.len() as u64) < 3 * steps),
            other => assert!(other.is_err(), "{other:?}"),
        }
    }
}

#[test]
fn a_damaged_payload_is_refused_or_is_one_that_could_have_been_sent() {
    let (rng, mut refused) = (&mut Rng::with_seed(4), 0);
    for _ in 0..5000 {
        let mut bytes = message(rng).encode().unwrap();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            bytes[at] = rng.u8(..);
        }
        match Message::decode(&bytes) {
            Ok(message) => assert!(Message::decode(&message.encode().unwrap()).is_ok()),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 2500, "{refused}");
}

#[test]
fn a_refusal_names_its_cause() {
    let about = |change: fn(&mut Description)| {
        let mut description = description(&mut Rng::with_seed(5));
        change(&mut description);
        plain(Body::Description(Box::new(description))).encode().unwrap()
    };
    let far = Body::Gap { index: u64::MAX, steps: 2, cause: Gap::Lost };
    let vast = |about: &mut Description| {
        about.spec.axes = vec![Axis::new("x", "", [0.0; 256]); 9];
    };
    for (bytes, cause) in [
        (b"hello".to_vec(), "not a Saltus payload"),
        (b"SALT\x02\x01".to_vec(), "version 2"),
        (vec![0; MOST_BYTES + 1], "limit of 4 MiB"),
        (plain(far).encode().unwrap(), "index is out of range"),
        (about(|about| about.spec.channels.clear()), "1 to 1000000 values"),
        (about(vast), "1 to 1000000 values"),
        (about(|about| about.speed = 0.0), "speed is 0"),
        (about(|about| about.recent.until = Time::END), "beyond ten years"),
    ] {
        let refusal = Message::decode(&bytes).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn the_most_values_fit_beside_the_longest_trouble() {
    let body = Body::Steps { index: 0, steps: 1, values: vec![0.0; MOST_VALUES] };
    let bytes = Message { sender: 1, trouble: "€".repeat(30_000), body }.encode().unwrap();
    assert_eq!(Message::decode(&bytes).unwrap().trouble, "€".repeat(666));
}
