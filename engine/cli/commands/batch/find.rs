//! Finds the recordings among the files and folders of a command line.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use saltus_engine::Problem;
use saltus_files::formats::{Foreign, Format};

const EXTENSIONS: [&str; 6] = ["edf", "bdf", "vhdr", "xdf", "txt", "csv"];
/// What else BIDS allows. A format of several files counts once.
const OTHER_BIDS_FORMATS: [&str; 3] = ["set", "nwb", "mefd"];

pub struct Recording {
    /// Absolute. A link keeps its own name, since that of its target may be a hash.
    pub path: PathBuf,
    /// How many of the path's components lie below the folder that was given.
    pub depth: usize,
    /// Why it cannot be run, where that is known at once.
    pub obstacle: Option<String>,
}

#[derive(Default)]
pub struct Found {
    pub recordings: Vec<Recording>,
    /// How many files of each extension were not taken, outside BIDS trees.
    pub left_out: BTreeMap<String, usize>,
}

struct Search<'a> {
    extensions: &'a [String],
    /// Links may lead to a folder twice, or in a loop.
    visited: HashSet<PathBuf>,
    found: Found,
}

/// Looks for files with the `extensions`, or the usual ones, everywhere but in `out_dir`.
pub fn find(paths: &[PathBuf], extensions: &[String], out_dir: &Path) -> Result<Found, Problem> {
    let out_dir = out_dir.canonicalize().ok();
    let visited = out_dir.iter().cloned().collect();
    let mut search = Search { extensions, visited, found: Found::default() };
    for path in paths {
        let unreadable = |error| Problem::new(format!("cannot read {}: {error}", path.display()));
        if path.is_dir() {
            let folder = path.canonicalize().map_err(unreadable)?;
            if Some(&folder) == out_dir.as_ref() {
                let message = format!("{} is both an input and --out", path.display());
                return Err(Problem::new(message).help("give the results a folder of their own"));
            }
            let above = folder.ancestors().skip_while(|folder| is_bids_level(folder)).take(1);
            search.walk(&folder, 1, above.into_iter().any(is_bids_root));
        } else {
            let path = std::path::absolute(path).map_err(unreadable)?;
            let folder = path.parent().and_then(|folder| folder.canonicalize().ok());
            let path = folder.zip(path.file_name()).map_or(path.clone(), |(a, b)| a.join(b));
            search.take(path, 1, None);
        }
    }
    let mut seen = HashSet::new();
    search.found.recordings.retain(|recording| seen.insert(recording.path.clone()));
    Ok(search.found)
}

fn is_bids_root(folder: &Path) -> bool {
    folder.join("dataset_description.json").exists()
}

fn is_bids_level(folder: &Path) -> bool {
    let name = folder.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with("sub-") || name.starts_with("ses-") || name == "eeg" || name == "ieeg"
}

fn lower(part: Option<&std::ffi::OsStr>) -> String {
    part.unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Search<'_> {
    fn take(&mut self, path: PathBuf, depth: usize, obstacle: Option<String>) {
        self.found.recordings.push(Recording { path, depth, obstacle });
    }

    fn walk(&mut self, folder: &Path, depth: usize, is_in_bids: bool) {
        if !self.visited.insert(folder.canonicalize().unwrap_or_else(|_| folder.into())) {
            return;
        }
        let listing = folder.read_dir().and_then(|entries| {
            entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()
        });
        let mut paths = match listing {
            Ok(paths) => paths,
            Err(error) => {
                let obstacle = format!("cannot list the folder: {error}");
                return self.take(folder.into(), (depth - 1).max(1), Some(obstacle));
            }
        };
        paths.retain(|path| !lower(path.file_name()).starts_with('.'));
        paths.sort();
        let is_root = is_bids_root(folder);
        for path in paths {
            if !path.is_dir() || lower(path.extension()) == "mefd" {
                self.consider(path, depth, is_in_bids || is_root);
            } else if !is_root || is_bids_level(&path) {
                self.walk(&path, depth + 1, is_in_bids || is_root);
            }
        }
    }

    fn consider(&mut self, path: PathBuf, depth: usize, is_in_bids: bool) {
        let (stem, extension) = (lower(path.file_stem()), lower(path.extension()));
        if is_in_bids && !stem.ends_with("_eeg") && !stem.ends_with("_ieeg") {
            return;
        }
        if self.is_wanted(&extension) && !self.is_companion(&path) {
            self.take(path, depth, None);
        } else if !is_in_bids {
            *self.found.left_out.entry(extension).or_default() += 1;
        } else if self.extensions.is_empty() && OTHER_BIDS_FORMATS.contains(&&*extension) {
            let advice = Foreign::by_name(&path).map(|foreign| foreign.advice(&path));
            let advice = advice.as_deref().unwrap_or("convert it to EDF");
            let obstacle = format!("Saltus cannot read .{extension} files; {advice}");
            self.take(path, depth, Some(obstacle));
        }
    }

    /// Whether a file only goes with recordings: a readme, their labels, or the samples that a
    /// BrainVision header in the batch stands for.
    fn is_companion(&self, path: &Path) -> bool {
        let extension = lower(path.extension());
        let is_text = ["txt", "csv", "tsv"].contains(&&*extension) && path.is_file();
        ["readme", "license", "licence"].contains(&&*lower(path.file_stem()))
            || is_text && saltus_scoring::is_label_file(path)
            || extension != "vhdr"
                && self.is_wanted("vhdr")
                && Format::header_beside(path).is_some()
    }

    fn is_wanted(&self, extension: &str) -> bool {
        match self.extensions {
            [] => EXTENSIONS.contains(&extension),
            asked => {
                asked.iter().any(|asked| asked.trim_matches('.').eq_ignore_ascii_case(extension))
            }
        }
    }
}
