//! Results do not depend on block size, thread count, speed, or where a node's code lives.

use saltus_test_support::{Value, library};

use crate::bench::{Bench, ramp};

fn monitor(block: u32, isolate: bool) -> String {
    format!(
        "eeg: {{type: simulated_amplifier, params: {{channels: 4, rate_hz: 256, duration_s: 40, block_samples: {block}, absences_at_s: [9, 33], absence_s: 9, dropouts_at_s: [21.3], dropout_s: 0.7}}}}
         record: {{type: edf_sink, input: eeg}}
         detect: {{graph: 'saltus:parts/absence.yaml', input: eeg, isolate: {isolate}}}
         prompt: {{type: audio_trigger, input: detect}}
         resample: {{type: resample, input: eeg, params: {{rate_hz: 173.61}}}}
         band: {{type: bandpass, input: resample, params: {{low_hz: 1, high_hz: 25}}}}
         y: {{type: dump, input: band, params: {{path: y.f32}}}}"
    )
}

/// Everything in a run's results but whether the prompt could be heard.
fn results(bench: &Bench, out: &str) -> (Vec<Value>, Vec<u8>) {
    let mut events = bench.events(out);
    for event in events.iter_mut().filter(|event| event["kind"] == "prompt") {
        event["reason"].take();
    }
    (events, bench.read(&format!("{out}/y.f32")))
}

#[test]
fn events_and_samples_are_the_same_at_any_block_size_thread_count_and_speed() {
    let bench = Bench::new(&monitor(256, false));
    bench.run("first", "--speed max --threads 1").wait().success();
    let expected = results(&bench, "first");
    let kinds: Vec<_> = expected.0.iter().map(|event| event["kind"].as_str().unwrap()).collect();
    assert_eq!(
        ["absence", "prompt", "gap"].map(|kind| kinds.iter().filter(|k| **k == kind).count()),
        [2, 2, 1]
    );
    let mut random = fastrand::Rng::with_seed(2);
    for case in 0..16 {
        let block = if case == 0 { 1 } else { 2_f64.powf(random.f64() * 13.5) as u32 };
        let speed = if case % 4 == 3 { random.u32(60..400).to_string() } else { "max".into() };
        let options = format!("--speed {speed} --threads {}", random.u32(1..=4));
        let out = format!("case{case}");
        bench.edit(&monitor(block, case % 5 == 4));
        bench.run(&out, &options).wait().success();
        let found = results(&bench, &out);
        assert_eq!(found.0, expected.0, "blocks of {block}, {options}");
        assert!(found.1 == expected.1, "the samples differ with blocks of {block}, {options}");
        let recording = |out: &str| {
            let read = bench.saltus(["inspect", &format!("{out}/recording.edf"), "--json"]).json();
            (read["signals"].clone(), read["annotations"].as_array().map(Vec::len))
        };
        assert_eq!(recording(&out), recording("first"), "blocks of {block}, {options}");
    }
}

#[test]
fn nodes_loaded_from_their_libraries_give_the_same_as_the_built_in_ones() {
    let bench = Bench::new(&monitor(100, false));
    bench.run("built-in", "--speed max").wait().success();
    bench.run("none", "--speed max --no-builtin").wait().status(2).says("unknown node type");
    for name in ["absence", "audio", "files", "inference", "signal", "simulate"] {
        bench.install(&format!("plugins/lib{name}.so"), &library(&format!("saltus_{name}")));
    }
    bench.run("loaded", "--speed max --no-builtin").wait().success();
    assert!(results(&bench, "loaded") == results(&bench, "built-in"));
    // A library wins over the built-in copy.
    bench.run("both", "--speed max").wait().success();
    let stats = bench.stats("both");
    let plugins = stats["plugins"].as_array().unwrap();
    assert!(
        plugins.len() == 7 && plugins.iter().all(|plugin| plugin["path"].is_string()),
        "{plugins:?}"
    );
}

#[test]
fn a_join_waits_for_a_branch_that_lags_by_far_more_than_a_ring_holds() {
    let bench = Bench::new(
        "x: {type: ramp, params: {samples: 20000, block: 3}}
         late: {type: late, input: x, params: {samples: 5000}}
         sum: {type: sum, input: [x, late], params: {every: 2500}}
         y: {type: dump, input: sum, params: {path: y.f32}}",
    );
    bench.run("out", "--speed max").wait().success();
    assert_eq!(bench.values("out/y.f32"), ramp(20_000).iter().map(|x| 2.0 * x).collect::<Vec<_>>());
    let tick = &bench.events_of("out", "tick")[0];
    assert_eq!((tick["onset"].as_f64(), tick["decided_at"].as_f64()), (Some(10.0), Some(30.0)));
}

#[test]
fn two_sources_are_joined_by_time_and_a_gap_in_either_travels_on() {
    let bench = Bench::new(
        "a: {type: ramp, params: {samples: 9000, block: 7, gaps: [100, 150]}}
         b: {type: ramp, params: {samples: 9000, block: 1000, gaps: [140, 200, 8990, 9000]}}
         sum: {type: sum, input: [a, b]}
         y: {type: dump, input: sum, params: {path: y.f32}}",
    );
    bench.run("out", "--speed max").wait().success();
    let values = bench.values("out/y.f32");
    assert_eq!(values.len(), 9000);
    for (index, value) in values.into_iter().enumerate() {
        let is_gap = (100..200).contains(&index) || index >= 8990;
        assert!(
            if is_gap { value.is_nan() } else { value == 2.0 * index as f32 },
            "{index}: {value}"
        );
    }
    let gaps = bench.events_of("out", "gap");
    let spans: Vec<_> = gaps
        .iter()
        .map(|gap| (gap["onset"].as_f64().unwrap(), gap["samples"].as_u64().unwrap()))
        .collect();
    assert_eq!(spans, [(0.4, 50), (0.56, 60), (35.96, 10)]);
}
