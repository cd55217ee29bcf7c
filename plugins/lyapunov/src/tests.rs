//! The node against systems whose exponent is known, and against the engine's rules.

use saltus_sdk::Notice;
use saltus_sdk::harness::Builder;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};

use crate::PLUGIN;

fn node(rate_hz: u32, params: Value) -> Builder {
    let spec = Spec::signal(Rate::whole(rate_hz), [Channel::new("Cz", "uV")]);
    Harness::of(&PLUGIN, "lyapunov").params(params).input("in", spec)
}

fn feed(node: &mut Harness, samples: &[f32]) {
    node.feed("in", ndarray::aview1(samples).insert_axis(ndarray::Axis(1)));
}

fn events(node: Builder, samples: &[f32]) -> Vec<Event> {
    let mut node = node.start().unwrap();
    feed(&mut node, samples);
    node.finish().unwrap();
    node.output("events").notices.clone()
}

fn lambdas(events: &[Event]) -> Vec<f64> {
    events.iter().filter_map(|event| event.fields.get("lambda")?.as_f64()).collect()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median exponent over stretches of 70 points, each on its own and with its own seed.
fn median_from_70_points(series: &[f32]) -> f64 {
    let one = |(seed, stretch)| lambdas(&events(node(100, json!({ "seed": seed })), stretch))[0];
    median(series.chunks_exact(70).enumerate().map(one).collect())
}

fn henon(samples: usize) -> Vec<f32> {
    let next = |&(x, y): &(f64, f64)| Some((1.0 - 1.4 * x * x + y, 0.3 * x));
    let orbit = std::iter::successors(Some((0.0, 0.0)), next);
    orbit.skip(100).take(samples).map(|(x, _)| x as f32).collect()
}

fn damped(samples: usize, decay: f64, turn: f64) -> Vec<f32> {
    (0..samples).map(|n| ((-decay * n as f64).exp() * (turn * n as f64).sin()) as f32).collect()
}

fn reasons(events: &[Event]) -> Vec<(&str, f64, f64)> {
    let skipped = events.iter().filter(|event| event.kind == "lyapunov_skipped");
    skipped.map(|e| (e.text("reason").unwrap(), e.onset.seconds(), e.end().seconds())).collect()
}

#[test]
fn the_henon_map_gives_its_exponent_from_70_points() {
    let lambda = median_from_70_points(&henon(70 * 100));
    println!("Henon: {lambda:.3}");
    assert!((lambda - 0.419).abs() < 0.05, "{lambda}");
}

#[test]
fn the_logistic_map_is_near_ln_2() {
    let orbit = std::iter::successors(Some(0.3_f64), |x| Some(4.0 * x * (1.0 - x)));
    let series: Vec<_> = orbit.take(70 * 100).map(|x| x as f32).collect();
    let lambda = median_from_70_points(&series);
    println!("logistic: {lambda:.3}");
    assert!((lambda - 2f64.ln()).abs() < 0.07, "{lambda}");
}

#[test]
fn damped_oscillations_are_below_zero() {
    for decay in [0.002, 0.01, 0.03] {
        for turn in [0.15, 0.3, 0.5, 1.0] {
            let lambda = median(lambdas(&events(node(100, json!({})), &damped(700, decay, turn))));
            println!("damped by {decay} at {turn} rad a sample: {lambda:.3}");
            assert!(lambda < 0.0, "{decay}, {turn}: {lambda}");
        }
    }
}

#[test]
fn the_rules_flag_the_side_that_they_name() {
    let flags = |params, samples: &[f32]| {
        let events = events(node(100, params), samples);
        events.iter().filter_map(|e| e.fields.get("epileptiform")?.as_bool()).collect::<Vec<_>>()
    };
    for (samples, chaotic) in [(henon(70), true), (damped(70, 0.03, 0.3), false)] {
        assert_eq!(flags(json!({"rule": "sign"}), &samples), [!chaotic]);
        assert_eq!(flags(json!({"threshold": 0.1}), &samples), [chaotic]);
        assert_eq!(flags(json!({"threshold": 0.1, "direction": "below"}), &samples), [!chaotic]);
    }
}

#[test]
fn a_segment_ends_where_the_dynamics_change() {
    let mut samples = damped(300, 0.0, 0.3);
    samples.extend(henon(100));
    let events = events(node(100, json!({"longest_steps": 1000})), &samples);
    assert_eq!((events[0].onset, events[0].end()), (Time::ZERO, Time::from_seconds(3.0)));
}

#[test]
fn neighbours_with_one_exponent_merge_into_their_weighted_mean() {
    let with = |within: f64| {
        let params = json!({"merge_within": within, "longest_steps": 70});
        events(node(100, params), &henon(700))
    };
    let (apart, merged) = (lambdas(&with(0.0)), with(1.0));
    assert_eq!((apart.len(), merged.len(), merged[0].duration.seconds()), (10, 1, 7.0));
    assert!((lambdas(&merged)[0] - apart.iter().sum::<f64>() / 10.0).abs() < 1e-12);
}

#[test]
fn gain_and_offset_change_nothing() {
    let digital: Vec<_> = henon(600).iter().map(|x| (x * 1000.0).round()).collect();
    let louder: Vec<_> = digital.iter().map(|x| 10.0 * x + 500.0).collect();
    assert_eq!(events(node(100, json!({})), &digital), events(node(100, json!({})), &louder));
}

#[test]
fn a_fast_signal_is_read_in_strides() {
    let held: Vec<_> = henon(300).into_iter().flat_map(|x| [x; 3]).collect();
    let fast = events(node(510, json!({})), &held);
    let slow = events(node(170, json!({})), &henon(300));
    let cells = |events: &[Event]| events.iter().map(|e| (e.onset, e.end())).collect::<Vec<_>>();
    assert_eq!((lambdas(&fast), cells(&fast)), (lambdas(&slow), cells(&slow)));
}

#[test]
fn stretches_without_an_exponent_say_why() {
    let samples = [vec![5.0; 140], vec![f32::NAN; 9], vec![f32::INFINITY], henon(50)].concat();
    let mut node = node(100, json!({})).start().unwrap();
    feed(&mut node, &samples);
    node.finish().unwrap();
    let expected = [("flat", 0.0, 1.4), ("not_finite", 1.4, 1.5), ("too_short", 1.5, 2.0)];
    assert_eq!(reasons(&node.output("events").notices), expected);
    assert!(
        matches!(node.notices(), [Notice::Blind(..), Notice::Blind(..), Notice::Warning(text)] if text.contains("70 finite"))
    );
}

#[test]
fn after_a_gap_the_channel_starts_afresh_on_the_true_timeline() {
    let series = henon(800);
    let mut broken = node(100, json!({})).start().unwrap();
    feed(&mut broken, &series[..330]);
    broken.feed_gap("in", 70);
    feed(&mut broken, &series[400..]);
    broken.finish().unwrap();
    let all = &broken.output("events").notices;
    let (before, after) = all.split_at(all.partition_point(|e| e.onset.seconds() < 3.3));
    assert_eq!((before[before.len() - 1].end().seconds(), after[0].onset.seconds()), (3.3, 4.0));
    assert_eq!(lambdas(after), lambdas(&events(node(100, json!({})), &series[400..])));
}

#[test]
fn block_size_and_reloads_change_nothing() {
    let samples = [damped(500, 0.001, 0.4), vec![f32::NAN], henon(700)].concat();
    let params = json!({"rule": "baseline", "baseline_s": 3, "stride": 2});
    let whole = events(node(100, params.clone()).block_steps(5000), &samples);
    assert!(whole.iter().any(|event| event.fields.get("threshold").is_some_and(Value::is_f64)));
    let mut reloaded = node(100, params).block_steps(1).start().unwrap();
    for piece in samples.chunks(37) {
        feed(&mut reloaded, piece);
        reloaded.run().unwrap();
        reloaded.reload().unwrap();
    }
    reloaded.finish().unwrap();
    assert_eq!(reloaded.output("events").notices, whole);
}

/// The times at which the node says that it is blind or sees, with the first word of each cause.
fn sight(node: &Harness) -> Vec<(&str, f64)> {
    let notices = node.notices().iter();
    let changes = notices.filter_map(|notice| match notice {
        Notice::Blind(cause, from) => Some((cause.split(' ').next()?, from.seconds())),
        Notice::Sees(from) => Some(("sees", from.seconds())),
        _ => None,
    });
    changes.collect()
}

#[test]
fn it_is_blind_only_while_no_channel_is_judged_however_the_calls_are_cut() {
    // Every segment is 0.7 s long. The first channel is dead from 2.8 to 5.6 s, and the second
    // from 4.2 to 7 s.
    let params = json!({"longest_steps": 70, "rule": "baseline", "baseline_s": 1.4});
    let series = henon(840);
    let samples = ndarray::Array2::from_shape_fn((840, 2), |(step, channel)| match channel {
        0 if (280..560).contains(&step) => f32::NAN,
        1 if (420..700).contains(&step) => 5.0,
        _ => series[step],
    });
    for steps in [840, 37, 1] {
        let spec =
            Spec::signal(Rate::whole(100), ["C3", "C4"].map(|name| Channel::new(name, "uV")));
        let builder = Harness::of(&PLUGIN, "lyapunov").params(params.clone()).input("in", spec);
        let mut node = builder.block_steps(steps).start().unwrap();
        for piece in samples.axis_chunks_iter(ndarray::Axis(0), steps) {
            node.feed("in", piece);
            node.run().unwrap();
            node.reload().unwrap();
        }
        node.finish().unwrap();
        assert_eq!(sight(&node), [("its", 0.0), ("sees", 1.4), ("every", 4.2), ("sees", 5.6)]);
    }
}
