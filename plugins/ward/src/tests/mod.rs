//! The demultiplexer on signals that the tests interleave themselves, and on the simulator's.

mod slips;

use saltus_sdk::Notice;
use saltus_sdk::harness::{Builder, Track};
use saltus_sdk::ndarray::{Array2, ArrayView2, Axis, concatenate, s};
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::{Value, json};

use crate::PLUGIN;

const CHANNELS: usize = 8;
const STEPS: usize = 1200;

fn spec(rate_hz: usize, sync: bool) -> Spec {
    let labels = (0..CHANNELS).map(|n| format!("E{n}")).chain(sync.then(|| "Sync".into()));
    Spec::signal(Rate::whole(rate_hz as u32), labels.map(|label| Channel::new(label, "uV")))
}

/// Six seconds at 200 Hz for each patient: resonant noise, with no offsets to tell them apart by.
fn patients(count: usize) -> Vec<Array2<f32>> {
    let mut random = fastrand::Rng::with_seed(7);
    let mut patient = |_| {
        let mut signal: Array2<f32> = Array2::zeros((STEPS + 50, CHANNELS));
        for (n, c) in (2..STEPS + 50).flat_map(|n: usize| (0..CHANNELS).map(move |c| (n, c))) {
            signal[[n, c]] =
                1.8 * signal[[n - 1, c]] - 0.9 * signal[[n - 2, c]] + random.f32() - 0.5;
        }
        signal.slice_move(s![50.., ..])
    };
    (0..count).map(&mut patient).collect()
}

fn interleave(patients: &[Array2<f32>], per_slot: usize) -> Array2<f32> {
    let cycle = patients.len() * per_slot;
    let sample = |(n, c): (usize, usize)| patients[n % cycle / per_slot][[n / cycle, c]];
    Array2::from_shape_fn((STEPS * cycle, CHANNELS), sample)
}

fn with_sync(signal: &Array2<f32>, level: impl Fn(usize) -> f32) -> Array2<f32> {
    let sync = Array2::from_shape_fn((signal.nrows(), 1), |(n, _)| level(n));
    concatenate![Axis(1), *signal, sync]
}

/// Without `lost` rows at `row`, or with that row repeated if `lost` is -1.
fn slipped(signal: &Array2<f32>, row: usize, lost: isize) -> Array2<f32> {
    let rest = row.wrapping_add_signed(lost);
    concatenate![Axis(0), signal.slice(s![..row, ..]), signal.slice(s![rest.., ..])]
}

fn demux(spec: Spec, params: Value) -> Builder {
    Harness::of(&PLUGIN, "max4707_demux").params(params).input("in", spec)
}

fn run(node: Builder, input: ArrayView2<f32>) -> Harness {
    let mut node = node.start().unwrap();
    node.feed("in", input);
    node.finish().unwrap();
    node
}

fn faults(node: &Harness) -> Vec<(&str, f64)> {
    let faults = node.notices().iter().filter_map(|notice| match notice {
        Notice::Fault(text, at) | Notice::Failure(text, at) => Some((&**text, at.seconds())),
        _ => None,
    });
    faults.collect()
}

/// The most steps that any patient lacks. Every other step must be their own, in its place.
#[track_caller]
fn missing(outputs: &[Track], patients: &[Array2<f32>]) -> usize {
    assert_eq!(outputs.len(), patients.len());
    let lacking = outputs.iter().zip(patients).map(|(output, patient)| {
        assert_eq!(output.len(), patient.nrows() as u64, "{}", output.name);
        let steps = output.steps();
        let rows = steps.outer_iter().zip(patient.outer_iter()).enumerate();
        let differing = rows.filter(|(_, (got, sent))| got != sent);
        let checked = differing.inspect(|(n, (got, _))| {
            assert!(got[0].is_nan(), "step {n} of {} is not their own", output.name);
        });
        checked.count()
    });
    lacking.max().unwrap()
}

fn simulate(patients: &[Array2<f32>], params: Value) -> Track {
    let builder = Harness::of(&PLUGIN, "max4707_simulator").params(params);
    let builder = patients.iter().fold(builder, |builder, _| builder.input("in", spec(200, false)));
    let mut node = builder.start().unwrap();
    for (n, patient) in patients.iter().enumerate() {
        node.feed(&if n == 0 { "in".into() } else { format!("in.{n}") }, patient.view());
    }
    node.finish().unwrap();
    node.output("out").clone()
}

#[test]
fn two_to_eight_patients_come_back_exactly() {
    for (count, per_slot) in [(2, 1), (3, 4), (4, 1), (5, 2), (8, 1)] {
        let patients = patients(count);
        let params = json!({"patients": count, "samples_per_slot": per_slot});
        let node = demux(spec(200 * count * per_slot, false), params);
        let node = run(node, interleave(&patients, per_slot).view());
        assert_eq!((missing(node.outputs(), &patients), faults(&node)), (0, vec![]));
        let last = &node.outputs()[count - 1].spec;
        assert_eq!((last.rate.hz(), &last.tags["patient"]), (200.0, &json!(count)));
    }
}

#[test]
fn the_kept_samples_of_a_slot_are_averaged() {
    let ramp = Array2::from_shape_fn((8, CHANNELS), |(n, _)| n as f32);
    let params = json!({"patients": 2, "samples_per_slot": 4, "discard": 2});
    let node = run(demux(spec(1600, false), params), ramp.view());
    assert_eq!(["patient_1", "patient_2"].map(|port| node.output(port).values[0]), [2.5, 6.5]);
}

#[test]
fn each_patient_gets_their_own_word_and_start_and_nothing_else() {
    let mut shared = spec(800, false);
    shared.patient = "A1 B2 C3 D4".into();
    shared.recording = "ward of A1 B2 C3 D4".into();
    shared.start = Some("2024-01-01T10:00:00".parse().unwrap());
    let node = demux(shared, json!({"first_patient": 3})).start().unwrap();
    let described = node.outputs().iter().map(|Track { spec, .. }| {
        (&*spec.patient, &*spec.recording, spec.start.unwrap().subsec_nanosecond() / 1000)
    });
    let expected = [("A1", "", 2500), ("B2", "", 3750), ("C3", "", 0), ("D4", "", 1250)];
    assert_eq!(described.collect::<Vec<_>>(), expected);
}

#[test]
fn a_reported_gap_of_any_length_leaves_the_slots_right() {
    let patients = patients(4);
    let shared = interleave(&patients, 1);
    for length in [1_usize, 2, 3, 4, 801] {
        let mut node = demux(spec(800, false), json!({})).start().unwrap();
        node.feed("in", shared.slice(s![..2001, ..]));
        node.feed_gap("in", length as u64);
        node.feed("in", shared.slice(s![2001 + length.., ..]));
        node.finish().unwrap();
        assert_eq!(missing(node.outputs(), &patients), length.div_ceil(4));
        assert_eq!(faults(&node), []);
    }
}

#[test]
fn a_wrong_number_of_patients_is_warned_of() {
    let shared = interleave(&patients(4), 1);
    for count in 2..=8 {
        let node = run(demux(spec(800, false), json!({"patients": count})), shared.view());
        let warns =
            |notice: &Notice| matches!(notice, Notice::Warning(text) if text.contains("of 4,"));
        assert_eq!(node.notices().iter().any(warns), count != 4, "{count}");
    }
}

#[test]
fn the_simulator_interleaves_slips_and_settles_by_the_formula() {
    let patients = patients(3);
    let params = json!({"sync": true, "lose_at_s": [1], "repeat_at_s": [2]});
    let clean = with_sync(&interleave(&patients, 1), |n| f32::from(n % 3 == 0));
    assert_eq!(simulate(&patients, params).steps(), slipped(&slipped(&clean, 1201, -1), 600, 1));

    let silent = vec![Array2::zeros((4, CHANNELS)); 2];
    let params = json!({"samples_per_slot": 3, "settling_tau_s": 0.001, "offsets": [0, 100]});
    let step = simulate(&silent, params);
    for n in 1..=3 {
        let expected = 100.0 * (1.0 - (-(n as f32) / 1200.0 / 0.001).exp());
        assert!((step.steps()[[2 + n, 0]] - expected).abs() < 1e-4);
    }
}

#[test]
fn compensation_removes_crosstalk_and_a_slow_filter_is_warned_of() {
    let mut patients = patients(4);
    patients[1].fill(0.0);
    let crosstalk_db = |per_slot: usize, compensation_s: f64| {
        let params = |tau_s| json!({"samples_per_slot": per_slot, "settling_tau_s": tau_s});
        let shared = simulate(&patients, params(0.0005));
        let node = run(demux(shared.spec.clone(), params(compensation_s)), shared.steps());
        let leak = node.output("patient_2").steps().std(0.0);
        (20.0 * (leak / patients[0].std(0.0)).log10(), node.declared().warnings.len())
    };
    // Uncompensated, exp(-1.25 ms / 0.5 ms) is left of the slot before, which itself falls short.
    assert!(matches!(crosstalk_db(1, 0.0), (-23.0..-21.0, 1)), "{:?}", crosstalk_db(1, 0.0));
    assert!(matches!(crosstalk_db(1, 0.0005), (..-100.0, 0)), "{:?}", crosstalk_db(1, 0.0005));
    assert!(matches!(crosstalk_db(3, 0.0005), (..-100.0, 0)));

    // Three samples a slot at the same 800 Hz leave three times as long to settle.
    let mut slow = spec(800, false);
    slow.channels[0].prefilter = "LP:318Hz".into();
    let warnings = |per_slot| {
        let node = demux(slow.clone(), json!({"samples_per_slot": per_slot})).start().unwrap();
        node.declared().warnings.len()
    };
    assert_eq!([warnings(2), warnings(3)], [1, 0]);
}

#[test]
fn settings_that_cannot_work_are_refused_by_name() {
    let cases = [
        json!({"first_patient": 5}),
        json!({"discard": 1}),
        json!({"settling_tau_s": 0.5}),
        json!({"sync": "TTL"}),
        json!({"identities": ["A1"]}),
        json!({"patients": 9}),
    ];
    for params in cases {
        let name = params.as_object().unwrap().keys().next().cloned();
        assert_eq!(demux(spec(800, false), params).start().err().unwrap().param, name);
    }
}

#[test]
fn block_size_and_reloads_change_nothing() {
    for sync in [false, true] {
        let params = json!({"samples_per_slot": 2, "discard": 0, "settling_tau_s": 0.001});
        let faulty = json!({
            "samples_per_slot": 2, "settling_tau_s": 0.001, "sync": sync, "lose_at_s": [4]
        });
        let shared = simulate(&patients(4), faulty);
        let run = |block_steps, reload| {
            let node = demux(shared.spec.clone(), params.clone()).block_steps(block_steps);
            let mut node = node.start().unwrap();
            for (piece, rows) in shared.steps().axis_chunks_iter(Axis(0), 337).enumerate() {
                match piece {
                    7 => node.feed_gap("in", 337),
                    _ => node.feed("in", rows),
                }
                if reload {
                    node.run().unwrap();
                    node.reload().unwrap();
                }
            }
            node.finish().unwrap();
            assert_eq!(faults(&node).len(), 1);
            (node.outputs().to_vec(), node.notices().to_vec())
        };
        assert!(run(100_000, false) == run(1, true));
    }
}
