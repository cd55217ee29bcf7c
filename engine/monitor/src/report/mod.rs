//! The report: a run's folder as one HTML file.

mod episodes;
mod log;
mod lyapunov;
mod packing;
mod patients;
mod pictures;
mod recording;

use std::io::{self, Write};
use std::path::Path;

use saltus_results::{StoredRun, names};
use saltus_sdk::Purpose;
use saltus_spectral::picture::Picture;
use serde_json::{Value, json};

use crate::page::{self, data_block};
use episodes::Episode;
use log::Log;
use patients::Patients;
use recording::Recordings;

/// The width of a figure of the whole run, and of one episode.
const OVERVIEW_COLUMNS: usize = 1000;
const EPISODE_COLUMNS: usize = 400;
/// The EEG samples in a whole report, and the bounds for one strip of it.
const MOST_SAMPLES: usize = 32_000_000;
const STRIP_SAMPLES: (usize, usize) = (40_000, 400_000);

/// A run's results, read from its folder.
pub struct Report {
    run: StoredRun,
    patients: Patients,
    log: Log,
    recordings: Recordings,
    /// Each with its patients.
    pictures: Vec<(Picture, Vec<String>)>,
    length_s: f64,
    notes: Vec<String>,
}

impl Report {
    /// Reads a run's folder. It needs events.jsonl, and does without anything else.
    pub fn read(run_dir: &Path) -> io::Result<Self> {
        let mut run = StoredRun::read(run_dir);
        let mut patients = Patients::of(&run);
        let path = run_dir.join(names::LOG);
        let mut log = Log::read(&path, &run, &mut patients).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot read {}: {error}", path.display()))
        })?;
        let mut notes = Vec::new();
        if let Some(first) = log.unreadable.first() {
            let count = log.unreadable.len();
            notes.push(format!(
                "Events may be missing: events.jsonl has unreadable lines ({count}, the first is \
                 line {first})"
            ));
        }
        notes.extend(run.stats().err().map(|error| format!("stats.json is left out: {error}")));
        let files = run.recordings().into_iter().map(|(path, own)| (path, patients.name(&own)));
        let recordings = Recordings::open(files.collect(), &mut notes);
        let mut pictures = Vec::new();
        for (path, own) in run.files(Purpose::Picture) {
            match Picture::open(&path) {
                Ok(picture) => pictures.push((picture, patients.name(&own))),
                Err(error) => notes.push(format!("A picture is left out: {error}")),
            }
        }
        // The stats of a killed run are some seconds old.
        let length_s = match run.stats() {
            Ok(stats) if stats.complete => stats.signal_s,
            stats => {
                let known_s = stats.map_or(0.0, |stats| stats.signal_s);
                known_s.max(log.reach_s).max(recordings.reach_s())
            }
        };
        run.set_reach(length_s);
        for event in log.events.iter_mut().filter(|event| event.is_ongoing()) {
            event.duration = event.duration.max(length_s - event.onset);
        }
        Ok(Self { run, patients, log, recordings, pictures, length_s, notes })
    }

    /// What could not be read. The report says the same.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// An episode's EEG and pictures. The page reads them only when they come into view.
    fn illustrate(&mut self, episode: &mut Episode, most_samples: usize) -> io::Result<Value> {
        let patients = &self.log.events[episode.event].patients;
        let mut strips = Vec::new();
        for span_s in &episode.strips_s {
            let strip = self.recordings.cut(patients, span_s, most_samples);
            let strip = json!(strip.map_err(|error| io::Error::other(error.to_string()))?);
            episode.traces.push(strip["channels"].as_array().map_or(0, Vec::len));
            strips.push(strip);
        }
        let mut cuts = Vec::new();
        for (picture, own) in &mut self.pictures {
            let span_s = episode.span_s.as_ref().filter(|_| own == patients);
            let cut = span_s.map(|span_s| pictures::cut(picture, span_s, EPISODE_COLUMNS));
            cuts.push(cut.transpose()?);
        }
        Ok(json!({"strips": strips, "pictures": cuts}))
    }

    /// Writes the page, which takes the place of any file at `path` once it is whole.
    pub fn write(&mut self, path: &Path) -> io::Result<()> {
        let mut episodes = episodes::find(&self.log.events, &self.patients, self.length_s);
        let strips: usize = episodes.iter().map(|episode| episode.strips_s.len()).sum();
        let most_samples = (MOST_SAMPLES / strips.max(1)).clamp(STRIP_SAMPLES.0, STRIP_SAMPLES.1);
        let mut data = String::new();
        for (number, episode) in episodes.iter_mut().enumerate() {
            let figures = self.illustrate(episode, most_samples)?;
            data += &data_block(&format!("figures-{number}"), &figures);
        }
        let mut overviews = Vec::new();
        for (picture, patients) in &mut self.pictures {
            let series = pictures::cut(picture, &(0.0..self.length_s), OVERVIEW_COLUMNS)?;
            let layout = pictures::describe(picture);
            overviews.push(json!({"layout": layout, "series": series, "patients": patients}));
        }
        let run = json!({
            "stats": self.run.stats().ok(),
            "patients": self.patients.describe(&self.run),
            "length_s": self.length_s,
            "events": self.log.events,
            "counts": self.log.counts,
            "left_out": self.log.left_out,
            "episodes": episodes,
            "recordings": self.recordings.describe(),
            "pictures": overviews,
            "lyapunov": self.log.segments.map(self.length_s),
            "notes": self.notes,
        });
        data += &data_block("run", &run);
        let mut draft = saltus_edf::Draft::new(path)?;
        draft.file().write_all(page::REPORT.render(&data).as_bytes())?;
        draft.replace().map(drop)
    }
}
