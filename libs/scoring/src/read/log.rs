//! What scoring takes from a run's events.jsonl.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use saltus_results::{Entry, LogReader};

use super::Labels;
use crate::limits;
use crate::matching::Seizure;
use crate::options::Selection;

pub fn read(path: &Path, selection: &Selection) -> Result<Labels, Box<dyn Error>> {
    let mut labels = Labels::default();
    let mut unfinished = 0;
    let mut paused_until_s = 0.0_f64;
    let file = ShortLines { file: File::open(path)?, line_bytes: 0 };
    for entry in LogReader::new(BufReader::new(file)) {
        let Entry { number, line, .. } = entry?;
        let line = line.map_err(|cause| format!("line {number} {cause}"))?;
        // A kind is matched whole: `simulated_absence` is the truth, not a detection.
        let is_kind = |wanted: &String| wanted.eq_ignore_ascii_case(line.kind.trim());
        if line.is_seizure() || selection.labels.iter().any(is_kind) {
            let seizure =
                Seizure { onset_s: line.onset, end_s: line.end(), decided_at_s: line.decided_at };
            labels
                .add(seizure, line.patient().as_deref(), selection)
                .map_err(|cause| format!("line {number}: {cause}"))?;
            unfinished += usize::from(line.ongoing);
        } else if line.kind == "fault" {
            labels.faults += 1;
        } else if line.kind == "gap" && line.fields.get("samples").is_some_and(|n| n.is_u64()) {
            // A source with several ports tells of each pause once for each.
            labels.paused_s += (line.end() - line.onset.max(paused_until_s)).max(0.0);
            paused_until_s = paused_until_s.max(line.end());
        }
    }
    if unfinished > 0 {
        labels
            .warnings
            .push(format!("the run did not finish, and left seizures open: {unfinished}"));
    }
    Ok(labels)
}

/// A file that fails once a line passes the limit.
struct ShortLines {
    file: File,
    line_bytes: usize,
}

impl Read for ShortLines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        let line_end = buffer[..count].iter().rposition(|byte| *byte == b'\n');
        self.line_bytes = line_end.map_or(self.line_bytes + count, |end| count - end - 1);
        if self.line_bytes > limits::LINE_BYTES {
            let limit = limits::LINE_BYTES >> 20;
            return Err(io::Error::other(format!(
                "a line is longer than the limit of {limit} MiB"
            )));
        }
        Ok(count)
    }
}
