//! The node's contract, and the EEG against the textbook's description of it.

use std::f64::consts::TAU;
use std::ops::Range;

use saltus_sdk::harness::{Builder, Track};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};

fn amplifier(params: Value) -> Builder {
    Harness::of(&crate::PLUGIN, "simulated_amplifier").params(params)
}

fn run(builder: Builder) -> Harness {
    let mut node = builder.start().unwrap();
    node.run().unwrap();
    node.finish().unwrap();
    node
}

fn eventful() -> Builder {
    amplifier(json!({
        "duration_s": 40, "absences_at_s": [9, 37], "blinks_per_hour": 900, "log_blinks": true,
        "chewing_at_s": [14], "dropouts_at_s": [11, 30],
    }))
}

fn trace(track: &Track, label: &str, seconds: Range<f64>) -> Vec<f64> {
    let column = track.spec.labels().position(|name| name == label).unwrap();
    let rows = track.spec.rate.steps_in(seconds.start)..track.spec.rate.steps_in(seconds.end);
    rows.map(|row| track.steps()[[row, column]].into()).collect()
}

fn rms(trace: &[f64]) -> f64 {
    (trace.iter().map(|x| x * x).sum::<f64>() / trace.len() as f64).sqrt()
}

/// The strongest frequency from 1 to 30 Hz in a trace at 250 Hz.
fn peak_hz(trace: &[f64]) -> f64 {
    let power = |hz: &f64| {
        let phases = (0..).map(|n| (TAU * hz * f64::from(n) / 250.0).sin_cos());
        let sum = phases.zip(trace).fold((0.0, 0.0), |s, (p, x)| (s.0 + p.0 * x, s.1 + p.1 * x));
        sum.0 * sum.0 + sum.1 * sum.1
    };
    let powers = (10..300).map(|tenths| f64::from(tenths) / 10.0).map(|hz| (power(&hz), hz));
    powers.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
}

#[test]
fn samples_and_events_are_the_same_at_any_block_size() {
    let whole = run(eventful());
    for block in [1, 7, 250, 100_000] {
        assert!(run(eventful().param("block_samples", block)).outputs() == whole.outputs());
    }
    assert!(run(eventful().param("seed", 1)).outputs() != whole.outputs());
}

#[test]
fn a_reload_in_mid_absence_changes_nothing() {
    let mut node = eventful().param("block_samples", 25).start().unwrap();
    node.run_until(Time::from_seconds(10.0)).unwrap();
    node.reload().unwrap();
    node.run().unwrap();
    node.finish().unwrap();
    assert!(node.outputs() == run(eventful()).outputs());
}

#[test]
fn the_truth_and_the_gaps_are_where_they_were_asked_for() {
    let node = run(eventful().param("log_blinks", false));
    let events = node.output("truth").events();
    let spans: Vec<_> =
        events.iter().map(|e| (&e.kind[..], e.onset.seconds(), e.end().seconds())).collect();
    let expected = [
        ("simulated_dropout", 11.0, 12.0),
        ("simulated_absence", 9.0, 15.0),
        ("simulated_chewing", 14.0, 24.0),
        ("simulated_dropout", 30.0, 31.0),
        ("simulated_absence", 37.0, 40.0),
    ];
    assert_eq!(spans, expected);
    assert_eq!(node.output("signal").gaps, [(2750..3000, Gap::Lost), (7500..7750, Gap::Lost)]);
    assert_eq!(node.output("signal").len(), 10_000);
}

#[test]
fn the_background_has_a_posterior_alpha_rhythm_of_ordinary_size_at_any_rate() {
    let eeg = |rate_hz| run(amplifier(json!({"duration_s": 20, "rate_hz": rate_hz})));
    assert!((8.0..13.0).contains(&peak_hz(&trace(eeg(250).output("signal"), "O1", 0.0..20.0))));
    for rate_hz in [100, 250, 5000] {
        let node = eeg(rate_hz);
        let [back, front] = ["O1", "Fp1"].map(|l| rms(&trace(node.output("signal"), l, 0.0..20.0)));
        assert!((12.0..25.0).contains(&back) && front < 0.7 * back, "{back} {front}");
    }
}

#[test]
fn an_absence_is_generalized_frontal_and_slows_through_three_hertz() {
    for seed in 0..4 {
        let node = run(amplifier(json!({"seed": seed, "duration_s": 8, "absences_at_s": [2]})));
        let of = |label, seconds| trace(node.output("signal"), label, seconds);
        for label in node.output("signal").spec.labels() {
            assert!((2.5..3.5).contains(&peak_hz(&of(label, 2.0..8.0))), "{label}");
        }
        assert!(peak_hz(&of("Fz", 2.0..3.2)) > peak_hz(&of("Fz", 5.0..8.0)));
        assert!(rms(&of("Fz", 2.0..8.0)) > 1.5 * rms(&of("O1", 2.0..8.0)));
        assert!(of("Fz", 2.0..8.0).iter().any(|&uv| uv < -150.0));
    }
}

#[test]
fn a_blink_is_frontal_and_positive_and_chewing_is_temporal() {
    let node = run(amplifier(json!({"duration_s": 12, "blinks_at_s": [1], "chewing_at_s": [2]})));
    let of = |label, seconds| trace(node.output("signal"), label, seconds);
    let highest = |label| of(label, 1.0..1.5).into_iter().fold(0.0, f64::max);
    assert!(highest("Fp1") > 80.0 && highest("Cz") < 50.0);
    let muscle =
        |label| rms(&of(label, 2.0..12.0).windows(2).map(|w| w[1] - w[0]).collect::<Vec<_>>());
    assert!(muscle("T3") > 2.5 * muscle("Cz"));
}

#[test]
fn every_sample_is_a_count_of_the_declared_converter() {
    let node = run(amplifier(json!({"duration_s": 4, "channels": 70, "absences_at_s": [1]})));
    let signal = node.output("signal");
    assert_eq!(signal.spec.labels().collect::<std::collections::HashSet<_>>().len(), 70);
    let c = signal.spec.channels[0].calibration.unwrap();
    let step = (c.physical_max - c.physical_min) / f64::from(c.digital_max - c.digital_min);
    let counts = signal.values.iter().map(|&uv| (f64::from(uv) - c.physical_min) / step);
    assert!(counts.into_iter().all(|count| (count - count.round()).abs() < 0.01));
}

#[test]
fn an_impossible_schedule_points_at_its_parameter() {
    for (param, value) in [("absences_at_s", json!([1, 2])), ("chewing_per_hour", json!(999))] {
        let error = amplifier(json!({param: value})).start().err().unwrap();
        assert_eq!(error.param.as_deref(), Some(param));
    }
}
