//! Reads seizures from tables, summaries, a run's log and a recording's annotations.

mod header;
mod label;
mod labels;
mod log;
mod marks;
mod recording;
mod side;
mod summary;
mod table;
mod text;
pub mod time;

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};

use saltus_formats::Foreign;
use saltus_results::names;

use crate::limits;
use crate::options::Options;
use header::Header;
pub use labels::Labels;
pub use side::{detections, reference};
use table::Scope;

/// The extensions of recordings. Where one is stored in several forms, an earlier one wins.
const RECORDING_EXTENSIONS: [&str; 4] = ["edf", "bdf", "vhdr", "xdf"];
/// The extensions of event tables. Where a recording has several, an earlier one wins.
const TABLE_EXTENSIONS: [&str; 6] = ["tsv", "csv_bi", "tse_bi", "csv", "tse", "txt"];

/// The seizures of each recording that a file names.
pub type Listing = BTreeMap<String, Labels>;

/// What a file is to scoring. Of two files of one recording and one form, the lesser wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    Recording {
        rank: usize,
    },
    /// One recording's events.
    Table {
        rank: usize,
    },
    /// A summary, or a table with a `file` column.
    List,
}

impl Form {
    /// By the file's name and its start; `None` for any other file.
    pub fn of(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_ascii_lowercase();
        if let Some(rank) = RECORDING_EXTENSIONS.iter().position(|known| extension == *known) {
            return Some(Self::Recording { rank });
        }
        let rank = TABLE_EXTENSIONS.iter().position(|known| extension == *known)?;
        // These names say that it is a table, so one that cannot be read is not passed over.
        if is_bids_table(path) || ["csv_bi", "tse_bi", "tse"].contains(&TABLE_EXTENSIONS[rank]) {
            return Some(Self::Table { rank });
        }
        // A README may quote a header.
        if path.file_stem()?.eq_ignore_ascii_case("readme") {
            return None;
        }
        let head = text::head(path);
        if summary::is_summary(&head) {
            return Some(Self::List);
        }
        let (header, _) = Header::find(&head).filter(|(header, _)| header.is_of_events())?;
        Some(if header.file.is_some() { Self::List } else { Self::Table { rank } })
    }
}

fn is_bids_table(path: &Path) -> bool {
    path.to_string_lossy().to_lowercase().ends_with("events.tsv")
}

/// What tells of one recording.
#[derive(Clone, Debug, Default)]
pub struct Files {
    /// The file that the user named, in any form.
    pub chosen: Option<PathBuf>,
    pub table: Option<PathBuf>,
    pub log: Option<PathBuf>,
    /// Its entry in a list.
    pub listed: Option<Labels>,
    pub recording: Option<PathBuf>,
    /// The folder, if these are a run's files.
    pub run: Option<PathBuf>,
}

/// The seizures of the chosen file, or else of the table, the log, the list or the recording. The
/// others add what it lacks: the length, the gaps, and when each detection was decided.
fn labels(files: Files, options: &Options) -> Result<Labels, String> {
    let Files { chosen, mut table, mut log, listed, recording, .. } = files;
    // A run's table has only what its graph took for seizures.
    if chosen.is_none() && log.is_some() && !options.selection.labels.is_empty() {
        std::mem::swap(&mut table, &mut log);
    }
    let read = |path: Option<PathBuf>| path.map(|path| one_recording(&path, options)).transpose();
    let mut warnings = Vec::new();
    let recording = match read(recording) {
        // The table has the seizures, and the run knows the length.
        Err(cause) if table.is_some() || listed.is_some() => {
            warnings.push(cause);
            None
        }
        recording => recording?,
    };
    let is_annotated = recording.as_ref().is_some_and(|labels| !labels.seizures.is_empty());
    // A list may be one of artifacts, and then takes nothing from the annotations.
    let listed = listed.filter(|labels| !labels.seizures.is_empty() || !is_annotated);
    let sources = [read(chosen)?, read(table)?, read(log)?, listed, recording];
    let mut sources = sources.into_iter().flatten();
    let mut labels = sources.next().unwrap_or_default();
    sources.for_each(|more| labels.complete(&more));
    labels.warnings.append(&mut warnings);
    if labels.seizures.is_empty() && is_annotated {
        let overruled = "its table has no seizure, and wins over its annotations, which have";
        labels.warnings.push(overruled.into());
    }
    Ok(labels)
}

/// Reads a file of [`Form::List`].
pub fn list(path: &Path, options: &Options) -> Result<Listing, String> {
    let read = || {
        let mut listing = read_text(path, Scope::ByFileColumn, options)?;
        listing.values_mut().try_for_each(|labels| labels.finish(&options.selection))?;
        Ok(listing)
    };
    read().map_err(|cause| unreadable(path, cause))
}

/// Reads a file by its content, whatever it is called.
pub fn one_recording(path: &Path, options: &Options) -> Result<Labels, String> {
    let read = || -> Result<Labels, Box<dyn Error>> {
        let first_byte = text::first_bytes(path, 1)?;
        let is_log = first_byte == b"{" || path.extension().is_some_and(|end| end == "jsonl");
        let mut labels = if is_log {
            log::read(path, &options.selection)?
        } else if let Some(labels) = recording::read(path, options)? {
            labels
        } else {
            let named =
                |cause| Foreign::by_name(path).map_or(cause, |f| recording::refusal(f, path));
            let mut listing = read_text(path, Scope::OneRecording, options).map_err(named)?;
            if listing.len() > 1 {
                return Err("it lists several recordings, so its name must end in .txt".into());
            }
            listing.pop_first().unwrap_or_default().1
        };
        labels.finish(&options.selection)?;
        Ok(labels)
    };
    read().map_err(|cause| unreadable(path, cause.to_string()))
}

fn read_text(path: &Path, scope: Scope, options: &Options) -> Result<Listing, String> {
    let text = text::whole(path)?;
    if summary::is_summary(&text) {
        return summary::read(&text);
    }
    let mut options = options.clone();
    // A run's own table has decimal points, whatever the reference has.
    options
        .decimal
        .take_if(|_| path.ends_with(names::SEIZURES) && path.with_file_name(names::LOG).exists());
    table::read(&text, scope, &options)
}

fn unreadable(path: &Path, cause: String) -> String {
    format!("cannot read {}: {cause}", path.display())
}

/// Refuses a file that has come to too many events or recordings.
fn check_counts(events: usize, recordings: usize) -> Result<(), String> {
    if events > limits::EVENTS {
        return Err(format!("it is over the limit of {} events", limits::EVENTS));
    }
    if recordings > limits::RECORDINGS {
        return Err(format!("it is over the limit of {} recordings", limits::RECORDINGS));
    }
    Ok(())
}
