//! When a seizure begins and ends, given each channel's score.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

params! {
    pub struct Rule {
        /// A channel votes for a seizure when its score is above this.
        #[param(default = 0.7, min = 0, max = 1, tunable)]
        pub threshold: f32,
        /// A seizure begins at once when this share of the live channels votes for it.
        #[param(default = 0.6, min = 0, max = 1, tunable)]
        pub share: f64,
        /// The fewest votes that can begin a seizure at once. Fewer must last.
        #[param(default = 3, min = 1, tunable)]
        pub quorum: usize,
        /// A seizure also begins when this share of the live channels keeps voting for `lasting_s`.
        #[param(default = 0.35, min = 0, max = 1, tunable)]
        pub lasting_share: f64,
        /// The time from the first of those votes to the last.
        #[param(default = 1.0, min = 0, max = 60, unit = "s", tunable)]
        pub lasting_s: f64,
        /// A channel keeps a seizure going while its score is above this, or above `threshold`.
        #[param(default = 0.5, min = 0, max = 1, tunable)]
        pub hold_threshold: f32,
        /// A seizure goes on while this share of the live channels keeps it going.
        #[param(default = 0.25, min = 0, max = 1, tunable)]
        pub hold_share: f64,
        /// A seizure has ended when nothing has kept it going for this long.
        #[param(default = 2.5, min = 0, max = 60, unit = "s", tunable)]
        pub hold_s: f64,
        /// How long a discharge runs before the scores rise. The onset is dated back by this.
        #[param(default = 0.9, min = 0, max = 10, unit = "s", tunable)]
        pub rise_s: f64,
        /// How long the scores stay up after a discharge. The end is dated back by this.
        #[param(default = 0.3, min = 0, max = 10, unit = "s", tunable)]
        pub fall_s: f64,
        /// The kind of the events. Give a detector on trial another kind than `absence`, so that
        /// its events raise no alarm and are not counted as seizures.
        #[param(default = "absence")]
        pub kind: String,
        /// Whether the events are alarms. If left out, they are if `kind` is `absence`.
        alarm: Option<bool>,
        /// Whether the events count as seizures. If left out, they do if `kind` is `absence`.
        seizure: Option<bool>,
    }
}

impl Rule {
    pub fn event_kind(&self) -> EventKind {
        let is_absence = self.kind == "absence";
        let mut kind = EventKind::new(&self.kind);
        kind.alarm = self.alarm.unwrap_or(is_absence);
        kind.seizure = self.seizure.unwrap_or(is_absence);
        kind
    }
}

/// A run of raised scores, which may become a seizure.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Episode {
    pub onset: Time,
    pub end: Time,
    /// The highest mean score of the live channels.
    pub confidence: f32,
    /// For each channel, whether it has voted.
    pub voted: Vec<bool>,
    /// Whether the scores were up from the first one on, so that it may have begun sooner.
    pub is_onset_unseen: bool,
    is_seizure: bool,
    last_held: Time,
    /// When the present unbroken run of `lasting_share` votes started.
    lasting_since: Option<Time>,
}

/// What one step of scores has changed.
#[derive(Debug)]
pub enum Change {
    Began(Episode),
    Ended(Episode),
}

/// Follows the scores from step to step.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tracker {
    episode: Option<Episode>,
    /// The end of the last seizure, before which no onset is dated.
    last_end: Time,
    /// Whether the step before had scores.
    was_scoring: bool,
    /// The memory for the next episode's `voted`.
    #[serde(skip)]
    spare: Vec<bool>,
}

impl Tracker {
    /// Takes the scores of the windows that end at `now`. A dead channel's is not finite.
    pub fn step(&mut self, rule: &Rule, scores: &[f32], now: Time) -> Option<Change> {
        let was_scoring = std::mem::replace(&mut self.was_scoring, true);
        if self.episode.is_none() {
            self.spare.reserve(scores.len());
        }
        let live = || scores.iter().filter(|score| score.is_finite());
        let above = |threshold| live().filter(|&&score| score > threshold).count();
        let reaches =
            |count: usize, share| count > 0 && count as f64 / live().count() as f64 >= share;
        let votes = above(rule.threshold);
        let at_once = votes >= rule.quorum && reaches(votes, rule.share);
        let lasting = reaches(votes, rule.lasting_share);

        if !(at_once || lasting || reaches(above(rule.hold_threshold), rule.hold_share)) {
            let episode = self.episode.as_ref()?;
            let paused = now - episode.last_held < Time::from_seconds(rule.hold_s);
            return if episode.is_seizure && paused { None } else { self.end().map(Change::Ended) };
        }

        let episode = self.episode.get_or_insert_with(|| Episode {
            onset: (now - Time::from_seconds(rule.rise_s)).max(self.last_end),
            end: now,
            confidence: 0.0,
            voted: std::mem::take(&mut self.spare),
            is_onset_unseen: !was_scoring,
            is_seizure: false,
            last_held: now,
            lasting_since: None,
        });
        episode.last_held = now;
        episode.end = (now - Time::from_seconds(rule.fall_s)).max(episode.onset);
        episode.confidence = episode.confidence.max(live().sum::<f32>() / live().count() as f32);
        episode.voted.resize(scores.len(), false);
        for (voted, score) in episode.voted.iter_mut().zip(scores) {
            *voted |= score.is_finite() && *score > rule.threshold;
        }
        episode.lasting_since = lasting.then(|| episode.lasting_since.unwrap_or(now));

        let has_lasted = |since| now - since >= Time::from_seconds(rule.lasting_s);
        if episode.is_seizure || !(at_once || episode.lasting_since.is_some_and(has_lasted)) {
            return None;
        }
        episode.is_seizure = true;
        Some(Change::Began(episode.clone()))
    }

    /// Forgets the present episode, and gives it if it was a seizure.
    pub fn end(&mut self) -> Option<Episode> {
        let episode = self.episode.take()?;
        let seizure = episode.is_seizure.then(|| episode.clone());
        self.spare = episode.voted;
        self.spare.clear();
        let seizure = seizure?;
        self.last_end = seizure.end;
        Some(seizure)
    }

    /// Like [`Tracker::end`] when the scores stop at `at`: a seizure that was still going on is
    /// taken to last until then.
    pub fn cut_off(&mut self, at: Time, step: Time) -> Option<(Episode, bool)> {
        self.was_scoring = false;
        let mut seizure = self.end()?;
        let going_on = at - seizure.last_held <= step;
        if going_on {
            seizure.end = at;
        }
        Some((seizure, going_on))
    }
}
