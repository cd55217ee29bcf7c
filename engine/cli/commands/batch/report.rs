//! What a batch says at its end, on the terminal and in batch.json.

use std::io::Write;
use std::path::Path;

use saltus_engine::Problem;
use saltus_results::{Basis, Coverage, Sight, StoredRun};
use serde_json::{Value, json};

use super::receipt::Method;
use super::{Job, State};
use crate::console::one_line;
use crate::failure::{Failure, Outcome};
use crate::summary::{Counts, describe_coverage};

pub const FILE: &str = "batch.json";
const FORMAT: &str = "saltus-batch";
const VERSION: u32 = 1;
/// The terminal names this many partly watched recordings. The file has them all.
const NAMED: usize = 10;

/// Only a batch's own summary may be replaced.
pub fn check_replaceable(out_dir: &Path) -> Result<(), Problem> {
    let path = out_dir.join(FILE);
    let Ok(bytes) = std::fs::read(&path) else { return Ok(()) };
    match serde_json::from_slice::<Value>(&bytes) {
        Ok(old) if old["format"] == FORMAT && old["version"] == VERSION => Ok(()),
        _ => Err(Problem::new(format!("{} is not this program's summary", path.display()))
            .help("choose another folder with --out")),
    }
}

/// The coverage of each patient of a finished recording who had a detector.
fn coverage(job: &Job, out_dir: &Path) -> Vec<Coverage> {
    if !matches!(job.state, State::Done(_)) {
        return Vec::new();
    }
    let run = StoredRun::read(&out_dir.join(&job.folder));
    let known = run.patients().iter().filter(|patient| patient.basis != Basis::Unknown);
    let known = known.map(|patient| patient.coverage.clone());
    known.filter(|coverage| coverage.state != Sight::NoDetector).collect()
}

fn is_partial(patients: &[Coverage]) -> bool {
    patients.iter().any(|patient| !patient.is_whole())
}

/// Names the recordings that were only partly watched, and gives their number.
fn warn_of_unwatched(jobs: &[Job], coverages: &[Vec<Coverage>]) -> usize {
    let partial: Vec<_> = jobs.iter().zip(coverages).filter(|(_, own)| is_partial(own)).collect();
    for (job, patients) in partial.iter().take(NAMED) {
        let input = one_line(&job.input.to_string_lossy());
        for patient in patients.iter().filter(|patient| !patient.is_whole()) {
            complain!("warning: {input}: {}", describe_coverage(patient));
        }
    }
    if !partial.is_empty() {
        let count = partial.len();
        complain!("warning: {count} of the recordings were not wholly watched, which {FILE} lists");
    }
    partial.len()
}

fn entry((job, patients): (&Job, &Vec<Coverage>)) -> Value {
    let figures = |own: &Coverage| json!({"patient": own.patient, "watched_s": own.watched_s, "expected_s": own.expected_s});
    let (input, out) = (job.input.to_string_lossy(), job.folder.to_string_lossy());
    match &job.state {
        State::Waiting => json!({"input": input, "out": out, "status": "waiting"}),
        State::Failed(error) => {
            json!({"input": input, "out": out, "status": "failed", "error": error})
        }
        State::Done(run) => json!({
            "input": input, "out": out, "status": "done",
            "signal_s": run.signal_s, "events": run.events, "warnings": run.warnings,
            "partly_watched": is_partial(patients),
            "coverage": patients.iter().map(figures).collect::<Vec<_>>(),
        }),
    }
}

fn write(path: &Path, summary: &Value) -> std::io::Result<()> {
    let partial = path.with_extension("json.part");
    writeln!(std::fs::File::create(&partial)?, "{summary:#}")?;
    std::fs::rename(partial, path)
}

pub fn conclude(jobs: &[Job], method: Option<&Method>, out_dir: &Path) -> Outcome {
    let (mut done, mut failed, mut warned, mut signal_s) = (0, 0, 0, 0.0);
    let mut events = Counts::new();
    for job in jobs {
        match &job.state {
            State::Waiting => {}
            State::Failed(_) => failed += 1,
            State::Done(run) => {
                (done, signal_s) = (done + 1, signal_s + run.signal_s);
                warned += usize::from(!run.warnings.is_empty());
                for (kind, count) in &run.events {
                    *events.entry(kind.clone()).or_default() += count;
                }
            }
        }
    }
    let (total, waiting) = (jobs.len(), jobs.len() - done - failed);
    say!("{done} of {total} recordings done, with {:.2} h of signal", signal_s / 3600.0);
    let kinds: Vec<_> = events.iter().map(|(kind, n)| format!("{n} {}", one_line(kind))).collect();
    say!("events: {}", if kinds.is_empty() { "none".into() } else { kinds.join(", ") });
    if warned > 0 {
        complain!("warning: {warned} of the runs gave warnings, which {FILE} lists");
    }
    let coverages: Vec<_> = jobs.iter().map(|job| coverage(job, out_dir)).collect();
    let partly_watched = warn_of_unwatched(jobs, &coverages);
    let summary = json!({
        "format": FORMAT, "version": VERSION, "method": method,
        "done": done, "failed": failed, "waiting": waiting, "signal_s": signal_s, "events": events,
        "partly_watched": partly_watched,
        "files": jobs.iter().zip(&coverages).map(entry).collect::<Vec<_>>(),
    });
    let path = out_dir.join(FILE);
    write(&path, &summary)
        .map_err(|error| Failure::Failed(format!("cannot write {}: {error}", path.display())))?;
    say!("wrote {}", path.display());
    Err(Failure::Failed(match (failed, waiting) {
        (0, 0) => return Ok(()),
        (_, 0) => {
            format!("{failed} of {total} recordings failed; the same command tries them again")
        }
        _ => {
            format!("stopped with {waiting} of {total} recordings to go; the same command resumes")
        }
    }))
}
