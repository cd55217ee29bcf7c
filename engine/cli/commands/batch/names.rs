//! Gives every recording a folder of its own.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::find::Recording;

/// How much of a recording's path its name shows.
struct Name<'a> {
    path: &'a Path,
    depth: usize,
    has_extension: bool,
}

impl Name<'_> {
    fn tail(&self) -> PathBuf {
        let parts: Vec<_> = self.path.iter().skip(1).filter(|part| *part != "..").collect();
        parts[parts.len().saturating_sub(self.depth)..].iter().collect()
    }

    fn folder(&self) -> PathBuf {
        let tail = self.tail();
        // The stem of `...edf` would lead out of the folder for results.
        let stem = tail.file_stem().filter(|stem| !stem.as_encoded_bytes().starts_with(b"."));
        stem.filter(|_| !self.has_extension).map_or(tail.clone(), |stem| tail.with_file_name(stem))
    }
}

/// Each recording's path below the folder that was given, without the extension. Where two would
/// be the same, or one inside the other, they keep their extensions or gain the folders above.
pub fn folders(recordings: &[Recording], reserved: &[&str]) -> Vec<PathBuf> {
    let mut names: Vec<_> = recordings
        .iter()
        .map(|found| Name { path: &found.path, depth: found.depth, has_extension: false })
        .collect();
    loop {
        let folders: Vec<_> = names.iter().map(Name::folder).collect();
        let (same_folder, same_tail) =
            (count(folders.clone()), count(names.iter().map(Name::tail)));
        let mut taken: HashSet<_> = folders.iter().flat_map(|f| f.ancestors().skip(1)).collect();
        taken.extend(reserved.iter().map(Path::new));
        let mut is_settled = true;
        for (name, folder) in names.iter_mut().zip(&folders) {
            if same_folder[folder] == 1 && !taken.contains(folder.as_path()) {
                continue;
            }
            if !name.has_extension && same_tail[&name.tail()] == 1 {
                (name.has_extension, is_settled) = (true, false);
            } else if name.depth < name.path.iter().count() {
                (name.depth, is_settled) = (name.depth + 1, false);
            }
        }
        if is_settled {
            return folders;
        }
    }
}

fn count(paths: impl IntoIterator<Item = PathBuf>) -> HashMap<PathBuf, usize> {
    let mut counts = HashMap::new();
    paths.into_iter().for_each(|path| *counts.entry(path).or_default() += 1);
    counts
}
