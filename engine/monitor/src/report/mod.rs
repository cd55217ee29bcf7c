//! The report: a run's folder as one HTML file.

mod episodes;
mod log;
mod lyapunov;
mod packing;
mod pictures;
mod recording;

use std::io::{self, Write};
use std::path::Path;

use saltus_engine::Stats;
use saltus_spectral::picture::Picture;
use serde_json::{Value, json};

use crate::page::{self, data_block};
use episodes::Episode;
use log::Log;
use recording::Recordings;

/// The width of a figure of the whole run, and of one episode.
const OVERVIEW_COLUMNS: usize = 1000;
const EPISODE_COLUMNS: usize = 400;
/// The EEG samples in a whole report, and the bounds for one strip of it.
const MOST_SAMPLES: usize = 32_000_000;
const STRIP_SAMPLES: (usize, usize) = (40_000, 400_000);

/// A run's results, read from its folder.
pub struct Report {
    stats: Option<Stats>,
    log: Log,
    seizure_kinds: Vec<String>,
    recordings: Recordings,
    pictures: Vec<Picture>,
    length_s: f64,
    notes: Vec<String>,
}

impl Report {
    /// Reads a run's folder. It needs events.jsonl, and does without anything else.
    pub fn read(run_dir: &Path) -> io::Result<Self> {
        let path = run_dir.join("events.jsonl");
        let mut log = Log::read(&path).map_err(|error| {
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
        let stats = Stats::read(&run_dir.join("stats.json"))
            .inspect_err(|error| notes.push(format!("stats.json is left out: {error}")))
            .ok();
        let recordings = Recordings::find(run_dir, &mut notes);
        let mut pictures = Vec::new();
        for path in Picture::list(run_dir)? {
            match Picture::open(&path) {
                Ok(picture) => pictures.push(picture),
                Err(error) => notes.push(format!("A picture is left out: {error}")),
            }
        }
        // The stats of a killed run are some seconds old.
        let length_s = match &stats {
            Some(stats) if stats.complete => stats.signal_s,
            _ => {
                let known_s = stats.as_ref().map_or(0.0, |stats| stats.signal_s);
                known_s.max(log.reach_s).max(recordings.reach_s())
            }
        };
        for event in log.events.iter_mut().filter(|event| event.is_ongoing()) {
            event.duration = event.duration.max(length_s - event.onset);
        }
        // A killed run has no such table.
        let table = std::fs::read_to_string(run_dir.join("events.tsv")).unwrap_or_default();
        let seizure_kinds = log.seizure_kinds(&table);
        Ok(Self { stats, log, seizure_kinds, recordings, pictures, length_s, notes })
    }

    /// What could not be read. The report says the same.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// An episode's EEG and pictures. The page reads them only when they come into view.
    fn illustrate(&mut self, episode: &mut Episode, most_samples: usize) -> io::Result<Value> {
        let patient = self.log.events[episode.event].patient();
        let mut strips = Vec::new();
        for span_s in &episode.strips_s {
            let strip = self.recordings.cut(patient, span_s, most_samples);
            let strip = json!(strip.map_err(|error| io::Error::other(error.to_string()))?);
            episode.traces.push(strip["channels"].as_array().map_or(0, Vec::len));
            strips.push(strip);
        }
        let mut cuts = Vec::new();
        // A picture does not say which patient of a ward it shows.
        if let Some(span_s) = episode.span_s.as_ref().filter(|_| patient.is_none()) {
            for picture in &mut self.pictures {
                cuts.push(pictures::cut(picture, span_s, EPISODE_COLUMNS)?);
            }
        }
        Ok(json!({"strips": strips, "pictures": cuts}))
    }

    /// Writes the page, which takes the place of any file at `path` once it is whole.
    pub fn write(&mut self, path: &Path) -> io::Result<()> {
        let mut episodes = episodes::find(&self.log.events, &self.seizure_kinds, self.length_s);
        let strips: usize = episodes.iter().map(|episode| episode.strips_s.len()).sum();
        let most_samples = (MOST_SAMPLES / strips.max(1)).clamp(STRIP_SAMPLES.0, STRIP_SAMPLES.1);
        let mut data = String::new();
        for (number, episode) in episodes.iter_mut().enumerate() {
            let figures = self.illustrate(episode, most_samples)?;
            data += &data_block(&format!("figures-{number}"), &figures);
        }
        let mut overviews = Vec::new();
        for picture in &mut self.pictures {
            let series = pictures::cut(picture, &(0.0..self.length_s), OVERVIEW_COLUMNS)?;
            overviews.push(json!({"layout": pictures::describe(picture), "series": series}));
        }
        let run = json!({
            "stats": self.stats,
            "length_s": self.length_s,
            "events": self.log.events,
            "counts": self.log.counts,
            "seizure_kinds": self.seizure_kinds,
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
