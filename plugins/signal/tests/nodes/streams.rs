//! Time, gaps, block sizes and reloads.

use crate::{feed, node, output, refusal, signal};
use saltus_sdk::prelude::*;
use saltus_test_support::{Value, json};

fn noise(count: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(6);
    (0..count).map(|_| 500.0 + 100.0 * random.f32()).collect()
}

fn cases() -> [(&'static str, Value); 11] {
    [
        ("bridge", json!({})),
        ("montage", json!({"reference": "average"})),
        ("gain", json!({"factor": -3})),
        ("bandpass", json!({"low_hz": 1, "high_hz": 25})),
        ("notch", json!({})),
        ("resample", json!({"rate_hz": 250})),
        ("resample", json!({"rate_hz": 31.7})),
        ("resample", json!({"rate_hz": 1000})),
        ("window", json!({"length_s": 1, "hop_s": 0.3})),
        ("window", json!({"length_s": 0.1, "hop_s": 0.7})),
        ("average", json!({"flat_s": 0.1})),
    ]
}

#[test]
fn neither_block_size_nor_reloads_change_a_bit() {
    let input = signal(173.61, &["Fz", "Cz", "Pz"]);
    let mut values = noise(3 * 400);
    values[301] = f32::NAN;
    values.iter_mut().skip(600).step_by(3).for_each(|stuck| *stuck = 7.0);
    for (name, params) in cases() {
        let run = |block_steps, reloads: bool| {
            let mut node =
                node(name, params.clone(), &input).block_steps(block_steps).start().unwrap();
            for gap in [1, 500, 0] {
                for part in values.chunks(3 * 57) {
                    feed(&mut node, &input, part);
                    if reloads {
                        node.run().unwrap();
                        node.reload().unwrap();
                    }
                }
                node.feed_gap("in", gap);
            }
            node.finish().unwrap();
            node.output("out").clone()
        };
        let whole = run(10_000, false);
        assert_eq!(whole.len(), whole.spec.rate.steps_by(input.rate.time_of(1701)), "{params}");
        for (block_steps, reloads) in [(1, false), (13, false), (64, true)] {
            assert!(
                run(block_steps, reloads) == whole,
                "{name} {params} in blocks of {block_steps}"
            );
        }
    }
}

#[test]
fn nothing_from_before_a_gap_reaches_past_it() {
    let input = signal(256.0, &["Fz", "Cz"]);
    for (name, params) in cases() {
        let after_gap = |level: f32| {
            let mut node = node(name, params.clone(), &input).start().unwrap();
            feed(&mut node, &input, &[level; 2 * 300]);
            node.feed_gap("in", 5);
            feed(&mut node, &input, &noise(2 * 600));
            node.finish().unwrap();
            let track = node.output("out");
            let first = track.spec.rate.steps_by(input.rate.time_of(305)) as usize;
            assert!(track.values.last().unwrap().is_finite());
            track.values[first * track.spec.width()..]
                .iter()
                .map(|x| x.to_bits())
                .collect::<Vec<_>>()
        };
        assert!(after_gap(0.0) == after_gap(1e5), "{name} {params}");
    }
}

#[test]
fn a_window_holds_the_samples_up_to_its_end_and_is_never_padded() {
    let input = signal(10.0, &["up", "down"]);
    let mut node = node("window", json!({"length_s": 0.5, "hop_s": 0.2}), &input).start().unwrap();
    let ramp = |steps: std::ops::Range<i16>| {
        steps.flat_map(|n| [n, -n]).map(f32::from).collect::<Vec<_>>()
    };
    feed(&mut node, &input, &ramp(0..9));
    node.feed_gap("in", 2);
    feed(&mut node, &input, &ramp(11..17));
    node.finish().unwrap();
    let windows = node.output("out");
    assert_eq!((windows.spec.shape(), windows.spec.rate), (vec![2, 5], Rate::whole(5)));
    assert_eq!(windows.gaps, [(0..2, Gap::WarmUp), (4..5, Gap::Lost), (5..7, Gap::WarmUp)]);
    assert_eq!(windows.values[20..30], [1.0, 2.0, 3.0, 4.0, 5.0, -1.0, -2.0, -3.0, -4.0, -5.0]);
    assert_eq!(windows.values[70..75], [11.0, 12.0, 13.0, 14.0, 15.0]);
}

#[test]
fn the_bridge_fills_short_gaps_as_far_as_real_samples_have_earned_it() {
    let input = signal(100.0, &["Cz"]);
    let mut node = node("bridge", json!({}), &input).start().unwrap();
    for (level, real, lost) in [(1.0, 200, 3), (2.0, 200, 15), (3.0, 20, 5)] {
        feed(&mut node, &input, &vec![level; real]);
        node.feed_gap("in", lost);
    }
    node.finish().unwrap();
    let bridged = node.output("out");
    assert_eq!(bridged.gaps, [(413..418, Gap::Lost), (440..443, Gap::Lost)]);
    assert_eq!(bridged.values[199..204], [1.0, 1.0, 1.0, 1.0, 2.0]);
}

#[test]
fn a_signal_slower_than_the_method_needs_is_refused() {
    let params = json!({"rate_hz": 250, "least_hz": 40});
    assert!(refusal("resample", params, &signal(16.0, &["Cz"])).message.contains("40 Hz or more"));
}

#[test]
fn a_pulse_leaves_the_resampler_no_later_than_it_declares() {
    let input = signal(256.0, &["Cz"]);
    let mut node = node("resample", json!({"rate_hz": 250}), &input).start().unwrap();
    let pulse: Vec<_> = (0..512).map(|n| f32::from(n == 256)).collect();
    feed(&mut node, &input, &pulse);
    node.finish().unwrap();
    let peak = node.output("out").values.iter().position(|&y| y > 0.9).unwrap();
    assert_eq!(peak, 260);
    assert!((0.040..0.044).contains(&node.declared().delay_s));
}

#[test]
fn gain_multiplies_and_an_unchanged_rate_passes_through() {
    let input = signal(250.0, &["Cz"]);
    assert_eq!(output("gain", json!({"factor": -2}), &input, &[1.0, 4.0]).values, [-2.0, -8.0]);
    assert_eq!(output("resample", json!({"rate_hz": 250}), &input, &[1.0, 4.0]).values, [1.0, 4.0]);
}

#[test]
fn impossible_settings_point_at_their_parameter() {
    let cases = [
        ("bandpass", json!({"low_hz": 1, "high_hz": 25}), "high_hz", "below 25 Hz"),
        ("bandpass", json!({"low_hz": 9, "high_hz": 3}), "low_hz", "not below"),
        ("notch", json!({"width_hz": 50}), "width_hz", "narrower"),
        ("resample", json!({"rate_hz": 1e5}), "rate_hz", "at most 1000"),
        ("window", json!({"length_s": 1, "hop_s": 0.001}), "hop_s", "a sample or more"),
        ("window", json!({"length_s": 3600, "hop_s": 0.02}), "length_s", "limit"),
    ];
    for (name, params, param, cause) in cases {
        let error = refusal(name, params, &signal(50.0, &["C3", "C4"]));
        assert!(
            error.param.as_deref() == Some(param) && error.message.contains(cause),
            "{error:?}"
        );
    }
}
