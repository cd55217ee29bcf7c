//! Where each remote recording lies in this run's time.
//!
//! A stream's index only grows, so a recording that follows another on one key is shifted to come
//! after it. The table is the process's, because the nodes that receive a bed's signal and its
//! events must shift alike, and a node that sends decisions back must undo the shift.

use std::hash::{BuildHasher, RandomState};
use std::sync::Mutex;
use std::time::SystemTime;

use saltus_sdk::{Event, Rate, Time};

/// How far a stream may have got beyond where a known recording now is, and still follow it.
const OVERLAP: Time = Time(2_000_000_000);
const SECOND: i64 = 1_000_000_000;

pub static RECORDINGS: Mutex<Recordings> =
    Mutex::new(Recordings { placed: Vec::new(), subscribers: Vec::new(), began: None });

/// A number that no other machine has drawn.
pub fn new_id() -> u64 {
    RandomState::new().hash_one(SystemTime::now())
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

impl Placed {
    /// This run's index of the recording's first step.
    pub fn origin(&self, rate: Rate) -> i64 {
        rate.steps_by(Time(self.offset.0.abs())).min(1 << 62) as i64 * self.offset.0.signum()
    }
}

/// What is known when a stream meets a recording.
pub struct Meeting {
    pub recording: u64,
    /// How far the recording has got, in its own time.
    pub until: Time,
    /// How far the stream has got in this run's time, and for how long it has stood there.
    pub reached: Time,
    pub silence: Time,
    /// Whether the recording is to keep to this run's clock instead of its own time.
    pub is_local: bool,
}

#[derive(Default)]
pub struct Recordings {
    /// By key, oldest first.
    placed: Vec<(String, Placed)>,
    /// Keys, and the nodes that subscribe to them.
    subscribers: Vec<(String, String)>,
    /// When the first subscriber started, which stands for the start of the run.
    pub began: Option<SystemTime>,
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

    pub fn place(&self, meeting: &Meeting, now: SystemTime) -> Placed {
        let &Meeting { recording, until, reached, silence, is_local } = meeting;
        let known = self.latest(recording);
        if let Some(known) = known.filter(|known| known.offset + until + OVERLAP >= reached) {
            return known;
        }
        if let Some(began) = self.began.filter(|_| is_local) {
            let age_s = now.duration_since(began).unwrap_or_default().as_secs_f64();
            return Placed { recording, offset: Time::from_seconds(age_s).max(reached) - until };
        }
        if reached == Time::ZERO {
            return Placed { recording, offset: Time::ZERO };
        }
        // Whole seconds keep a detector's windows where the recording's own time has them.
        let began = reached + (silence - until).max(Time::ZERO);
        Placed { recording, offset: Time((began.0 / SECOND + 1) * SECOND) }
    }

    /// The recording that a key carries just before a moment of this run.
    pub fn at(&self, key: &str, time: Time) -> Option<Placed> {
        self.placed.iter().rev().find(|(k, p)| k == key && p.offset < time).map(|(_, p)| *p)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Places in local time if the table knows when the run began, which is a minute ago.
    fn place(table: &mut Recordings, key: &str, recording: u64, seconds: [f64; 3]) -> f64 {
        let [until, reached, silence] = seconds.map(Time::from_seconds);
        let meeting = Meeting { recording, until, reached, silence, is_local: true };
        let placed = table.place(&meeting, SystemTime::UNIX_EPOCH + Duration::from_secs(60));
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
    fn in_local_time_beds_that_started_hours_apart_meet_at_the_present() {
        let table = &mut Recordings { began: Some(SystemTime::UNIX_EPOCH), ..Default::default() };
        assert_eq!(place(table, "bed-1", 1, [30_000.0, 0.0, 0.0]), -29_940.0);
        assert_eq!(place(table, "bed-2", 2, [5.0, 0.0, 0.0]), 55.0);
        assert_eq!(table.latest(1).unwrap().origin(Rate::whole(250)), -29_940 * 250);
    }

    #[test]
    fn a_second_recording_comes_after_the_first_on_every_key_of_its_bed() {
        let table = &mut Recordings::default();
        place(table, "eeg", 1, [0.0, 0.0, 0.0]);
        assert_eq!(place(table, "eeg", 2, [1.0, 100.2, 8.0]), 108.0);
        assert_eq!(place(table, "events", 2, [3.0, 100.0, 10.0]), 108.0);
        let at = |seconds| table.at("eeg", Time::from_seconds(seconds)).unwrap().recording;
        assert_eq!([at(108.0), at(108.1)], [1, 2]);
    }
}
