//! Gives each note to the files that it reaches into.

use saltus_sdk::Time;
use serde::{Deserialize, Serialize};

use super::Note;
use super::part::Part;
use super::settings::Settings;

/// The most notes that wait for their record.
const MOST_EARLY: usize = 100_000;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Notes {
    /// Notes that came before the record in which they begin.
    early: Vec<Note>,
    /// Notes that the open part has, and that end after its last record.
    overhanging: Vec<Note>,
}

impl Notes {
    pub fn add(&mut self, settings: &Settings, part: Option<&mut Part>, note: Note) {
        let has_room = self.early.len() < MOST_EARLY;
        match part {
            Some(part) if note.onset < end_of(settings, part) || !has_room => {
                self.give(settings, part, note);
            }
            _ if has_room => self.early.push(note),
            // Only while samples are being lost too. The log has the event.
            _ => {}
        }
    }

    fn give(&mut self, settings: &Settings, part: &mut Part, note: Note) {
        part.annotate(settings, &note);
        if note.end > end_of(settings, part) {
            self.overhanging.push(note);
        }
    }

    /// Gives a new part the notes that reach into it from the one before.
    pub fn carry_over(&mut self, settings: &Settings, part: &mut Part) {
        let start = settings.spec.rate.time_of(part.first);
        self.overhanging.retain(|note| note.end > start);
        self.overhanging.iter().for_each(|note| part.annotate(settings, note));
    }

    /// Gives the part the notes that begin before `end`.
    pub fn release(&mut self, settings: &Settings, part: &mut Part, end: Time) {
        let begun: Vec<_> = self.early.extract_if(.., |note| note.onset < end).collect();
        begun.into_iter().for_each(|note| self.give(settings, part, note));
        let stored = end_of(settings, part);
        self.overhanging.retain(|note| note.end > stored);
    }
}

fn end_of(settings: &Settings, part: &Part) -> Time {
    settings.spec.rate.time_of(part.step_of(settings, part.records()))
}
