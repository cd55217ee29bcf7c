//! What a batch says at its end, on the terminal and in batch.json.

use std::io::Write;
use std::path::Path;

use saltus_engine::Problem;
use serde_json::{Value, json};

use super::receipt::Method;
use super::{Job, State};
use crate::console::one_line;
use crate::failure::{Failure, Outcome};
use crate::summary::Counts;

pub const FILE: &str = "batch.json";
const FORMAT: &str = "saltus-batch";
const VERSION: u32 = 1;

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

fn entry(job: &Job) -> Value {
    let (input, out) = (job.input.to_string_lossy(), job.folder.to_string_lossy());
    match &job.state {
        State::Waiting => json!({"input": input, "out": out, "status": "waiting"}),
        State::Failed(error) => {
            json!({"input": input, "out": out, "status": "failed", "error": error})
        }
        State::Done(run) => json!({
            "input": input, "out": out, "status": "done",
            "signal_s": run.signal_s, "events": run.events, "warnings": run.warnings,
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
    let summary = json!({
        "format": FORMAT, "version": VERSION, "method": method,
        "done": done, "failed": failed, "waiting": waiting, "signal_s": signal_s, "events": events,
        "files": jobs.iter().map(entry).collect::<Vec<_>>(),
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
