//! Edits to a running graph lose no sample, and leave other nodes alone.

use saltus_test_support::{Value, wait_for};

use crate::bench::{Bench, assert_mentions, ramp, sample_of};

fn graph(middle: &str, end: &str) -> String {
    format!(
        "x: {{type: ramp}}
         bystander: {{type: leaky, input: x}}
         seen: {{type: dump, input: bystander, params: {{path: seen.f32}}}}
         record: {{type: edf_sink, input: x}}
         {middle}
         y: {{type: dump, input: {end}, params: {{path: y.f32}}}}"
    )
}

/// What `leaky` gives for the ramp from `first` on, by its formula.
fn integral(first: usize, end: usize, keep: f64) -> Vec<f64> {
    let step = |sum: &mut f64, index| {
        *sum = *sum * keep + index as f64;
        Some(*sum)
    };
    (first..end).scan(0.0, step).collect()
}

fn scaled(values: &[f64], scale: f64) -> Vec<f32> {
    values.iter().map(|value| (value * scale) as f32).collect()
}

/// Runs through the edits. Gives `y` and the `reload` events, once the bystander is known to have
/// noticed nothing.
fn edited(first: &str, edits: &[(String, usize)]) -> (Bench, Vec<f32>, Vec<Value>) {
    let bench = Bench::new(first);
    let running = bench.run_until_flowing("--speed 4");
    let mut events = 0;
    for (edit, more_events) in edits {
        bench.edit(edit);
        events += more_events;
        bench.wait_for_event("out", "reload", events);
        bench.wait_for_more("out/seen.f32", 100);
    }
    running.interrupt().success();
    let seen = bench.values("out/seen.f32");
    assert_eq!(seen, scaled(&integral(0, seen.len(), 0.999), 1.0));
    assert_eq!(bench.stats("out")["nodes"]["bystander"]["reloads"], 0);
    let (values, reloads) = (bench.values("out/y.f32"), bench.events_of("out", "reload"));
    assert_eq!(reloads.len(), events, "{reloads:#?}");
    (bench, values, reloads)
}

#[test]
fn a_tunable_parameter_keeps_the_state_and_another_starts_fresh_and_says_so() {
    let with = |params| graph(&format!("f: {{type: leaky, input: x, params: {{{params}}}}}"), "f");
    let (bench, y, reloads) =
        edited(&with(""), &[(with("scale: 3"), 1), (with("scale: 3, keep: 0.5"), 1)]);
    let (tuned, reset) = (sample_of(&reloads[0]), sample_of(&reloads[1]));
    let carried = integral(0, reset, 0.999);
    let parts = [
        scaled(&carried[..tuned], 1.0),
        scaled(&carried[tuned..], 3.0),
        scaled(&integral(reset, y.len(), 0.5), 3.0),
    ];
    assert_eq!(y, parts.concat());
    assert_eq!([&reloads[0]["state"], &reloads[1]["state"]], ["carried", "fresh"]);
    assert_mentions(&reloads[1], "text", "starts fresh, because `keep` changed");
    assert_eq!(reloads[0]["new_hash"], reloads[1]["old_hash"]);
    assert_eq!(reloads[1]["new_hash"], bench.stats("out")["graph"]["hash"]);
    let recording = bench.saltus(["inspect", "out/recording.edf", "--json"]).success().json();
    assert!(
        recording["annotations"]
            .to_string()
            .contains(&reloads[1]["new_hash"].as_str().unwrap()[..12])
    );
}

#[test]
fn a_node_changes_its_type_between_two_samples() {
    let gain = graph("f: {type: gain, input: x, params: {factor: -1}}", "f");
    let (_, y, reloads) = edited(&graph("f: {type: troubled, input: x}", "f"), &[(gain, 1)]);
    let sign = |index: usize| if index < sample_of(&reloads[0]) { 1.0 } else { -1.0 };
    assert_eq!(y, (0..y.len()).map(|index| sign(index) * index as f32).collect::<Vec<_>>());
    assert_mentions(&reloads[0], "text", "its type changed");
}

#[test]
fn nodes_are_added_rewired_and_removed_without_a_sample_lost_or_doubled() {
    let lagging = "late: {type: late, input: x, params: {samples: 400}}";
    let inserted =
        graph(&format!("{lagging}\nf: {{type: gain, input: x, params: {{factor: -1}}}}"), "f");
    let edits = [(inserted, 2), (graph(lagging, "late"), 2), (graph("", "x"), 2)];
    let (bench, y, reloads) = edited(&graph(lagging, "x"), &edits);
    assert_eq!(
        y.iter().map(|value| value.abs()).collect::<Vec<_>>(),
        ramp(bench.values("out/seen.f32").len())
    );
    let of = |node: &str| reloads.iter().filter(|event| event["node"] == node).collect::<Vec<_>>();
    let negative: Vec<_> = (0..y.len()).filter(|index| y[*index] < 0.0).collect();
    assert_eq!(negative, (sample_of(of("y")[0])..sample_of(of("y")[1])).collect::<Vec<_>>());
    assert_eq!([&of("f")[0]["status"], &of("f")[1]["status"]], ["added", "removed"]);
    assert_eq!(bench.stats("out")["nodes"]["late"]["status"], "removed");
}

#[test]
fn a_new_rate_reaches_the_nodes_after_it() {
    let at = |rate: u32| {
        let resample = format!("r: {{type: resample, input: x, params: {{rate_hz: {rate}}}}}");
        graph(&format!("{resample}\ng: {{type: gain, input: r}}"), "g")
    };
    let (bench, y, reloads) = edited(&at(250), &[(at(125), 3)]);
    assert!(reloads.iter().all(|event| event["state"] == "fresh"));
    let (switch, end) = (sample_of(&reloads[0]), bench.values("out/seen.f32").len());
    assert!(
        y.len().abs_diff(switch + (end - switch) / 2) <= 12,
        "{} of {end}, from {switch}",
        y.len()
    );
    assert!((y[y.len() - 20] - y[y.len() - 21] - 2.0).abs() < 0.1, "the ramp climbs by 2 a step");
}

#[test]
fn refused_edits_leave_the_run_as_it_was_and_the_next_good_save_is_taken() {
    let with =
        |params| graph(&format!("f: {{type: troubled, input: x, params: {{{params}}}}}"), "f");
    let edits = ["[", "slowness: fast", "trouble: fail_to_start", "from_s: 7"]
        .map(|params| (with(params), 1));
    let (_, y, reloads) = edited(&with(""), &edits);
    assert_eq!(y, ramp(y.len()));
    for (event, cause) in
        reloads.iter().zip(["the YAML cannot be read", "must be a number", "cannot start"])
    {
        assert_eq!(event["status"], "refused");
        assert_mentions(event, "cause", cause);
        assert!(event["old_hash"].is_string() && event["old_hash"] != event["new_hash"], "{event}");
    }
    assert_eq!(reloads[3]["status"], "swapped");
}

#[test]
fn a_node_that_moves_behind_the_one_it_fed_needs_a_new_id() {
    let first =
        graph("a: {type: late, input: x, params: {samples: 50}}\nb: {type: gain, input: a}", "b");
    let moved =
        |id| graph(&format!("b: {{type: gain, input: x}}\n{id}: {{type: gain, input: b}}"), id);
    let (_, y, reloads) = edited(&first, &[(moved("a"), 1), (moved("c"), 4)]);
    assert_mentions(&reloads[0], "cause", "reverses the order of a, b");
    assert_eq!(y, ramp(y.len()));
}

#[test]
fn a_recorder_that_is_behind_when_it_is_replaced_still_gets_its_share() {
    let with = |name: &str| {
        let slow = format!("slow_{name}: {{type: troubled, input: x, params: {{slowness: 0.5}}}}");
        graph(
            &format!(
                "{slow}\n{name}: {{type: dump, input: slow_{name}, params: {{path: {name}.f32}}}}"
            ),
            "x",
        )
    };
    let (bench, y, _) = edited(&with("old"), &[(with("new"), 4)]);
    assert_eq!([bench.values("out/old.f32"), bench.values("out/new.f32")].concat(), y);
}

#[test]
fn a_node_that_is_rewired_to_a_faster_stream_stays_in_step_with_it() {
    let reading = |input: &str| {
        let slow = "slow: {type: resample, input: x, params: {rate_hz: 10}}";
        graph(&format!("{slow}\ng: {{type: gain, input: {input}}}"), "g")
    };
    let (bench, y, _) = edited(&reading("slow"), &[(reading("x"), 2)]);
    let end = bench.values("out/seen.f32").len();
    assert_eq!(y[y.len() - 50..], ramp(end)[end - 50..]);
}

#[test]
fn undoing_a_refused_edit_is_acknowledged() {
    let (_, _, reloads) = edited(&graph("", "x"), &[(graph("", "z"), 1), (graph("", "x"), 1)]);
    assert_eq!([&reloads[0]["status"], &reloads[1]["status"]], ["refused", "unchanged"]);
}

#[test]
fn a_detector_that_is_removed_in_mid_seizure_ends_its_event_there() {
    let patient = "x: {type: simulated_amplifier, params: {absences_at_s: [8], absence_s: 600}}
        y: {type: dump, input: x, params: {path: y.f32}}";
    let bench =
        Bench::new(&format!("{patient}\nd: {{graph: 'saltus:parts/absence.yaml', input: x}}"));
    let running = bench.run("out", "--speed 10");
    bench.wait_for_event("out", "absence", 1);
    bench.reload(|| bench.edit(patient));
    bench.wait_for_more("out/y.f32", 19 * 250 * 20);
    running.interrupt().success();
    let seconds = |event: &Value, field: &str| event[field].as_f64().unwrap();
    let absence = &bench.events_of("out", "absence")[0];
    let end = seconds(absence, "onset") + seconds(absence, "duration");
    assert!(end < seconds(&bench.stats("out"), "signal_s") - 5.0, "{absence}");
}

#[test]
fn new_code_that_crashes_on_its_first_block_is_refused() {
    let crashing =
        graph("f: {type: troubled, input: x, params: {trouble: segfault, from_s: 0}}", "f");
    let (_, y, reloads) = edited(&graph("f: {type: gain, input: x}", "f"), &[(crashing, 1)]);
    assert_eq!(y, ramp(y.len()));
    assert_mentions(&reloads[0], "cause", "SIGSEGV");
}

#[test]
fn an_edit_to_a_sub_graph_revives_a_failed_node() {
    let bench = Bench::new(&graph("part: {graph: parts/p.yaml, input: x}", "part"));
    let part = |trouble: &str| {
        let node = format!(
            "{{type: troubled, input: x, max_restarts: 0, params: {{trouble: {trouble}}}}}"
        );
        bench.write(
            "parts/new",
            format!("version: 1\ninputs: [x]\noutputs: {{y: f}}\nnodes: {{f: {node}}}"),
        );
        std::fs::rename(bench.path("parts/new"), bench.path("parts/p.yaml")).unwrap();
    };
    part("error");
    let running = bench.run_until_flowing("--speed 4");
    assert_eq!(bench.wait_for_event("out", "fault", 1)["status"], "failed");
    let revived = sample_of(&bench.reload(|| part("none")));
    wait_for("samples", || (bench.values("out/y.f32").len() > revived + 100).then_some(()));
    running.interrupt().status(1);
    let y = bench.values("out/y.f32");
    assert!(y[250..revived].iter().all(|value| value.is_nan()));
    assert_eq!(y[revived..], ramp(y.len())[revived..]);
    assert_eq!(bench.stats("out")["nodes"]["part/f"]["status"], "ok");
}
