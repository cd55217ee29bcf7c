//! Finds the recordings on each side, and which belongs to which.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::read::{Files, is_event_table};

pub struct Pair {
    pub name: String,
    pub reference: Files,
    pub detected: Option<Files>,
}

/// Recordings by their path below the folder, without extension or BIDS suffix.
type Side = BTreeMap<PathBuf, Files>;

pub fn pair(
    reference: &Path,
    detected: &Path,
    warnings: &mut Vec<String>,
) -> Result<Vec<Pair>, String> {
    let (references, mut runs) = (side(reference, detected)?, side(detected, reference)?);
    // A file or a single run that the user named is meant, whatever it is called.
    let is_named = |path: &Path| !path.is_dir() || run_files(path).is_some();
    let is_one_pair =
        references.len() == 1 && runs.len() == 1 && (is_named(reference) || is_named(detected));
    let namesakes = |side: &Side, name: &Path| -> Vec<PathBuf> {
        side.keys().filter(|key| key.ends_with(name) || name.ends_with(key)).cloned().collect()
    };
    let mut pairs = Vec::new();
    for (name, files) in &references {
        // The two folders may have been given at different depths of one tree.
        let run = match &namesakes(&runs, name)[..] {
            _ if is_one_pair => runs.pop_first().map(|(_, files)| files),
            _ if runs.contains_key(name) => runs.remove(name),
            [run] if namesakes(&references, run).len() == 1 => runs.remove(run),
            _ => None,
        };
        pairs.push(Pair {
            name: name.display().to_string(),
            reference: files.clone(),
            detected: run,
        });
    }
    if let Some(run) =
        runs.keys().next().filter(|_| pairs.iter().all(|pair| pair.detected.is_none()))
    {
        let (name, run) = (&pairs[0].name, run.display());
        return Err(format!(
            "no names pair up: the reference has `{name}`, the detections `{run}`"
        ));
    }
    let unpaired =
        |run: &PathBuf| format!("{}: there is no reference, so it is left out", run.display());
    warnings.extend(runs.keys().map(unpaired));
    Ok(pairs)
}

/// The recordings at `path`, apart from those under `other`, which may lie inside it.
fn side(path: &Path, other: &Path) -> Result<Side, String> {
    let unreadable = |error| format!("cannot read {}: {error}", path.display());
    let root = path.canonicalize().map_err(unreadable)?;
    let own_name = |path: &Path| name(Path::new(path.file_name().unwrap_or_default()));
    let mut side = Side::new();
    if !root.is_dir() {
        let is_of_run = ["events.tsv", "events.jsonl"].iter().any(|name| path.ends_with(name));
        let folder = root.parent().filter(|_| is_of_run);
        let mut files = folder.and_then(run_files).unwrap_or_default();
        files.chosen = Some(path.into());
        side.insert(own_name(&folder.map_or(path.with_extension(""), Into::into)), files);
    } else if let Some(files) = run_files(path) {
        side.insert(own_name(&root), files);
    } else {
        walk(path, Path::new(""), other.canonicalize().ok().as_deref(), &mut side)?;
    }
    if side.is_empty() {
        return Err(format!("{} holds no events table, run, EDF or BDF file", path.display()));
    }
    Ok(side)
}

/// The files of a run's folder, if it is one.
fn run_files(folder: &Path) -> Option<Files> {
    let file = |name| Some(folder.join(name)).filter(|path| path.is_file());
    let files = Files { table: file("events.tsv"), log: file("events.jsonl"), ..Files::default() };
    (files.table.is_some() || files.log.is_some()).then_some(files)
}

fn walk(folder: &Path, below: &Path, other: Option<&Path>, side: &mut Side) -> Result<(), String> {
    let unreadable = |error| format!("cannot read {}: {error}", folder.display());
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let (path, relative) = (entry.path(), below.join(entry.file_name()));
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        }
        // Links to folders are not followed, since they may form a loop.
        if entry.file_type().map_err(unreadable)?.is_dir() {
            match run_files(&path) {
                _ if path.canonicalize().ok().as_deref() == other => {}
                Some(files) => drop(side.insert(name(&relative), files)),
                None => walk(&path, &relative, other, side)?,
            }
            continue;
        }
        let key = name(&relative.with_extension(""));
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("edf" | "bdf") => side.entry(key).or_default().recording = Some(path),
            Some("tsv") if is_event_table(&path) => side.entry(key).or_default().table = Some(path),
            _ => {}
        }
    }
    Ok(())
}

/// `sub-01_run-1_eeg` and `sub-01_run-1_events` name one recording.
fn name(path: &Path) -> PathBuf {
    let last = path.file_name().unwrap_or_default().to_string_lossy();
    let bare = ["_events", "_eeg", "_ieeg"].iter().find_map(|suffix| last.strip_suffix(suffix));
    path.with_file_name(bare.unwrap_or(&last))
}
