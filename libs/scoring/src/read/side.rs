//! The same files mean different things as a reference and as detections.

use saltus_results::{StoredRun, is_empty_seizure_table, names};

use super::{Files, Labels, labels, one_recording, text};
use crate::options::Options;
use crate::watch::Watch;

/// The seizures, and for a run what it watched.
fn with_watch(files: &Files, options: &Options) -> Result<Labels, String> {
    let mut labels = labels(files.clone(), options)?;
    let Some(folder) = &files.run else { return Ok(labels) };
    let has_detections = !labels.seizures.is_empty();
    labels.watch = Watch::of_run(folder, has_detections, &options.selection, &mut labels.warnings);
    // The table may have been copied without the stats.
    let is_empty = |table: &std::path::Path| is_empty_seizure_table(&text::head(table));
    if !has_detections
        && !folder.join(names::STATS).exists()
        && files.table.as_deref().is_some_and(is_empty)
    {
        labels.watch = Watch::NoDetector;
    }
    Ok(labels)
}

/// The true seizures. The program's own detections in a recording are not among them.
pub fn reference(files: Files, options: &Options) -> Result<Labels, String> {
    let mut labels = with_watch(&files, options)?;
    if let (Watch::NoDetector, Some(folder)) = (&labels.watch, &files.run) {
        let why = format!("{} is a run without a seizure detector", folder.display());
        let [(recording, _)] = &StoredRun::read(folder).recordings()[..] else {
            return Err(format!(
                "{why}, so its table does not say which seizures there were; give a recording or \
                 a table of marks as the reference"
            ));
        };
        labels = one_recording(recording, options)?;
        labels.warnings.push(format!("{why}, so its recording's annotations are the reference"));
    }
    if !labels.own_detections.is_empty() {
        let count = labels.own_detections.len();
        let what =
            "annotations that are the program's own detections are left out of the reference";
        labels.warnings.push(format!("{what}: {count}"));
    }
    Ok(labels)
}

/// The detections. Of a recording that has the program's own, only those count.
pub fn detections(files: Files, options: &Options) -> Result<Labels, String> {
    let mut labels = with_watch(&files, options)?;
    let is_of_run = files.run.is_none()
        && files.chosen.as_ref().is_some_and(|path| {
            path.extension().is_some_and(|end| end == "edf" || end == "bdf")
                && path.with_file_name(names::LOG).exists()
        });
    if !labels.own_detections.is_empty() {
        labels.seizures = std::mem::take(&mut labels.own_detections);
    } else if is_of_run {
        let risk = "a run's recording also has the annotations of its source";
        let advice = "which count as detections; give the run's folder instead";
        labels.warnings.push(format!("{risk}, {advice}"));
    }
    Ok(labels)
}
