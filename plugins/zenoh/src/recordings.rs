//! Where each remote recording lies in this run's time.
//!
//! A stream's index only grows, so a recording that follows another on one key is shifted to come
//! after it. The table is the process's, because the nodes that receive a bed's signal and its
//! events must shift alike, and a node that sends decisions back must undo the shift.

use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;

use saltus_sdk::{Event, Time};

/// How far a stream may have got beyond where a known recording now is, and still follow it.
const OVERLAP: Time = Time(2_000_000_000);
const SECOND: i64 = 1_000_000_000;

pub static RECORDINGS: Mutex<Recordings> =
    Mutex::new(Recordings { placed: Vec::new(), subscribers: Vec::new() });

/// A number that no other machine has drawn.
pub fn new_id() -> u64 {
    RandomState::new().hash_one(std::time::SystemTime::now())
}

/// The same notice on a timeline that began `by` earlier.
pub fn shifted(mut event: Event, by: Time) -> Event {
    for time in [&mut event.onset, &mut event.at, &mut event.decided_at] {
        *time = *time + by;
    }
    event
}

/// A recording, and the moment of this run at which it began.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Placed {
    pub recording: u64,
    pub offset: Time,
}

#[derive(Default)]
pub struct Recordings {
    /// By key, oldest first.
    placed: Vec<(String, Placed)>,
    /// Keys, and the nodes that subscribe to them.
    subscribers: Vec<(String, String)>,
}

impl Recordings {
    pub fn enrol(&mut self, key: &str, node: &str) {
        self.subscribers.retain(|(_, other)| other != node);
        self.subscribers.push((key.into(), node.into()));
    }

    pub fn subscriber_of(&self, key: &str) -> Option<&str> {
        self.subscribers.iter().rev().find(|(k, _)| k == key).map(|(_, node)| node.as_str())
    }

    pub fn note(&mut self, key: &str, placed: Placed) {
        if self.at(key, Time::END) != Some(placed) {
            self.placed.push((key.into(), placed));
        }
    }

    /// Where a recording was last placed, on any key.
    pub fn latest(&self, recording: u64) -> Option<Placed> {
        self.placed.iter().rev().map(|(_, placed)| *placed).find(|p| p.recording == recording)
    }

    /// Places a recording that has got to `until`, on a stream that reached `reached` and has
    /// been silent for `silence`.
    pub fn place(&self, recording: u64, until: Time, reached: Time, silence: Time) -> Placed {
        let known = self.latest(recording);
        if let Some(known) = known.filter(|known| known.offset + until + OVERLAP >= reached) {
            return known;
        }
        if reached == Time::ZERO {
            return Placed { recording, offset: Time::ZERO };
        }
        // Whole seconds keep a detector's windows where the recording's own time has them.
        let began = reached + (silence - until).max(Time::ZERO);
        Placed { recording, offset: Time((began.0 / SECOND + 1) * SECOND) }
    }

    /// The recording that a key carries at a moment of this run.
    pub fn at(&self, key: &str, time: Time) -> Option<Placed> {
        self.placed.iter().rev().find(|(k, p)| k == key && p.offset <= time).map(|(_, p)| *p)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(table: &mut Recordings, key: &str, recording: u64, seconds: [f64; 3]) -> f64 {
        let [until, reached, silence] = seconds.map(Time::from_seconds);
        let placed = table.place(recording, until, reached, silence);
        table.note(key, placed);
        placed.offset.seconds()
    }

    #[test]
    fn a_first_recording_keeps_its_own_time_however_late_it_is_joined() {
        let table = &mut Recordings::default();
        assert_eq!(place(table, "eeg", 1, [30_000.0, 0.0, 5.0]), 0.0);
        assert_eq!(place(table, "eeg", 1, [30_100.0, 30_050.0, 50.0]), 0.0);
    }

    #[test]
    fn a_second_recording_comes_after_the_first_on_every_key_of_its_bed() {
        let table = &mut Recordings::default();
        place(table, "eeg", 1, [0.0, 0.0, 0.0]);
        assert_eq!(place(table, "eeg", 2, [1.0, 100.2, 8.0]), 108.0);
        assert_eq!(place(table, "events", 2, [3.0, 100.0, 10.0]), 108.0);
        let at = |seconds| table.at("eeg", Time::from_seconds(seconds)).unwrap().recording;
        assert_eq!([at(107.9), at(108.0)], [1, 2]);
    }
}
