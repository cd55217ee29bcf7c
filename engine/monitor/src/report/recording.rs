//! Opens a run's recordings, and cuts stretches of EEG out of them.

use std::ops::Range;
use std::path::{Path, PathBuf};

use saltus_edf::{Annotation, Reader, SECOND_NS};
use saltus_results::names;
use serde_json::{Value, json};

use super::packing;
use crate::channels;

/// More traces than this are not legible on a page.
const MOST_CHANNELS: usize = 32;
/// The marks that the recorder leaves on samples that it had to make up.
const FILLED: [&str; 3] = ["BAD_gap", "BAD_padding", "BAD_invalid"];

fn seconds(ns: i64) -> f64 {
    ns as f64 / SECOND_NS as f64
}

/// One file of a recording.
struct Part {
    name: String,
    reader: Reader,
    /// Where it lies in the run.
    span_s: Range<f64>,
    rate_hz: f64,
    /// The signals that are shown: the EEG, then the others.
    shown: Vec<usize>,
}

impl Part {
    fn open(path: &Path) -> Result<Self, String> {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let reader = Reader::open(path).map_err(|error| format!("{name} is left out: {error}"))?;
        let header = reader.header();
        let first = header.signals.first().ok_or(format!("{name} holds no signal"))?;
        let is_foreign = reader.segments().len() > 1
            || header.signals.iter().any(|s| s.samples_per_record != first.samples_per_record);
        if is_foreign {
            return Err(format!("{name} is left out: the recorder did not write it"));
        }
        let offset_s = |note: &Annotation| {
            note.text.strip_prefix("file starts ")?.strip_suffix(" s into the run")?.parse().ok()
        };
        let start_s: f64 = reader.annotations().iter().find_map(offset_s).unwrap_or(0.0);
        let span_s = start_s..start_s + reader.records() as f64 * seconds(header.record_ns);
        let labels: Vec<_> = header.signals.iter().map(|signal| &signal.label).collect();
        let eeg = saltus_dsp::labels::eeg_channels(&labels);
        let others = (0..labels.len()).filter(|signal| !eeg.contains(signal));
        let shown = eeg.iter().copied().chain(others).take(MOST_CHANNELS).collect();
        Ok(Self { name, span_s, rate_hz: header.rate_hz(first), shown, reader })
    }

    fn layout(&self) -> Vec<(&str, &str)> {
        let signals = &self.reader.header().signals;
        self.shown.iter().map(|at| (&*signals[*at].label, &*signals[*at].unit)).collect()
    }

    /// Copies the samples that it has into `rows`, which start at `origin_s`.
    fn fill(&mut self, origin_s: f64, rows: &mut [Vec<f32>]) -> saltus_edf::Result<()> {
        let per_record = self.reader.header().signals[0].samples_per_record as i64;
        let (length, total) = (rows[0].len() as i64, self.reader.records() as i64 * per_record);
        let shift = ((origin_s - self.span_s.start) * self.rate_hz).round() as i64;
        let (mut sample, end) = (shift.max(0), total.min(shift + length));
        while sample < end {
            let (record, skipped) = (sample / per_record, sample % per_record);
            let record = self.reader.record(record as u64)?;
            for (signal, row) in self.shown.iter().zip(&mut *rows) {
                let out = &mut row[(sample - shift) as usize..];
                record.copy_physical(*signal, skipped as usize, out, 1);
            }
            sample += per_record - skipped;
        }
        let place = |ns| ((seconds(ns) * self.rate_hz).round() as i64 - shift).clamp(0, length);
        for note in self.reader.annotations().iter().filter(|note| FILLED.contains(&&*note.text)) {
            let end_ns = note.onset_ns.saturating_add(note.duration_ns.unwrap_or(0).max(0));
            let filled = place(note.onset_ns) as usize..place(end_ns) as usize;
            rows.iter_mut().for_each(|row| row[filled.clone()].fill(f32::NAN));
        }
        Ok(())
    }
}

/// A rounding step that is far below what a trace of `row` can show: a fifth of the usual change
/// from one sample to the next, and at most a 250th of the whole swing.
fn quantum(row: &[f32]) -> f32 {
    let changes = row.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|c| *c > 0.0);
    let usual = changes.clone().sum::<f32>() / changes.count() as f32;
    let [first, second] = channels::extremes(row.iter().copied());
    Some((usual / 5.0).min((first - second).abs() / 250.0)).filter(|q| *q > 0.0).unwrap_or(1.0)
}

/// The files of one recorder for as long as it had one signal, in order.
struct Recording {
    /// The path of its first file, without the ending.
    name: PathBuf,
    patients: Vec<String>,
    parts: Vec<Part>,
}

#[derive(Default)]
pub(super) struct Recordings(Vec<Recording>);

impl Recordings {
    /// Files that cannot be used are named in `notes`.
    pub fn open(files: Vec<(PathBuf, Vec<String>)>, notes: &mut Vec<String>) -> Self {
        let mut found = Vec::<Recording>::new();
        for (path, patients) in files {
            let Ok(part) = Part::open(&path).map_err(|note| notes.push(note)) else { continue };
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            let is_number = |text: &str| text.len() >= 3 && text.parse::<u32>().is_ok();
            let numbered = stem.rsplit_once('_').filter(|(_, number)| is_number(number));
            let later = numbered.filter(|_| part.span_s.start > 0.0);
            let name = path.with_file_name(later.map_or(&*stem, |(name, _)| name));
            match found.iter_mut().find(|known| known.name == name && known.patients == patients) {
                Some(known) => known.parts.push(part),
                None => found.push(Recording { name, patients, parts: vec![part] }),
            }
        }
        // Of a patient's recordings, the first that has a stretch is shown.
        let usual = Path::new(names::RECORDING).file_stem();
        found.sort_by_key(|recording| recording.name.file_name() != usual);
        Self(found)
    }

    pub fn reach_s(&self) -> f64 {
        self.0
            .iter()
            .flat_map(|recording| &recording.parts)
            .map(|part| part.span_s.end)
            .fold(0.0, f64::max)
    }

    pub fn describe(&self) -> Vec<Value> {
        let describe = |recording: &Recording, part: &Part| {
            let header = part.reader.header();
            json!({
                "name": part.name,
                "from_s": part.span_s.start,
                "to_s": part.span_s.end,
                "channels": header.signals.len(),
                "rate_hz": part.rate_hz,
                "identity": header.patient,
                "patients": recording.patients,
            })
        };
        self.0.iter().flat_map(|own| own.parts.iter().map(|part| describe(own, part))).collect()
    }

    /// A patient's EEG during `span_s`, if it was recorded. If that is more than `most_values`, it
    /// is thinned to the extremes of short stretches.
    pub fn cut(
        &mut self,
        patients: &[String],
        span_s: &Range<f64>,
        most_values: usize,
    ) -> saltus_edf::Result<Option<Value>> {
        let shared_s = |p: &Part| p.span_s.end.min(span_s.end) - p.span_s.start.max(span_s.start);
        let lacking_ms = |recording: &&mut Recording| {
            let held_s: f64 = recording.parts.iter().map(|part| shared_s(part).max(0.0)).sum();
            ((span_s.end - span_s.start - held_s) * 1e3).round() as i64
        };
        let own = self.0.iter_mut().filter(|recording| recording.patients == patients);
        let Some(Recording { parts, .. }) = own.min_by_key(lacking_ms) else { return Ok(None) };
        let main = parts.iter().max_by(|a, b| shared_s(a).total_cmp(&shared_s(b)));
        let Some(main) = main.filter(|part| shared_s(part) > 0.0) else { return Ok(None) };
        let (rate_hz, layout) = (main.rate_hz, channels::describe(&main.layout()));
        let (file, recorded) = (main.name.clone(), main.reader.header().signals.len());
        let steps = ((span_s.end - span_s.start) * rate_hz).ceil() as usize;
        let mut rows = vec![vec![f32::NAN; steps]; layout.len()];
        for part in parts.iter_mut().filter(|part| shared_s(part) > 0.0) {
            if part.rate_hz == rate_hz && channels::describe(&part.layout()) == layout {
                part.fill(span_s.start, &mut rows)?;
            }
        }
        let excess = (steps * rows.len()).div_ceil(most_values).max(1);
        if excess > 1 {
            let thin = |stretch: &[f32]| channels::extremes(stretch.iter().copied());
            rows = rows.iter().map(|row| row.chunks(2 * excess).flat_map(thin).collect()).collect();
        }
        let rows = rows.iter().map(|row| (row, quantum(row)));
        Ok(Some(json!({
            "file": file,
            "recorded_channels": recorded,
            "channels": layout,
            "thinned": excess > 1,
            "series": packing::series(span_s.start, rate_hz / excess as f64, rows),
        })))
    }
}
