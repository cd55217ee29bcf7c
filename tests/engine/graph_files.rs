//! Vars, sub-graphs, and graph files as editors save them.

use saltus_test_support::{Workspace, json};

use crate::bench::{Bench, ramp};

const SCALE: &str = "version: 1
vars: {by: {default: 1}}
inputs: [signal]
outputs: {scaled: gain}
nodes:
  gain: {type: gain, input: signal, params: {factor: '${by}'}}
";

#[test]
fn a_repeated_sub_graph_gets_its_number_and_feeds_a_list() {
    let bench = Bench::new(
        "x: {type: ramp, params: {samples: 100}}
         times: {graph: части/with space.yaml, repeat: 3, input: x, params: {by: '${n}'}}
         all: {type: sum, input: times.scaled}
         y: {type: dump, input: all, params: {path: y.f32}}",
    );
    bench.write("части/with space.yaml", SCALE);
    bench.run("out", "--speed max").wait().success().says("times_3/gain");
    assert_eq!(bench.values("out/y.f32"), ramp(100).iter().map(|x| 6.0 * x).collect::<Vec<_>>());
}

#[test]
fn a_path_is_relative_to_where_it_was_written() {
    let bench = Bench::new("");
    let graph = "version: 1
vars: {input: {default: near.txt}}
nodes:
  x: {type: file_source, params: {path: '${input}', rate_hz: 1}}
  y: {type: dump, input: x, params: {path: y.f32}}";
    bench.write("graphs/g.yaml", graph);
    bench.write("graphs/near.txt", "1\n2\n");
    bench.write("near.txt", "3\n4\n");
    bench.saltus("run graphs/g.yaml --plugins plugins --out a".split(' ')).success();
    bench
        .saltus("run graphs/g.yaml --plugins plugins --out b --set input=near.txt".split(' '))
        .success();
    assert_eq!([bench.values("a/y.f32"), bench.values("b/y.f32")], [[1.0, 2.0], [3.0, 4.0]]);
}

#[test]
fn graphs_saved_on_windows_run() {
    let bench = Bench::new(
        "x: {type: ramp, params: {samples: 20}} # счёт
         y: {type: dump, input: x, params: {path: запись.f32}}",
    );
    let text = format!(
        "\u{feff}{}",
        String::from_utf8(bench.read("graph.yaml")).unwrap().replace('\n', "\r\n")
    );
    let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let forms = [text.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
    for (number, bytes) in forms.iter().enumerate() {
        bench.write("graph.yaml", bytes);
        bench.run(&format!("out{number}"), "--speed max").wait().success();
        assert_eq!(bench.values(&format!("out{number}/запись.f32")), ramp(20));
    }
}

#[test]
fn files_beyond_the_limits_are_refused_with_the_limit() {
    let bench = Bench::new("");
    let laughs = (1..12).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9)));
    let doubling = (1..40).map(|n| format!("  v{n}: {{default: '${{v{0}}}${{v{0}}}'}}\n", n - 1));
    let cases = [
        (format!("# {}", "x".repeat(5 << 20)), "limit of 4 MiB"),
        (format!("a0: &a0 [x]\n{}", laughs.collect::<String>()), "the YAML cannot be read"),
        (format!("nodes: {}{}", "[".repeat(100), "]".repeat(100)), "the YAML cannot be read"),
        (
            format!("version: 1\nvars:\n  v0: {{default: xx}}\n{}", doubling.collect::<String>()),
            "limit of 1 MiB",
        ),
        ("version: 1\nnodes: {me: {graph: graph.yaml}}".into(), "contains itself"),
        ("version: 1\nnodes: {x: {type: ramp, repeat: 1000000}}".into(), "from 0 to 20000"),
        ("version: 2\nnodes: {x: {type: ramp}}".into(), "graph version 2 is unknown"),
        (String::new(), "no nodes"),
    ];
    for (text, cause) in cases {
        bench.write("graph.yaml", text);
        bench.run("out", "").wait().status(2).says(cause);
    }
    for depth in 0..20 {
        bench.write(
            &format!("{depth}.yaml"),
            format!("version: 1\nnodes: {{x: {{graph: {}.yaml}}}}", depth + 1),
        );
    }
    bench.saltus(["check", "0.yaml"]).status(2).says("deeper than the limit of 16");
}

#[test]
fn what_is_not_enabled_is_left_out_of_lists_and_refused_as_an_only_input() {
    let bench = Bench::new(
        "x: {type: ramp, params: {samples: 10}}
         more: {graph: missing.yaml, input: x, enabled: false}
         all: {type: sum, input: [x, more, x]}
         y: {type: dump, input: all, params: {path: y.f32}}",
    );
    bench.run("out", "--speed max").wait().success();
    assert_eq!(bench.values("out/y.f32"), ramp(10).iter().map(|x| 2.0 * x).collect::<Vec<_>>());
    let bench = Bench::new(
        "x: {type: ramp, enabled: false}
         y: {type: gain, input: x}",
    );
    bench
        .run("out", "")
        .wait()
        .status(2)
        .says("`x` has `enabled: false`, so it cannot be an input");
}

#[test]
fn set_with_a_dot_gives_a_parameter_to_a_node_or_to_a_type() {
    let bench = Bench::new(
        "x: {type: ramp, params: {samples: 10}}
         a: {type: gain, input: x, params: {factor: 7}}
         b: {type: gain, input: a}
         y: {type: dump, input: b, params: {path: y.f32}}",
    );
    bench.run("out", "--speed max --set gain.factor=2 --set b.factor=3").wait().success();
    assert_eq!(bench.values("out/y.f32"), ramp(10).iter().map(|x| 6.0 * x).collect::<Vec<_>>());
    assert_eq!(bench.stats("out")["graph"]["vars"], json!({"gain.factor": "2", "b.factor": "3"}));
    bench
        .run("other", "--set c.factor=2")
        .wait()
        .status(2)
        .says("no node with the id or the type `c`");
    bench.run("other", "--set a.facter=2").wait().status(2).says("did you mean `factor`?");
}

/// Makes `demo/recording.edf`: 22 s of a simulated patient, with an absence from 9 s on.
fn record_demo() -> Workspace {
    let here = Workspace::new();
    here.saltus("run demo --speed max --out demo".split(' ')).success();
    here
}

#[test]
fn a_list_may_be_set_with_commas() {
    let here = record_demo();
    let flat = |channels| {
        let words = "check absence --flat --set input=demo/recording.edf --set".split(' ');
        here.saltus(words.chain([channels])).success().stdout
    };
    assert_eq!(flat("channels=Fp1,Fp2"), flat("channels=[Fp1, Fp2]"));
    assert_ne!(flat("channels=Fp1,Fp2"), flat("channels=Fp1"));
}

#[test]
fn without_its_recorder_a_shipped_graph_finds_the_same() {
    let here = record_demo();
    let run = "run absence --set input=demo/recording.edf --out";
    here.saltus(format!("{run} with").split(' ')).success();
    here.saltus(format!("{run} without --set record=false").split(' ')).success();
    assert!(
        here.path("with/recording.edf").exists() && !here.path("without/recording.edf").exists()
    );
    assert_eq!(here.events_of("without", "absence").len(), 1);
    assert_eq!(here.events("with"), here.events("without"));
}

#[test]
fn start_leaves_out_the_beginning_and_moves_the_date_and_the_annotations() {
    let here = record_demo();
    // The simulated patient has no date, so the header's recording, date and time are given one.
    let mut file = here.read("demo/recording.edf");
    let dated = format!("{:80}02.03.2023.59.55", "Startdate 02-MAR-2020 X X X");
    file[88..184].copy_from_slice(dated.as_bytes());
    here.write("demo/recording.edf", file);
    here.write(
        "table.yaml",
        "version: 1
nodes:
  eeg: {type: file_source, params: {path: demo/recording.edf}}
  table: {type: table_sink, input: eeg}",
    );
    here.saltus("run table.yaml --out whole".split(' ')).success();
    here.saltus("run table.yaml --out part --start 10 --duration 8".split(' ')).success();
    let samples = |out: &str| -> Vec<String> {
        let table = String::from_utf8(here.read(&format!("{out}/table.csv"))).unwrap();
        table.lines().skip(1).map(|row| row.split_once(',').unwrap().1.into()).collect()
    };
    let (whole, rate_hz) = (samples("whole"), samples("whole").len() / 22);
    assert!(samples("part") == whole[10 * rate_hz..18 * rate_hz]);
    assert_eq!(here.stats("part")["start"], "2020-03-03T00:00:05");
    let end_s = |out| {
        let marks = here.events_of(out, "annotation");
        let mark = marks.iter().find(|mark| mark["text"] == "simulated_absence").unwrap();
        mark["onset"].as_f64().unwrap() + mark["duration"].as_f64().unwrap()
    };
    assert!((end_s("whole") - end_s("part") - 10.0).abs() < 1e-9);
    here.saltus("run table.yaml --start 22".split(' ')).status(2).says("the recording has 22 s");
    here.saltus("run demo --start 5".split(' ')).status(2).says("`file_source`");
}

#[test]
fn a_shipped_graph_runs_alike_when_printed_or_copied_and_an_edited_copy_is_kept() {
    let here = record_demo();
    here.saltus(["graph"]).success().says("parts/absence").says("Finds absence seizures");
    here.write("printed.yaml", here.saltus(["graph", "absence"]).success().stdout);
    here.saltus("graph absence --copy mine".split(' ')).success();
    for (graph, out) in [("absence", "a"), ("printed.yaml", "b"), ("mine/absence.yaml", "c")] {
        here.saltus(["run", graph, "--set", "input=demo/recording.edf", "--out", out]).success();
        assert_eq!(here.events(out), here.events("a"));
    }
    assert!(here.path("mine/models/absence.onnx").exists());
    here.write("mine/parts/absence.yaml", "edited");
    here.saltus("graph ward --copy mine".split(' ')).status(2).says("nothing was copied");
    assert!(
        here.read("mine/parts/absence.yaml") == b"edited" && !here.path("mine/ward.yaml").exists()
    );
    here.saltus(["graph", "absense"]).status(2).says("did you mean `absence`?");
}

#[test]
fn start_keeps_signals_at_different_rates_in_step() {
    // Five records of 1 s, with signals at 4 and 2 Hz whose values are their times in quarter seconds.
    let mut file = format!("{:168}01.01.2000.00.00{:<52}{:<8}{:<8}{:<4}", "0", 768, 5, 1, 2);
    let fields = [(16, ["Cz", "Resp"]), (80, [""; 2]), (8, ["uV"; 2])].into_iter();
    let limits = ["-32768", "32767"].repeat(2).into_iter().map(|limit| (8, [limit; 2]));
    for (width, cells) in
        fields.chain(limits).chain([(80, [""; 2]), (8, ["4", "2"]), (32, [""; 2])])
    {
        file.extend(cells.map(|cell| format!("{cell:width$}")));
    }
    let samples =
        (0..5_i16).flat_map(|second| [0, 1, 2, 3, 0, 2].map(|quarter| 4 * second + quarter));
    let bench = Bench::new(
        "x: {type: file_source, params: {path: two.edf, other_rates: true}}
         fast: {type: dump, input: x, params: {path: fast.f32}}
         slow: {type: dump, input: x.other_1, params: {path: slow.f32}}",
    );
    bench.write(
        "two.edf",
        file.bytes().chain(samples.flat_map(i16::to_le_bytes)).collect::<Vec<_>>(),
    );
    bench.run("out", "--start 3.75").wait().success().says("count from 3.5 s");
    assert_eq!(bench.values("out/fast.f32"), [14.0, 15.0, 16.0, 17.0, 18.0, 19.0]);
    assert_eq!(bench.values("out/slow.f32"), [14.0, 16.0, 18.0]);
}
