//! The ends of a run, and its accounts.

use std::io::{PipeReader, Read};
use std::process::{Child, Stdio};

use saltus_test_support::{library, wait_for};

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

/// A run whose standard output and standard error are pipes that are full from the start.
struct Unread {
    child: Child,
    output: PipeReader,
    error: PipeReader,
}

impl Unread {
    fn start(bench: &Bench, options: &str) -> Self {
        let arguments = format!("run graph.yaml --plugins plugins --out out {options}");
        let mut command = bench.command(arguments.split_whitespace());
        let ((output, stdout), (error, stderr)) = (full_pipe(), full_pipe());
        let child = command.env("SALTUS_LOG", "debug").stdout(stdout).stderr(stderr).spawn();
        Self { child: child.unwrap(), output, error }
    }

    fn end_by(&mut self, signal: i32) -> Option<i32> {
        // SAFETY: `kill` touches no memory, and the child has not been reaped.
        unsafe { libc::kill(self.child.id() as i32, signal) };
        self.wait()
    }

    fn wait(&mut self) -> Option<i32> {
        wait_for("the program's end", || self.child.try_wait().unwrap()).code()
    }
}

impl Drop for Unread {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn full_pipe() -> (PipeReader, Stdio) {
    use std::io::Write;
    use std::os::fd::AsRawFd;
    let (reader, mut writer) = std::io::pipe().unwrap();
    let descriptor = writer.as_raw_fd();
    // SAFETY: the descriptor is open, and only its flags change.
    let set_flags = |flags: i32| unsafe { libc::fcntl(descriptor, libc::F_SETFL, flags) };
    set_flags(libc::O_NONBLOCK);
    while writer.write(&[b'\n'; 512]).is_ok() {}
    set_flags(0);
    (reader, writer.into())
}

fn read_all(mut pipe: &PipeReader) -> String {
    let mut text = String::new();
    pipe.read_to_string(&mut text).unwrap();
    text
}

/// A bench whose node `odd` is one of the faulty plugin's. `y` only gets what has passed it.
fn bench_with(node: &str, samples: usize) -> Bench {
    let bench = Bench::new(&format!(
        "x: {{type: ramp, params: {{samples: {samples}}}}}
         odd: {{{node}, input: x, params: {{keep: 0}}}}
         y: {{type: dump, input: odd, params: {{path: y.f32}}}}"
    ));
    bench.install("plugins/libfaulty.so", &library("saltus_test_faulty"));
    bench
}

#[test]
fn a_run_that_nobody_reads_goes_on_and_ends_at_a_signal_with_its_files_closed() {
    for (node, signal) in [
        ("type: sound", libc::SIGTERM),
        ("type: chatters, timeout_s: 3600", libc::SIGINT),
        ("type: chatters, timeout_s: 3600, isolate: true", libc::SIGTERM),
    ] {
        let bench = bench_with(node, 1_000_000);
        let mut run = Unread::start(&bench, "--speed 4");
        bench.wait_for_more("out/y.f32", 500);
        assert_eq!(run.end_by(signal), Some(0), "{node}");
        let stats = bench.stats("out");
        let samples = (stats["signal_s"].as_f64().unwrap() * 250.0).round() as usize;
        assert_eq!(bench.values("out/y.f32"), ramp(samples), "{node}");
    }
}

#[test]
fn a_finished_run_waits_for_a_slow_reader_and_gives_it_everything() {
    let bench = bench_with("type: chatters", 2000);
    let mut run = Unread::start(&bench, "--speed max");
    wait_for("the run's end", || bench.path("out/stats.json").exists().then_some(()));
    // Longer than the program waits after a signal.
    std::thread::sleep(std::time::Duration::from_secs(3));
    let (output, error) = std::thread::scope(|scope| {
        let error = scope.spawn(|| read_all(&run.error));
        (read_all(&run.output), error.join().unwrap())
    });
    assert_eq!(run.wait(), Some(0));
    assert!(output.contains("wrote out/y.f32\n"));
    for text in [output, error] {
        assert_eq!(text.matches("sample ").count(), 2000);
    }
}

#[test]
fn printing_beyond_the_bound_is_left_out_and_counted() {
    let bench = bench_with("type: chatters", 40_000);
    let run = Unread::start(&bench, "--speed max");
    wait_for("the run's end", || {
        let stats = std::fs::read(bench.path("out/stats.json")).ok()?;
        let stats: serde_json::Value = serde_json::from_slice(&stats).ok()?;
        (stats["complete"] == true).then_some(())
    });
    let output = std::thread::scope(|scope| {
        scope.spawn(|| read_all(&run.error));
        read_all(&run.output)
    });
    assert!(output.len() < 20_000_000, "{} of 40 MB were kept", output.len());
    assert!(output.contains("bytes are left out here"));
    assert_eq!(bench.values("out/y.f32"), ramp(40_000));
}

#[test]
fn what_a_plugin_prints_just_before_it_crashes_reaches_a_pipe() {
    let bench = bench_with("type: crashes", 100);
    let run =
        bench.command("run graph.yaml --plugins plugins --out out".split(' ')).output().unwrap();
    assert_eq!(run.status.code(), None);
    assert!(String::from_utf8_lossy(&run.stderr).contains("last words"));
}

#[test]
fn a_program_that_an_isolated_node_starts_does_not_take_itself_for_a_node() {
    let bench = bench_with("type: starts_saltus, isolate: true, timeout_s: 120", 10);
    let version = format!("saltus {}\n", env!("CARGO_PKG_VERSION"));
    bench.run("out", "--speed max").wait().success().says(&version);
}

#[test]
fn the_log_is_quiet_unless_asked_for_and_a_wrong_level_is_refused() {
    let bench = Bench::new("x: {type: ramp, params: {samples: 10}}");
    let check = |setting: &str| {
        let mut command = bench.command(["check", "graph.yaml", "--plugins", "plugins"]);
        saltus_test_support::Running::start(command.env("SALTUS_LOG", setting)).wait()
    };
    assert!(!check("").success().stderr.contains("library"));
    let log = check("debug").success().stderr;
    assert!(log.contains("loaded a library") && log.contains("started a child"), "{log}");
    let log = check("warn,saltus_engine::plugins=debug").success().stderr;
    assert!(log.contains("loaded a library") && !log.contains("started a child"), "{log}");
    check("debgu").status(2).says("`debgu` in SALTUS_LOG is not a level");
}
