//! The ends of a run, and its accounts.

use saltus_test_support::wait_for;

use crate::bench::{Bench, ramp};

const HELD_BACK: &str = "x: {type: ramp}
    record: {type: edf_sink, input: x}
    late: {type: late, input: x, params: {samples: 33}}
    y: {type: dump, input: late, params: {path: y.f32}}";

#[test]
fn ctrl_c_and_sigterm_drain_the_graph_and_flush_what_nodes_hold() {
    for signal in [libc::SIGINT, libc::SIGTERM] {
        let bench = Bench::new(HELD_BACK);
        let running = bench.run_until_flowing("");
        running.signal(signal);
        running.wait().success();
        let stats = bench.stats("out");
        let samples = (stats["signal_s"].as_f64().unwrap() * 250.0).round() as usize;
        assert_eq!(bench.values("out/y.f32"), ramp(samples));
        let recording = bench.saltus(["inspect", "out/recording.edf", "--json"]).success().json();
        assert!(recording["signals"][0]["samples"].as_u64().unwrap() >= samples as u64);
        assert_eq!(
            (&stats["complete"], recording["warnings"].as_array().map(Vec::len)),
            (&true.into(), Some(0))
        );
    }
}

#[test]
fn a_second_ctrl_c_ends_a_run_that_cannot_drain() {
    let bench = Bench::new(
        "x: {type: ramp}
         stuck: {type: troubled, input: x, timeout_s: 3600, params: {trouble: hang, from_s: 0}}
         y: {type: dump, input: x, params: {path: y.f32}}",
    );
    let running = bench.run_until_flowing("");
    running.signal(libc::SIGINT);
    wait_for("the first Ctrl-C", || running.stderr().contains("stopping").then_some(()));
    running.interrupt().status(130);
}

#[test]
fn a_duration_cuts_at_the_sample() {
    let bench = Bench::new(HELD_BACK);
    bench.run("out", "--speed max --duration 1.012").wait().success();
    assert_eq!(bench.values("out/y.f32"), ramp(253));
}

#[test]
fn the_accounts_keep_computing_queueing_and_declared_delay_apart() {
    let bench = Bench::new(
        "x: {type: ramp, params: {samples: 500}}
         burn: {type: troubled, input: x, params: {burn_us: 3000}}
         late: {type: late, input: burn, params: {samples: 50}}
         y: {type: dump, input: late, params: {path: y.f32}}",
    );
    bench.run("out", "--speed max").wait().success();
    let stats = bench.stats("out");
    let (burn, path) = (&stats["nodes"]["burn"], &stats["paths"][0]);
    assert_eq!(
        (&burn["calls"], &burn["status"], &burn["delay_s"]),
        (&50.into(), &"ok".into(), &0.0.into())
    );
    assert_eq!(
        (&path["from"], &path["to"], &path["delay_s"]),
        (&"x".into(), &"y".into(), &0.2.into())
    );
    // Lower bounds hold on a machine of any speed.
    for time in [&burn["compute_us"]["p50"], &burn["queue_us"]["max"], &path["latency_us"]["p50"]] {
        assert!(time.as_f64().unwrap() >= 3000.0, "{stats:#}");
    }
}

#[test]
fn a_source_with_a_lag_sends_its_blocks_that_much_later() {
    let bench = Bench::new("x: {type: simulated_amplifier, params: {duration_s: 0.1, lag_s: 1}}");
    bench.saltus(["run", "graph.yaml", "--out", "out"]).success();
    let stats = bench.stats("out");
    assert!(stats["wall_s"].as_f64().unwrap() >= 1.1, "{stats}");
    assert_eq!(stats["nodes"]["x"]["delay_s"], 1.0);
}
