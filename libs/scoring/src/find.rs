//! Finds the recordings of one side, and the files that tell of each.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use saltus_results::names;

use crate::options::Options;
use crate::read::{self, Files, Form};

/// Recordings by their path below the folder, without extension or BIDS suffix.
pub type Side = BTreeMap<PathBuf, Files>;

/// The recordings at `path`, apart from those under `other`, which may lie inside it.
pub fn side(
    path: &Path,
    other: &Path,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Side, String> {
    let root = path.canonicalize().map_err(|error| unreadable(path, error))?;
    let mut search = Search::new(other.canonicalize().ok());
    if let Some(files) = run_files(path) {
        search.side.insert(own_name(&root), files);
    } else if root.is_dir() {
        let top = root.ancestors().find(|folder| !is_bids_level(folder));
        search.walk(path, Path::new(""), top.is_some_and(is_bids_root))?;
    } else if Form::of(path) == Some(Form::List) {
        search.lists.push((path.into(), PathBuf::new()));
    } else {
        let is_of_run = [names::SEIZURES, names::LOG].iter().any(|name| path.ends_with(name));
        let folder = root.parent().filter(|_| is_of_run);
        let mut files = folder.and_then(run_files).unwrap_or_default();
        files.chosen = Some(path.into());
        search.side.insert(own_name(&folder.map_or(path.with_extension(""), Into::into)), files);
    }
    let side = search.finish(options, warnings)?;
    if side.is_empty() {
        return Err(format!("{} holds no events table, run or recording", path.display()));
    }
    Ok(side)
}

/// The files beside a recording that tell of it, if it has no seizure among its own annotations.
pub fn beside(recording: &Path, options: &Options) -> Result<Option<Files>, String> {
    let is_bare = matches!(Form::of(recording), Some(Form::Recording { .. }))
        && read::one_recording(recording, options)?.seizures.is_empty();
    if !is_bare {
        return Ok(None);
    }
    let folder = recording.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    let mut search = Search::new(None);
    // A folder may let its files be read and not be listed.
    for entry in entries(folder).unwrap_or_default() {
        search.take(entry.path(), Path::new(""));
    }
    let mut side = search.finish(options, &mut Vec::new())?;
    let files = side.remove(&own_name(&recording.with_extension("")));
    Ok(files.map(|files| Files { recording: Some(recording.into()), ..files }))
}

/// The files of a run's folder, if it is one.
pub fn run_files(folder: &Path) -> Option<Files> {
    let file = |name| Some(folder.join(name)).filter(|path| path.is_file());
    let (table, log) = (file(names::SEIZURES), file(names::LOG));
    let files = Files { table, log, run: Some(folder.into()), ..Files::default() };
    (files.table.is_some() || files.log.is_some()).then_some(files)
}

struct Search {
    /// The other side's folder.
    other: Option<PathBuf>,
    side: Side,
    /// Files that list several recordings, each with its folder below the top.
    lists: Vec<(PathBuf, PathBuf)>,
}

impl Search {
    fn new(other: Option<PathBuf>) -> Self {
        Self { other, side: Side::new(), lists: Vec::new() }
    }

    fn walk(&mut self, folder: &Path, below: &Path, is_in_bids: bool) -> Result<(), String> {
        let is_in_bids = is_in_bids || is_bids_root(folder);
        for entry in entries(folder)? {
            let (path, relative) = (entry.path(), below.join(entry.file_name()));
            // Links to folders are not followed, since they may form a loop.
            if !entry.file_type().map_err(|error| unreadable(&path, error))?.is_dir() {
                if !is_in_bids || !is_other_bids_file(&path) {
                    self.take(path, below);
                }
            } else if self.other.is_some() && path.canonicalize().ok() == self.other {
                continue;
            } else if let Some(files) = run_files(&path) {
                self.side.insert(name(&relative), files);
            } else if !is_in_bids || is_bids_level(&path) {
                self.walk(&path, &relative, is_in_bids)?;
            }
        }
        Ok(())
    }

    fn take(&mut self, path: PathBuf, below: &Path) {
        // Opening a pipe would wait for a writer. A broken link is left for its reader to report.
        if path.metadata().is_ok_and(|file| !file.is_file()) {
            return;
        }
        let key = below.join(own_name(&path.with_extension("")));
        let Some(form) = Form::of(&path) else { return };
        let place = match form {
            Form::Recording { .. } => &mut self.side.entry(key).or_default().recording,
            Form::Table { .. } => &mut self.side.entry(key).or_default().table,
            Form::List => return self.lists.push((path, below.into())),
        };
        if place.as_deref().and_then(Form::of).is_none_or(|rival| form < rival) {
            *place = Some(path);
        }
    }

    /// Gives the lists' entries to the recordings that they name. A list with none of its
    /// recordings at hand stands for them all.
    fn finish(mut self, options: &Options, warnings: &mut Vec<String>) -> Result<Side, String> {
        for (path, below) in std::mem::take(&mut self.lists) {
            let listing = read::list(&path, options)?;
            let keys: Vec<_> = listing.keys().map(|file| self.key_of(file, &below)).collect();
            let absent = keys.iter().filter(|key| !self.side.contains_key(*key)).count();
            let stands_alone = absent == keys.len();
            if absent > 0 && !stands_alone {
                let what = "recordings that it lists and the folder lacks are left out";
                warnings.push(format!("{}: {what}: {absent}", path.display()));
            }
            for (key, labels) in keys.into_iter().zip(listing.into_values()) {
                if stands_alone || self.side.contains_key(&key) {
                    match &mut self.side.entry(key).or_default().listed {
                        Some(earlier) => earlier.join(labels),
                        none => *none = Some(labels),
                    }
                }
            }
        }
        for files in self.side.values().filter(|f| f.table.is_none() && f.listed.is_none()) {
            let marks = files.recording.as_ref().map(|path| path.with_added_extension("seizures"));
            if let Some(marks) = marks.filter(|marks| marks.exists()) {
                let advice = "is not read; put the subject's summary beside it";
                warnings.push(format!("{} {advice}", marks.display()));
            }
        }
        Ok(self.side)
    }

    /// The recording that a list in the folder `below` means by `file`.
    fn key_of(&self, file: &str, below: &Path) -> PathBuf {
        let file = PathBuf::from(file.replace('\\', "/").trim_start_matches("./"));
        let is_extension = |end: &str| end.starts_with(char::is_alphabetic) && end.len() <= 4;
        let has_extension = file.extension().and_then(|end| end.to_str()).is_some_and(is_extension);
        let listed = name(&if has_extension { file.with_extension("") } else { file });
        let exact = below.join(&listed);
        if self.side.contains_key(&exact) {
            return exact;
        }
        let is_namesake = |key: &&PathBuf| {
            key.strip_prefix(below).is_ok_and(|key| key.ends_with(&listed) || listed.ends_with(key))
        };
        match self.side.keys().filter(is_namesake).collect::<Vec<_>>()[..] {
            [only] => only.clone(),
            _ => exact,
        }
    }
}

/// A folder's entries by name, without the hidden ones.
fn entries(folder: &Path) -> Result<Vec<fs::DirEntry>, String> {
    let listed = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let mut entries = listed.map_err(|error| unreadable(folder, error))?;
    entries.retain(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    entries.sort_by_key(fs::DirEntry::file_name);
    Ok(entries)
}

fn unreadable(path: &Path, error: std::io::Error) -> String {
    format!("cannot read {}: {error}", path.display())
}

fn is_bids_root(folder: &Path) -> bool {
    folder.join("dataset_description.json").exists()
}

/// Whether a folder of a BIDS tree may lead to EEG.
fn is_bids_level(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with("sub-") || name.starts_with("ses-") || name == "eeg" || name == "ieeg"
}

/// Whether a file has a BIDS name, and is neither EEG nor its events.
fn is_other_bids_file(path: &Path) -> bool {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    stem.starts_with("sub-") && bare(&stem.to_lowercase()).is_none()
}

fn bare(stem: &str) -> Option<&str> {
    ["_events", "_eeg", "_ieeg"].iter().find_map(|suffix| stem.strip_suffix(suffix))
}

/// `sub-01_run-1_eeg` and `sub-01_run-1_events` name one recording.
fn name(path: &Path) -> PathBuf {
    let last = path.file_name().unwrap_or_default().to_string_lossy();
    path.with_file_name(bare(&last).unwrap_or(&last))
}

fn own_name(path: &Path) -> PathBuf {
    name(Path::new(path.file_name().unwrap_or_default()))
}
