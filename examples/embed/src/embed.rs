//! Runs a graph inside a program of one's own, and takes its events as they happen.

use std::error::Error;

use saltus_engine::{Graph, Message, Registry, Settings, Speed, Stats};
use saltus_sdk::Event;
use saltus_sdk::abi::Header;

/// The program links the plugins that it needs, and no others.
static PLUGINS: &[&Header] =
    &[&saltus_absence::PLUGIN, &saltus_signal::PLUGIN, &saltus_simulate::PLUGIN];

const GRAPH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/graph.yaml");

fn watch(absence_at_s: f64, mut alarm: impl FnMut(&Event)) -> Result<Stats, Box<dyn Error>> {
    // Every run writes its stats.json to a folder.
    let out = tempfile::tempdir()?;
    let mut settings =
        Settings::new(GRAPH, out.path()).set("absence_at_s", absence_at_s.to_string());
    settings.speed = Speed::Max;
    let graph = Graph::load(settings, Registry::new(PLUGINS, &[])?)?;
    let messages = graph.handle().subscribe();
    let run = graph.start()?;
    for message in messages {
        match message {
            Message::Event(event) if event.kind == "absence" && event.is_first() => alarm(&event),
            Message::Warning(node, text) => eprintln!("warning: {node}: {text}"),
            _ => {}
        }
    }
    Ok(run.wait())
}

fn main() -> Result<(), Box<dyn Error>> {
    saltus_engine::serve_if_child(PLUGINS);
    let stats = watch(20.0, |event| {
        let (onset_s, decided_s) = (event.onset.seconds(), event.decided_at.seconds());
        println!("a simulated absence from {onset_s:.1} s, found at {decided_s:.1} s");
    })?;
    print!("{}", stats.table());
    if stats.failed { Err("a node failed".into()) } else { Ok(()) }
}

#[test]
fn the_program_hears_of_the_seizure_where_it_was_put() {
    let mut onsets_s = Vec::new();
    let stats = watch(33.0, |event| onsets_s.push(event.onset.seconds())).unwrap();
    assert!(matches!(onsets_s[..], [onset_s] if (onset_s - 33.0).abs() < 1.5), "{onsets_s:?}");
    assert!(!stats.failed && stats.signal_s == 60.0);
}
