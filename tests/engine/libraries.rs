//! Libraries and models are replaced under a running graph.

use saltus_test_support::{project, wait_for};

use crate::bench::{Bench, FIXTURES, assert_mentions, ramp, sample_of};
use crate::vendor;

const VENDOR: &str = "plugins/libvendor.so";
const WITH_VENDOR: &str = "x: {type: ramp}
    v: {type: vendor, input: x}
    y: {type: dump, input: v, params: {path: y.f32}}";

/// The library with bytes after its end, which change its hash and nothing else.
fn marked(library: &[u8], mark: u32) -> Vec<u8> {
    [library, &mark.to_le_bytes()].concat()
}

#[test]
fn two_hundred_reloads_of_a_stateful_filter_change_not_one_bit() {
    let bench = Bench::new(
        "x: {type: simulated_amplifier, params: {channels: 2}}
         band: {type: bandpass, input: x, params: {low_hz: 0.1, high_hz: 30}}
         y: {type: dump, input: band, params: {path: y.f32}}",
    );
    let library = std::fs::read(saltus_test_support::library("saltus_signal")).unwrap();
    bench.write("plugins/libsignal.so", &library);
    let running = bench.run_until_flowing("--speed 4");
    let mut swapped = 0;
    for mark in 0..200 {
        // As a linker does, and as `cp` does.
        let path = if mark % 2 == 0 { "plugins/libsignal.tmp" } else { "plugins/libsignal.so" };
        bench.write(path, marked(&library, mark));
        std::fs::rename(bench.path(path), bench.path("plugins/libsignal.so")).unwrap();
        let carried = || {
            bench
                .events_of("out", "reload")
                .iter()
                .filter(|event| event["state"] == "carried")
                .count()
        };
        swapped = wait_for("the swap", || Some(carried()).filter(|count| *count > swapped));
    }
    running.interrupt().success();
    let stats = bench.stats("out");
    assert_eq!(stats["nodes"]["band"]["reloads"], 200);
    bench.run("calm", &format!("--speed max --duration {}", stats["signal_s"])).wait().success();
    assert!(bench.read("out/y.f32") == bench.read("calm/y.f32"));
}

#[test]
fn a_reloaded_source_goes_on_in_the_same_recording_and_disturbs_no_other_node() {
    let bench = Bench::new(
        "x: {type: simulated_amplifier, params: {channels: 2}}
         y: {type: dump, input: x, params: {path: y.f32}}",
    );
    let library = std::fs::read(saltus_test_support::library("saltus_simulate")).unwrap();
    bench.write("plugins/libsimulate.so", &library);
    let running = bench.run_until_flowing("");
    bench.wait_for_more("out/y.f32", 600);
    bench.reload(|| drop(bench.write("plugins/libsimulate.so", marked(&library, 1))));
    wait_for("the swap", || {
        bench.events_of("out", "reload").pop().filter(|e| e["state"] == "carried")
    });
    bench.wait_for_more("out/y.f32", 100);
    running.interrupt().success();
    let stats = bench.stats("out");
    assert_eq!(stats["nodes"]["y"]["reloads"], 0);
    bench.run("calm", &format!("--speed max --duration {}", stats["signal_s"])).wait().success();
    assert!(bench.read("out/y.f32") == bench.read("calm/y.f32"));
}

#[test]
fn a_rebuilt_plugin_takes_effect_with_its_state_unless_that_has_a_new_version() {
    let bench = Bench::new(WITH_VENDOR);
    let builds = [(1.0, 1), (-1.0, 1), (2.0, 2)];
    let [first, rebuilt, reshaped] = builds.map(|(factor, state)| vendor::build(factor, state));
    bench.write(VENDOR, first);
    let running = bench.run_until_flowing("--speed 4");
    let events = [rebuilt, reshaped].map(|library| {
        let event = bench.reload(|| drop(bench.write(VENDOR, library)));
        bench.wait_for_more("out/y.f32", 100);
        event
    });
    running.interrupt().success();
    let (y, [negated, fresh]) = (bench.values("out/y.f32"), events.each_ref().map(sample_of));
    let expected = |index: usize| match index {
        _ if index < negated => index as f32,
        _ if index < fresh => -(index as f32),
        _ => 2.0 * (index - fresh) as f32,
    };
    assert_eq!(y, (0..y.len()).map(expected).collect::<Vec<_>>());
    assert_mentions(&events[1], "text", "the state's version changed from 1 to 2");
    assert_eq!(events[0]["new_hash"], events[1]["old_hash"]);
}

#[test]
fn a_plugin_built_against_an_interface_with_one_method_fewer_runs() {
    let bench = Bench::new(WITH_VENDOR);
    bench.install(VENDOR, &vendor::with_edited_sdk("older"));
    bench.run("out", "--speed max --duration 2").wait().success();
    assert_eq!(bench.values("out/y.f32"), ramp(500));
}

#[test]
fn bad_libraries_are_refused_with_the_cause_and_the_next_good_one_is_taken() {
    let incompatible = std::fs::read(vendor::with_edited_sdk("incompatible")).unwrap();
    let no_plugin = std::fs::read(vendor::with_edited_sdk("foreign")).unwrap();
    let bench = Bench::new("x: {type: ramp}\ny: {type: dump, input: x, params: {path: y.f32}}");
    let good = bench.read(FIXTURES);
    let running = bench.run_until_flowing("--speed 4");
    let bad = [
        (&good[..good.len() / 2], "half written"),
        (&[][..], "not a whole library"),
        (&no_plugin, "not a Saltus plugin"),
        (&incompatible, "incompatible layout"),
    ];
    let replace =
        |bytes: &[u8]| std::fs::rename(bench.write("new", bytes), bench.path(FIXTURES)).unwrap();
    for (bytes, cause) in bad {
        let event = bench.reload(|| replace(bytes));
        assert_eq!(event["status"], "refused");
        assert_mentions(&event, "cause", cause);
    }
    assert_eq!(bench.reload(|| replace(&marked(&good, 1)))["status"], "swapped");
    bench.wait_for_more("out/y.f32", 100);
    running.interrupt().success();
    let y = bench.values("out/y.f32");
    assert_eq!(y, ramp(y.len()));
}

#[test]
fn a_model_replaced_in_mid_seizure_leaves_one_event_and_one_prompt() {
    let bench = Bench::new(
        "eeg: {type: simulated_amplifier, params: {absences_at_s: [8], absence_s: 600}}
         detect: {graph: 'saltus:parts/absence.yaml', input: eeg, params: {model: model.onnx}}
         prompt: {type: audio_trigger, input: detect, params: {refractory_s: 0}}
         y: {type: dump, input: eeg, params: {path: y.f32}}",
    );
    let model = std::fs::read(project("graphs/models/absence.onnx")).unwrap();
    bench.write("model.onnx", &model);
    let running = bench.run("out", "--speed 5");
    bench.wait_for_event("out", "prompt", 1);
    let replace = |bytes: &[u8]| {
        std::fs::rename(bench.write("new", bytes), bench.path("model.onnx")).unwrap()
    };
    let refusal = bench.reload(|| replace(&model[..model.len() / 3]));
    assert_eq!(refusal["status"], "refused");
    assert_mentions(&refusal, "cause", "model.onnx");
    // The same network with a `doc_string`, which is field 6 of an ONNX model.
    replace(&[&model[..], b"\x32\x03new"].concat());
    let swap = bench.wait_for_event("out", "reload", 3);
    bench.wait_for_more("out/y.f32", 19 * 250 * 5);
    running.interrupt().success();
    let absences = bench.events_of("out", "absence");
    assert_eq!((absences.len(), bench.events_of("out", "prompt").len()), (1, 1));
    let seconds = |event: &saltus_test_support::Value, field: &str| event[field].as_f64().unwrap();
    assert!(
        seconds(&absences[0], "onset") + seconds(&absences[0], "duration")
            > seconds(&swap, "onset") + 3.0
    );
    assert_eq!(
        (&swap["state"], &swap["new_hash"]),
        (&"carried".into(), &bench.stats("out")["models"][0]["hash"])
    );
}
