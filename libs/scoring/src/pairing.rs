//! Which run belongs to which reference.

use std::path::{Path, PathBuf};

use crate::find::{self, Side};
use crate::options::Options;
use crate::read::Files;

pub struct Pair {
    pub name: String,
    pub reference: Files,
    pub detected: Option<Files>,
}

pub fn pair(
    reference: &Path,
    detected: &Path,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Vec<Pair>, String> {
    let mut references = find::side(reference, detected, options, warnings)?;
    let mut runs = find::side(detected, reference, options, warnings)?;
    if let Some(mut named) = references.first_entry().filter(|_| reference.is_file())
        && let Some(files) = find::beside(reference, options)?
    {
        named.insert(files);
    }
    // A file or a single run that the user named is meant, whatever it is called.
    let is_named = |path: &Path| !path.is_dir() || find::run_files(path).is_some();
    let is_one_pair =
        references.len() == 1 && runs.len() == 1 && (is_named(reference) || is_named(detected));
    let namesakes = |side: &Side, name: &Path| -> Vec<PathBuf> {
        side.keys().filter(|key| key.ends_with(name) || name.ends_with(key)).cloned().collect()
    };
    let mut pairs = Vec::new();
    for (name, files) in &references {
        let run = if is_one_pair {
            runs.pop_first().map(|(_, files)| files)
        } else {
            // The two folders may have been given at different depths of one tree.
            runs.remove(name).or_else(|| match &namesakes(&runs, name)[..] {
                [run] if namesakes(&references, run).len() == 1 => runs.remove(run),
                _ => None,
            })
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
