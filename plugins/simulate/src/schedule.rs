//! When the episodes of one kind happen. A schedule is a function of the sample index alone.

use crate::chance::Chance;

/// The samples `start..end`, and the randomness that shapes them.
#[derive(Clone, Copy, Debug)]
pub struct Episode {
    pub start: u64,
    pub end: u64,
    pub chance: Chance,
}

/// What the user asked for.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub onsets_s: Vec<f64>,
    pub per_hour: f64,
    pub duration_s: f64,
}

/// Episodes that come by rate last between these shares of the stated duration.
const SHORTEST: f64 = 0.6;
const LONGEST: f64 = 1.4;

pub struct Schedule {
    listed: Vec<Episode>,
    /// Time is cut into slots of this many samples, with one episode somewhere in each.
    slot: Option<u64>,
    length: u64,
    chance: Chance,
}

impl Schedule {
    /// Fails, with the reason, if episodes would overlap.
    pub fn new(plan: &Plan, rate_hz: f64, chance: Chance) -> Result<Self, String> {
        let length = ((plan.duration_s * rate_hz).round() as u64).max(1);
        if let Some(onset) = plan.onsets_s.iter().find(|onset| !(0.0..1e9).contains(*onset)) {
            return Err(format!("an onset of {onset} s is not within the recording"));
        }
        let mut starts: Vec<u64> =
            plan.onsets_s.iter().map(|onset| (onset * rate_hz).round() as u64).collect();
        starts.sort_unstable();
        if let Some(pair) = starts.windows(2).find(|pair| pair[0] + length > pair[1]) {
            let [first, second] = [pair[0], pair[1]].map(|start| start as f64 / rate_hz);
            return Err(format!(
                "the one at {first} s lasts {} s and runs into the one at {second} s",
                plan.duration_s
            ));
        }
        let most_per_hour = 3600.0 * rate_hz / (2 * length) as f64;
        if plan.per_hour > most_per_hour {
            return Err(format!(
                "at most {} of {} s each fit in an hour, not {}",
                most_per_hour.floor(),
                plan.duration_s,
                plan.per_hour
            ));
        }
        let episode =
            |start| Episode { start, end: start + length, chance: chance.branch(0).branch(start) };
        let slot = (3600.0 * rate_hz / plan.per_hour).round().min(1e15) as u64;
        Ok(Self {
            listed: starts.into_iter().map(episode).collect(),
            slot: (plan.per_hour > 0.0).then_some(slot),
            length,
            chance: chance.branch(1),
        })
    }

    /// The episode that holds `index`, or else the next one.
    pub fn at_or_after(&self, index: u64) -> Option<Episode> {
        let drawn = self.slot.and_then(|slot| {
            let mut episodes = (index / slot..).map(|number| self.drawn(number, slot));
            episodes.find(|episode| episode.end > index && !self.meets_listed(episode))
        });
        self.listed_at_or_after(index).into_iter().chain(drawn).min_by_key(|episode| episode.start)
    }

    fn listed_at_or_after(&self, index: u64) -> Option<Episode> {
        self.listed.get(self.listed.partition_point(|episode| episode.end <= index)).copied()
    }

    fn meets_listed(&self, episode: &Episode) -> bool {
        self.listed_at_or_after(episode.start).is_some_and(|listed| listed.start < episode.end)
    }

    fn drawn(&self, number: u64, slot: u64) -> Episode {
        let chance = self.chance.branch(number);
        let length = ((self.length as f64 * chance.between(0, SHORTEST, LONGEST)) as u64).max(1);
        // A margin at both ends of the slot keeps neighbours apart.
        let room = slot.saturating_sub(length) as f64;
        let start = number * slot + chance.between(1, 0.15 * room, 0.85 * room) as u64;
        Episode { start, end: start + length, chance: chance.branch(2) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn episodes(plan: &Plan, until: u64) -> Vec<Episode> {
        let schedule = Schedule::new(plan, 100.0, Chance::new(3)).unwrap();
        std::iter::successors(schedule.at_or_after(0), |last| schedule.at_or_after(last.end))
            .take_while(|episode| episode.start < until)
            .collect()
    }

    #[test]
    fn a_rate_gives_that_many_episodes_an_hour() {
        let plan = Plan { per_hour: 12.0, duration_s: 6.0, ..Plan::default() };
        assert_eq!(episodes(&plan, 10 * 360_000).len(), 120);
    }

    #[test]
    fn listed_episodes_are_kept_and_none_overlap() {
        let onsets_s: Vec<f64> = (0..50).map(|n| f64::from(n) * 31.0).collect();
        let all = episodes(&Plan { onsets_s, per_hour: 300.0, duration_s: 6.0 }, 360_000);
        assert!(
            (0..50).all(|n| all.iter().any(|e| (e.start, e.end) == (n * 3100, n * 3100 + 600)))
        );
        assert!(all.windows(2).all(|pair| pair[0].end <= pair[1].start));
    }

    #[test]
    fn plans_that_cannot_be_kept_are_refused() {
        let refusal = |onsets_s: &[f64], per_hour| {
            let plan = Plan { onsets_s: onsets_s.to_vec(), per_hour, duration_s: 6.0 };
            Schedule::new(&plan, 100.0, Chance::new(0)).err().unwrap()
        };
        assert!(refusal(&[12.0, 9.0], 0.0).contains("runs into the one at 12 s"));
        assert!(refusal(&[-1.0], 0.0).contains("-1 s"));
        assert!(refusal(&[], 301.0).contains("at most 300"));
    }
}
