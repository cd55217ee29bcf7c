//! No built-in node allocates in the steady state.

mod table;

use std::collections::{BTreeSet, HashMap};
use std::io::Write;
use std::net::TcpListener;

use saltus_engine::Registry;
use saltus_sdk::abi::Header;
use saltus_sdk::harness::{AllocationTrap, Builder, Harness, Track};
use saltus_sdk::{Result, Time};
use saltus_test_support::Workspace;
use table::{LENGTH_S, NOT_RUN, Row};

#[global_allocator]
static ALLOCATOR: AllocationTrap = AllocationTrap;

/// The longest window of any node, and a little more.
const WARM_UP_S: f64 = 35.0;
/// A live run's block. Most calls so short have no event that would excuse them.
const BLOCK_S: f64 = 0.04;

static PLUGINS: &[&Header] = &[
    &saltus_absence::PLUGIN,
    &saltus_amplifiers::PLUGIN,
    &saltus_audio::PLUGIN,
    &saltus_files::PLUGIN,
    &saltus_ica::PLUGIN,
    &saltus_inference::PLUGIN,
    &saltus_lyapunov::PLUGIN,
    &saltus_markers::PLUGIN,
    &saltus_measures::PLUGIN,
    &saltus_outputs::PLUGIN,
    &saltus_signal::PLUGIN,
    &saltus_simulate::PLUGIN,
    &saltus_spectral::PLUGIN,
    &saltus_ward::PLUGIN,
];

/// The outputs of the rows that have run, by their ids.
#[derive(Default)]
struct Streams(HashMap<&'static str, Vec<Track>>);

impl Streams {
    /// `name` is `id` for a row's first output, or `id.port`.
    fn get(&self, name: &str) -> &Track {
        match name.split_once('.') {
            Some((id, port)) => self.0[id].iter().find(|track| track.name == port).unwrap(),
            None => &self.0[name][0],
        }
    }
}

fn feed(node: &mut Harness, port: &str, track: &Track) {
    track.notices.iter().for_each(|event| node.feed_event(port, event.clone(), event.at));
    if !track.spec.is_dense() {
        return;
    }
    let (steps, rows, mut next) = (track.steps(), saltus_sdk::ndarray::Axis(0), 0);
    for (gap, _) in &track.gaps {
        node.feed(port, steps.slice_axis(rows, (next..gap.start as usize).into()));
        node.feed_gap(port, gap.end - gap.start);
        next = gap.end as usize;
    }
    node.feed(port, steps.slice_axis(rows, (next..).into()));
}

fn play(builder: Builder, row: &Row, streams: &Streams) -> Result<Vec<Track>> {
    let connect = |builder: Builder, (port, from): &(&str, &str)| {
        builder.input(port.trim_end_matches(".1"), streams.get(from).spec.clone())
    };
    let mut node = row.inputs.iter().fold(builder, connect).start()?;
    row.inputs.iter().for_each(|(port, from)| feed(&mut node, port, streams.get(from)));
    for block in 1..=(LENGTH_S / BLOCK_S) as u32 {
        node.run_until(Time::from_seconds(f64::from(block) * BLOCK_S))?;
    }
    node.finish()?;
    Ok(node.outputs().to_vec())
}

/// A loopback amplifier that sends silence for as long as it is read. Gives its address.
fn amplifier() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut reader in listener.incoming().flatten() {
            while reader.write_all(&[0; 1024]).is_ok() {}
        }
    });
    address
}

#[test]
fn no_built_in_node_allocates_in_the_steady_state() {
    let (registry, work) = (Registry::new(PLUGINS, &[]).unwrap(), Workspace::new());
    let (mut streams, mut failures) = (Streams::default(), Vec::new());
    for row in table::rows(&work, &amplifier()) {
        let (library, _) = registry.find(row.node_type).unwrap();
        let builder = Builder::new(library.plugin, row.node_type).params(row.params.clone());
        let builder = builder.run(|run| run.out_dir = work.path(""));
        let trapped = play(builder.clone().forbid_allocation_after(WARM_UP_S), &row, &streams);
        let outputs = trapped.unwrap_or_else(|error| {
            failures.push(format!("{}: {error}", row.id));
            // The rows after it still need its outputs.
            play(builder, &row, &streams).unwrap_or_default()
        });
        streams.0.insert(row.id, outputs);
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    for detector in ["vote", "lyapunov", "finder", "decision"] {
        let is_late = |event: &saltus_sdk::Event| event.at.seconds() > 2.0 * WARM_UP_S;
        let was_busy = streams.get(detector).notices.iter().any(is_late);
        assert!(was_busy, "`{detector}` was never tried on something that it detects");
    }
}

#[test]
fn the_table_has_every_node_type_of_the_program() {
    let work = Workspace::new();
    let listing = work.saltus(["nodes"]).success().stdout;
    let built_in: BTreeSet<_> = listing.lines().filter_map(|line| line.split(' ').next()).collect();
    let rows = table::rows(&work, "");
    let known = rows.iter().map(|row| row.node_type).chain(NOT_RUN.map(|(node_type, _)| node_type));
    assert_eq!(known.collect::<BTreeSet<_>>(), built_in);
}
