//! The node on simulated mixtures whose sources are known.

use std::f64::consts::TAU;

use saltus_sdk::Notice;
use saltus_sdk::harness::Builder;
use saltus_sdk::ndarray::{Array2, ArrayView1, ArrayView2, array, s};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};

use crate::PLUGIN;

const RATE_HZ: usize = 100;

fn node(labels: &[&str], params: Value) -> Builder {
    let channels = labels.iter().map(|label| Channel::new(*label, "uV"));
    let spec = Spec::signal(Rate::whole(RATE_HZ as u32), channels);
    Harness::of(&PLUGIN, "ica").param("calibration_s", 10).params(params).input("in", spec)
}

fn run(node: Builder, input: ArrayView2<f32>) -> Harness {
    let mut node = node.start().unwrap();
    node.feed("in", input);
    node.finish().unwrap();
    node
}

/// A 9 Hz rhythm, a 1.3 Hz sawtooth, blinks every 2.5 s, and bursts of fast noise.
fn sources(seconds: usize) -> Array2<f32> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut last = 0.0;
    Array2::from_shape_fn((seconds * RATE_HZ, 4), |(n, source)| {
        let t = n as f64 / RATE_HZ as f64;
        (match source {
            0 => (TAU * 9.1 * t).sin(),
            1 => (1.3 * t).fract() - 0.5,
            2 => 5.0 * (-((t % 2.5 - 1.0) / 0.08).powi(2)).exp(),
            _ => {
                let before = std::mem::replace(&mut last, random.f64());
                (last - before) * if t % 3.0 < 0.7 { 4.0 } else { 0.2 }
            }
        }) as f32
    })
}

const LABELS: [&str; 4] = ["O1", "Cz", "Fp1", "T7"];

/// One row per source.
fn mixing() -> Array2<f32> {
    array![[1.0, 0.5, 0.2, 0.4], [0.4, 1.0, 0.5, 0.3], [0.05, 0.2, 1.0, 0.1], [0.1, 0.1, 0.2, 1.0]]
}

fn correlation(a: ArrayView1<f32>, b: ArrayView1<f32>) -> f32 {
    let (a, b) = (&a - a.mean().unwrap(), &b - b.mean().unwrap());
    a.dot(&b) / (a.dot(&a) * b.dot(&b)).sqrt()
}

/// For each source, the output that follows it closely, and whether it has the same sign.
fn places(sources: ArrayView2<f32>, output: ArrayView2<f32>) -> Vec<(usize, bool)> {
    let place = |source| {
        let mut all = output.columns().into_iter().map(|c| correlation(source, c)).enumerate();
        all.find(|(_, r)| r.abs() > 0.98).map(|(place, r)| (place, r > 0.0))
    };
    sources.columns().into_iter().map(|s| place(s).expect("a source is lost")).collect()
}

#[test]
fn components_keep_their_place_and_sign_while_the_sources_change_strength() {
    let mut sources = sources(60);
    sources.slice_mut(s![2000.., 1]).mapv_inplace(|x| 8.0 * x);
    sources.slice_mut(s![4000.., 0]).mapv_inplace(|x| 0.1 * x);
    let params = json!({"output": "components", "refit_s": 10});
    let node = run(node(&LABELS, params), sources.dot(&mixing()).view());
    let output = node.output("out").steps();
    let at = |start: usize| {
        let rows = s![start..start + 1000, ..];
        places(sources.slice(rows), output.slice(rows))
    };
    assert!(at(0).iter().all(|(_, same_sign)| *same_sign));
    assert_eq!([at(1000), at(3000), at(5000)], [at(0), at(0), at(0)]);
    let fits: Vec<_> = node.output("fits").notices.iter().map(|e| e.onset.seconds()).collect();
    assert_eq!(fits, [10.0, 20.0, 30.0, 40.0, 50.0, 60.0]);
}

#[test]
fn a_refit_follows_a_cap_that_has_moved() {
    let sources = sources(30);
    let mut input = sources.dot(&mixing());
    let moved = sources.slice(s![1000.., ..]).dot(&mixing().t());
    input.slice_mut(s![1000.., ..]).assign(&moved);
    let node = run(node(&LABELS, json!({"output": "components", "refit_s": 10})), input.view());
    let output = node.output("out").steps();
    let (first, last) = (s![..1000, ..], s![2000.., ..]);
    let before = places(sources.slice(first), output.slice(first));
    assert_eq!(places(sources.slice(last), output.slice(last)), before);
}

#[test]
fn cleaning_removes_what_is_asked_and_leaves_the_rest() {
    let sources = sources(20);
    for (blinks, muscle) in [(true, true), (true, false), (false, true)] {
        let params = json!({"remove_blinks": blinks, "remove_muscle": muscle});
        let node = run(node(&LABELS, params), sources.dot(&mixing()).view());
        let kept = array![1.0, 1.0, f32::from(!blinks), f32::from(!muscle)];
        let error = &node.output("out").steps() - (&sources * &kept).dot(&mixing());
        let worst = error.columns().into_iter().map(|c| c.std(0.0)).fold(0.0, f32::max);
        assert!(worst < 0.05, "{blinks}, {muscle}: {worst}");
    }
}

#[test]
fn a_first_discharge_after_the_calibration_is_left_whole() {
    let mut input = sources(20).dot(&mixing());
    let during = s![1500..1800, ..];
    for ((n, _), sample) in input.slice_mut(during).indexed_iter_mut() {
        *sample += 20.0 * (TAU * 3.0 * n as f64 / RATE_HZ as f64).sin() as f32;
    }
    let changed = |pause_above: f64| {
        let node =
            run(node(&LABELS, json!({"refit_s": 0, "pause_above": pause_above})), input.view());
        let change = &node.output("out").steps() - &input;
        change.slice(during).std(0.0) / input.slice(during).std(0.0)
    };
    assert!(changed(0.0) > 0.2 && changed(2.5) < 0.05, "{} {}", changed(0.0), changed(2.5));
}

#[test]
fn a_blink_shape_far_from_the_eyes_is_kept() {
    let input = sources(12).dot(&mixing());
    let node = run(node(&["O1", "Cz", "P3", "T7"], json!({"remove_muscle": false})), input.view());
    assert_eq!(node.output("out").steps(), input);
}

#[test]
fn a_spiky_rhythm_by_the_eyes_is_no_blink_and_unplaced_blinks_are_found_by_shape() {
    let blinks = |labels: &[&str], sources: &Array2<f32>| {
        let node = run(node(labels, json!({})), sources.dot(&mixing()).view());
        node.output("fits").notices[0].fields["blink"].as_array().unwrap().len()
    };
    let mut sources = sources(10);
    assert_eq!(blinks(&["ch1", "ch2", "ch3", "ch4"], &sources), 1);
    for (n, sample) in sources.column_mut(2).indexed_iter_mut() {
        let turn = TAU * 3.0 * n as f64 / RATE_HZ as f64;
        *sample = f32::from(n < 200) * (5.0 * turn.cos() + 2.0 * (2.0 * turn).cos()) as f32;
    }
    assert_eq!(blinks(&LABELS, &sources), 0);
}

#[test]
fn an_average_reference_and_dead_channels_only_lower_the_rank() {
    let sources = sources(25);
    let mut input = Array2::zeros((2500, 7));
    input.slice_mut(s![.., ..4]).assign(&sources.dot(&mixing()));
    for mut row in input.slice_mut(s![.., ..5]).rows_mut() {
        let mean = row.mean().unwrap();
        row -= mean;
    }
    input.column_mut(5).fill(0.1);
    input.column_mut(6).fill(f32::NAN);
    let params = json!({"output": "components", "refit_s": 5});
    let node = run(node(&["a", "b", "c", "d", "e", "flat", "nan"], params), input.view());
    let output = node.output("out").steps();
    assert!(places(sources.view(), output).iter().all(|(place, _)| *place < 4));
    assert!(output.slice(s![.., 4..]).iter().all(|x| *x == 0.0));
}

#[test]
fn a_sample_that_is_not_finite_stays_in_its_channel() {
    let mut input = sources(12).dot(&mixing());
    (input[[500, 1]], input[[1100, 2]]) = (f32::NAN, f32::INFINITY);
    let node = run(node(&LABELS, json!({})), input.view());
    assert_eq!(node.output("out").steps().mapv(f32::is_finite), input.mapv(f32::is_finite));
    assert_eq!(node.output("fits").notices[0].fields["blink"].as_array().unwrap().len(), 1);
}

#[test]
fn sixteen_channels_make_six_threes() {
    let labels: Vec<_> = ('a'..='p').map(String::from).collect();
    let labels: Vec<_> = labels.iter().map(String::as_str).collect();
    let node = node(&labels, json!({"output": "threes"})).start().unwrap();
    let made: Vec<_> = node.output("out").spec.labels().collect();
    assert_eq!(made, ["a+b+c", "d+e+f", "g+h+i", "j+k+l", "m+n+o", "n+o+p"]);
}

#[test]
fn a_three_gives_its_strongest_source_that_is_no_artifact() {
    let sources = sources(12);
    let input = sources.slice(s![.., ..3]).dot(&mixing().slice(s![..3, ..3]));
    let node = run(node(&LABELS[..3], json!({"output": "threes"})), input.view());
    assert_eq!(places(sources.slice(s![.., ..1]), node.output("out").steps()), [(0, true)]);
}

#[test]
fn a_signal_shorter_than_the_calibration_is_fitted_on_what_there_is() {
    let sources = sources(7);
    let node = run(node(&LABELS, json!({"output": "components"})), sources.dot(&mixing()).view());
    assert_eq!(places(sources.view(), node.output("out").steps()).len(), 4);
    assert_eq!(node.output("fits").notices[0].fields["samples"], 700);
}

#[test]
fn input_that_cannot_be_fitted_passes_with_a_warning() {
    let short = sources(1).slice_move(s![..50, ..]);
    for input in [short, Array2::ones((1500, 4))] {
        let node = run(node(&LABELS, json!({})), input.view());
        assert_eq!(node.output("out").steps(), input);
        assert!(matches!(node.notices(), [Notice::Warning(text)] if text.contains("unseparated")));
    }
}

#[test]
fn a_calibration_too_short_for_the_channels_is_refused() {
    let error = node(&LABELS, json!({"calibration_s": 0.5})).start().err().unwrap();
    assert!(error.message.contains("needs 80 to"), "{error}");
}

#[test]
fn without_waiting_components_start_with_a_gap() {
    let params = json!({"output": "components", "wait": false});
    let node = run(node(&LABELS, params), sources(12).dot(&mixing()).view());
    assert_eq!(node.output("out").gaps, [(0..1000, Gap::WarmUp)]);
    assert_eq!(node.declared().lag, Time::ZERO);
}

#[test]
fn gaps_keep_their_place_at_any_block_size_and_across_reloads() {
    let sources = sources(40);
    let input = sources.dot(&mixing());
    let run = |output, block_steps, reload| {
        let params = json!({"output": output, "refit_s": 7, "pause_above": 1.05});
        let mut node = node(&LABELS, params).block_steps(block_steps).start().unwrap();
        for (piece, rows) in input.axis_chunks_iter(ndarray::Axis(0), 200).enumerate() {
            match piece {
                3 | 12 => node.feed_gap("in", 200),
                _ => node.feed("in", rows),
            }
            if reload {
                node.run().unwrap();
                node.reload().unwrap();
            }
        }
        node.finish().unwrap();
        node.outputs().to_vec()
    };
    let whole = run("components", 10_000, false);
    assert_eq!(whole[0].gaps, [(600..800, Gap::Lost), (2400..2600, Gap::Lost)]);
    let at = |rows| places(sources.slice(rows), whole[0].steps().slice(rows));
    assert_eq!(at(s![2600.., ..]), at(s![..600, ..]));
    for output in ["components", "cleaned", "threes"] {
        assert!(run(output, 10_000, false) == run(output, 1, true), "{output}");
    }
}
