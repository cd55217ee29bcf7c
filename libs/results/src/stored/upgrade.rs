//! Works out the facts that a run of version 0.1 did not store, from its edges, its log and the
//! table of names.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use saltus_sdk::{EventKind, Purpose};
use serde_json::Value;

use super::StoredPatient;
use super::coverage::{estimate, upstream};
use crate::{Ending, Line, LogReader, OutputStats, Stats, is_same_patient, names, released};

/// events.tsv may have rounded its times by this much.
const ROUNDING_S: f64 = 0.006;

/// What is needed of the log.
#[derive(Default)]
pub(super) struct Logged {
    /// Gaps and faults, by onset.
    pub outages: Vec<Line>,
    patients: Vec<Value>,
    kinds_by_node: HashMap<String, BTreeSet<String>>,
    /// For each seizure in events.tsv, the kinds of the events at its time.
    kinds_by_row: Vec<Vec<String>>,
}

impl Logged {
    fn read(folder: &Path) -> Self {
        let table = std::fs::read_to_string(folder.join(names::SEIZURES)).unwrap_or_default();
        let times = |row: &str| match row.split('\t').collect::<Vec<_>>()[..] {
            [onset, duration, "sz", ..] => Some((onset.parse().ok()?, duration.parse().ok()?)),
            _ => None,
        };
        let mut rows: Vec<(f64, f64)> = table.lines().filter_map(times).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut logged = Self { kinds_by_row: vec![Vec::new(); rows.len()], ..Self::default() };
        let entries = LogReader::open(&folder.join(names::LOG)).into_iter().flatten();
        for line in entries.map_while(Result::ok).filter_map(|entry| entry.line.ok()) {
            let first = rows.partition_point(|row| row.0 < line.onset - ROUNDING_S);
            for at in (first..rows.len()).take_while(|at| rows[*at].0 < line.onset + ROUNDING_S) {
                if (rows[at].1 - line.duration).abs() < ROUNDING_S {
                    logged.kinds_by_row[at].push(line.kind.clone());
                }
            }
            add(&mut logged.patients, line.fields.get("patient").cloned());
            if [released::GAP, released::FAULT].contains(&&*line.kind) {
                logged.outages.push(line);
            } else if line.kind != released::RELOAD {
                logged.kinds_by_node.entry(line.node).or_default().insert(line.kind);
            }
        }
        logged.outages.sort_by(|a, b| a.onset.total_cmp(&b.onset));
        logged
    }
}

fn add(all: &mut Vec<Value>, more: impl IntoIterator<Item = Value>) {
    for patient in more {
        if !patient.is_null() && !all.iter().any(|known| is_same_patient(known, &patient)) {
            all.push(patient);
        }
    }
}

/// Fills in the stats, and gives the patients.
pub(super) fn complete(stats: &mut Stats, folder: &Path) -> Vec<StoredPatient> {
    let logged = Logged::read(folder);
    for node in stats.nodes.values_mut() {
        node.purpose = released::purpose_of(&node.node_type);
    }
    name_patients(stats);
    let mut patients = Vec::new();
    stats.nodes.values().for_each(|node| add(&mut patients, node.patients.clone()));
    add(&mut patients, logged.patients.clone());
    if patients.is_empty() {
        patients.push(Value::Null);
    }
    stats.kinds = seizure_kinds(stats, &logged);
    stats.outputs = [recordings(stats, &patients, folder), pictures(stats, folder)].concat();

    let shares = stats.warnings.iter().filter_map(|warning| released::share_read(&warning.text));
    let share = shares.reduce(f64::min);
    stats.ending = share.filter(|_| stats.complete).map(|_| Ending::Truncated);
    let expected_s = stats.signal_s / share.unwrap_or(1.0);
    patients
        .iter()
        .map(|patient| estimate(patient, &patients, stats, &logged, expected_s))
        .collect()
}

/// Gives each node its sources and patients, as the engine does.
fn name_patients(stats: &mut Stats) {
    let known = stats.clone();
    let before: Vec<_> = known.nodes.keys().map(|id| upstream(&known, id)).collect();
    // A source of events alone feeds none of these.
    let takers = [Purpose::Detector, Purpose::Recorder, Purpose::Picture].map(Some);
    let is_source = |id: &&String| {
        let mut fed = known.nodes.values().zip(&before).filter(|(_, own)| own.contains(&***id));
        !known.edges.iter().any(|edge| edge.to == **id)
            && fed.any(|(node, own)| own.len() > 1 && takers.contains(&node.purpose))
    };
    let sources: Vec<_> = known.nodes.keys().filter(is_source).collect();
    let mut beds = Vec::new();
    for edge in &known.edges {
        let from = known.nodes.get(&edge.from).map_or("", |node| &node.node_type);
        beds.extend(released::patient_of_port(from, &edge.from_port).map(|name| (edge, name)));
    }
    for ((id, node), before) in stats.nodes.iter_mut().zip(&before) {
        let own = sources.iter().filter(|source| before.contains(source.as_str()));
        node.sources = own.map(|source| (*source).clone()).collect();
        let own_beds = beds.iter().filter(|(edge, _)| before.contains(&*edge.to));
        add(&mut node.patients, own_beds.map(|(_, name)| name.clone()));
        if node.patients.is_empty() {
            let fed_beds =
                beds.iter().filter(|(edge, _)| upstream(&known, &edge.from).contains(&**id));
            add(&mut node.patients, fed_beds.map(|(_, name)| name.clone()));
        }
        if node.patients.is_empty() && sources.len() > 1 {
            node.patients = node.sources.iter().map(|source| source.as_str().into()).collect();
        }
    }
}

/// The kinds that events.tsv lists. A killed run has no such table, and then they are those of
/// each detector that alone could have found its patient's seizures.
fn seizure_kinds(stats: &Stats, logged: &Logged) -> Vec<EventKind> {
    let mut kinds = Vec::<String>::new();
    for candidates in &logged.kinds_by_row {
        let is_known = |kind: &String| kinds.contains(kind) || released::meaning_of(kind).seizure;
        if !candidates.iter().any(is_known) {
            kinds.extend(candidates.first().cloned());
        }
    }
    let detectors = stats.nodes.iter().filter(|(_, n)| released::finds_seizures(&n.node_type));
    for (id, node) in detectors.clone().filter(|_| !stats.complete) {
        if detectors.clone().filter(|(_, other)| other.patients == node.patients).count() == 1 {
            kinds.extend(logged.kinds_by_node.get(id).into_iter().flatten().cloned());
        }
    }
    kinds.into_iter().map(|kind| EventKind::new(kind).alarm().seizure()).collect()
}

fn output(path: &Path, node: &str, purpose: Purpose, patients: &[Value]) -> OutputStats {
    let (path, patients) = (path.display().to_string(), patients.into());
    OutputStats { path, node: node.into(), purpose: Some(purpose), patients }
}

/// A path as the run gave it, from the run's folder, which may have been moved since.
fn within(folder: &Path, given: &str) -> PathBuf {
    let parts: Vec<_> = Path::new(given).iter().collect();
    let tails = (0..parts.len()).map(|first| parts[first..].iter().collect::<PathBuf>());
    let mut tails = tails.filter(|tail| tail.is_relative() && !tail.starts_with(".."));
    tails.find(|tail| folder.join(tail).is_file()).unwrap_or_else(|| given.into())
}

fn recordings(stats: &Stats, patients: &[Value], folder: &Path) -> Vec<OutputStats> {
    let mut outputs = Vec::new();
    let recorders = stats.nodes.iter().filter(|(_, n)| n.purpose == Some(Purpose::Recorder));
    for (id, node) in recorders.clone() {
        let files = node.report.get("files").and_then(Value::as_array).into_iter().flatten();
        let paths = files.filter_map(Value::as_str).map(|given| within(folder, given));
        outputs.extend(paths.map(|path| output(&path, id, Purpose::Recorder, &node.patients)));
    }
    // The stats are lost, or from before the first file was begun.
    if outputs.is_empty() && (stats.nodes.is_empty() || recorders.count() > 0) {
        for patient in patients {
            let Some(path) = released::recording_of(patient).map(PathBuf::from) else { continue };
            let patient = Vec::from_iter((!patient.is_null()).then(|| patient.clone()));
            outputs.push(output(&path, "", Purpose::Recorder, &patient));
        }
    }
    if !stats.complete {
        let mut known: HashSet<_> = outputs.iter().map(|output| output.path.clone()).collect();
        let later: Vec<_> = outputs.iter().flat_map(|first| later_files(first, folder)).collect();
        outputs.extend(later.into_iter().filter(|later| known.insert(later.path.clone())));
    }
    outputs
}

/// The files that go on from a recording's first, which a killed run's stats may not list.
fn later_files(first: &OutputStats, folder: &Path) -> Vec<OutputStats> {
    let stem = Path::new(&first.path).with_extension("").display().to_string();
    let stems = std::iter::once(stem.clone()).chain((2..).map(|n: u32| format!("{stem}_{n:03}")));
    let existing = |stem: String| -> Vec<_> {
        let paths = ["edf", "bdf"].map(|ending| format!("{stem}.{ending}")).into_iter();
        paths.filter(|path| folder.join(path).is_file()).collect()
    };
    let paths = stems.map(existing).take_while(|paths| !paths.is_empty()).flatten();
    paths.map(|path| OutputStats { path, ..first.clone() }).collect()
}

/// Nothing tells which node wrote a picture, so each has the patients of them all.
fn pictures(stats: &Stats, folder: &Path) -> Vec<OutputStats> {
    let writers = stats.nodes.values().filter(|node| node.purpose == Some(Purpose::Picture));
    let mut patients = Vec::new();
    writers.for_each(|node| add(&mut patients, node.patients.clone()));
    let entries = folder.join(released::PICTURES).read_dir().into_iter().flatten().flatten();
    let mut paths: Vec<_> =
        entries.map(|entry| Path::new(released::PICTURES).join(entry.file_name())).collect();
    paths.retain(|path| path.extension().is_some_and(|ending| ending == "picture"));
    paths.sort();
    paths.iter().map(|path| output(path, "", Purpose::Picture, &patients)).collect()
}
