//! Vars, sub-graphs, and graph files as editors save them.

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
