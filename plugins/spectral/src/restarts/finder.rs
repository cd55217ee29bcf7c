//! Finding discharges in the skeletons of one or more channels.
//!
//! Every test is a ratio, so gain and units do not matter.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::comb::Point;
use crate::centred::{Centred, median, quantile, steps};
use crate::history::History;

/// Evidence is averaged over this long on either side.
const EVIDENCE_S: f64 = 1.0;
/// A discharge may extend this far from where the evidence is clear.
const REACH_S: f64 = 1.5;
/// Shorter bursts are noise, and must not be bridged to.
const SHORTEST_BURST_S: f64 = 0.55;
/// The background is a low quantile of the last minute without discharges.
const BACKGROUND_EVERY_S: f64 = 0.5;
const BACKGROUND_SAMPLES: usize = 120;
const BACKGROUND_FEWEST: usize = 4;
const BACKGROUND_QUANTILE: f32 = 0.4;
/// Contrast that a rhythm needs even when it is loud; noise alone averages a little less.
const LOUD_CONTRAST_DB: f32 = 4.5;
/// Noise lines up into harmonics now and then, so a rhythm with less than this multiple of the
/// background's power must show them more clearly.
const FAINT_POWER_RATIO: f32 = 2.0;
const FAINT_PENALTY_DB: f32 = 3.0;

/// When a stretch of skeleton is a discharge. Any one of the three thresholds is enough.
#[derive(Clone, Copy, Debug)]
pub struct Criteria {
    /// Threshold on [`Point::harmonic_db`].
    pub harmonic_db: f32,
    /// Threshold on [`Point::contrast_db`].
    pub contrast_db: f32,
    /// Threshold on the power as a multiple of the background's.
    pub power_ratio: f32,
    /// Share of the live channels that must take part.
    pub channel_share: f32,
    /// Pauses up to this long stay inside the discharge.
    pub bridge_s: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Weighed {
    point: Point,
    /// The discharge's typical power where the evidence is clear, else 0.
    level: f32,
    /// 0 while it is not known.
    background: f32,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Channel {
    points: Centred<Point>,
    weighed: Centred<Weighed>,
    marks: VecDeque<Mark>,
    quiet_powers: History,
    background: f32,
    /// Steps until the background is next sampled.
    wait: usize,
}

/// One channel's part in a step.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Mark {
    /// Its fundamental, or NaN if it has no discharge around here.
    pub frequency_hz: f32,
    /// Whether it has the power of its discharge at this very step.
    pub taking_part: bool,
}

/// What a [`Finder`] remembers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Search {
    channels: Vec<Channel>,
    voted: Centred<bool>,
    lasting: Centred<bool>,
}

/// Marks the steps of a skeleton that lie in a discharge.
pub struct Finder {
    criteria: Criteria,
    evidence: usize,
    reach: usize,
    burst: usize,
    bridge: usize,
    background_every: usize,
    scratch: Vec<f32>,
}

impl Finder {
    /// For a skeleton at `rate_hz`.
    pub fn new(criteria: Criteria, rate_hz: f64) -> Self {
        Self {
            criteria,
            evidence: steps(EVIDENCE_S, rate_hz),
            reach: steps(REACH_S, rate_hz),
            burst: steps(SHORTEST_BURST_S, rate_hz),
            bridge: steps(criteria.bridge_s, rate_hz),
            background_every: steps(BACKGROUND_EVERY_S, rate_hz),
            scratch: Vec::with_capacity(BACKGROUND_SAMPLES),
        }
    }

    /// How many steps later a verdict comes out.
    pub fn delay(&self) -> usize {
        self.evidence + self.reach + self.burst + self.bridge
    }

    /// Takes the next point of every channel.
    pub fn push(&self, search: &mut Search, points: impl ExactSizeIterator<Item = Point>) {
        search.channels.resize_with(points.len(), Channel::default);
        for (channel, point) in search.channels.iter_mut().zip(points) {
            channel.points.push(point);
        }
    }

    /// Whether the next step lies in a discharge, once that is settled, with its channels' `marks`.
    /// When `ending`, every step that is left is settled.
    pub fn pop(
        &mut self,
        search: &mut Search,
        ending: bool,
        marks: &mut Vec<Mark>,
    ) -> Option<bool> {
        for channel in &mut search.channels {
            while self.weigh(channel, ending).is_some() {}
        }
        while let Some(inside) = self.vote(&mut search.channels, ending) {
            search.voted.push(inside);
        }
        while let Some((around, centre)) = search.voted.pop(self.burst, self.burst, ending) {
            search.lasting.push(around[centre] && run_around(around, centre).len() >= self.burst);
        }
        let (around, centre) = search.lasting.pop(self.bridge, self.bridge, ending)?;
        marks.clear();
        marks.extend(search.channels.iter_mut().filter_map(|channel| channel.marks.pop_front()));
        let run = run_around(around, centre);
        let bridged = run.start > 0 && run.end < around.len() && run.len() <= self.bridge;
        Some(around[centre] || bridged)
    }

    fn weigh(&mut self, channel: &mut Channel, ending: bool) -> Option<()> {
        let (points, centre) = channel.points.pop(self.evidence, self.evidence, ending)?;
        // A missing point is evidence against: `max` turns its NaN into 0 dB.
        let mean = |field: fn(&Point) -> f32| {
            points.iter().map(|point| field(point).max(0.0)).sum::<f32>() / points.len() as f32
        };
        let (point, background) = (points[centre], channel.background);
        let power = median(points.iter().map(|point| point.power), &mut self.scratch);
        let contrast_db = mean(|point| point.contrast_db);
        let loud = background > 0.0 && power >= self.criteria.power_ratio * background;
        let penalty_db =
            if power < FAINT_POWER_RATIO * background { FAINT_PENALTY_DB } else { 0.0 };
        let clear = points.len() > self.evidence
            && (mean(|point| point.harmonic_db) >= self.criteria.harmonic_db + penalty_db
                || contrast_db >= self.criteria.contrast_db
                || (loud && contrast_db >= LOUD_CONTRAST_DB));
        channel.weighed.push(Weighed { point, level: if clear { power } else { 0.0 }, background });

        channel.wait = if clear { self.reach } else { channel.wait.saturating_sub(1) };
        if channel.wait == 0 && point.power > 0.0 {
            channel.wait = self.background_every;
            channel.quiet_powers.push(point.power, BACKGROUND_SAMPLES);
            let powers = channel.quiet_powers.last(BACKGROUND_SAMPLES);
            if powers.len() >= BACKGROUND_FEWEST {
                channel.background =
                    quantile(powers.iter().copied(), BACKGROUND_QUANTILE, &mut self.scratch);
            }
        }
        Some(())
    }

    fn vote(&self, channels: &mut [Channel], ending: bool) -> Option<bool> {
        let (mut live, mut votes) = (0, 0);
        channels.first()?;
        for channel in channels {
            // The channels move in step, so only the first can return early.
            let (around, centre) = channel.weighed.pop(self.reach, self.reach, ending)?;
            let Weighed { point, background, .. } = around[centre];
            let level = around.iter().map(|weighed| weighed.level).fold(0.0, f32::max);
            // A window centred on a sharp edge holds a quarter of the power. Noise raises the mark
            // to halfway, in decibels, between background and discharge.
            let edge = (level.sqrt() * background.sqrt()).clamp(level / 6.0, level / 2.0);
            let taking_part = level > 0.0 && point.power >= edge;
            let frequency_hz = if level > 0.0 { point.frequency_hz } else { f32::NAN };
            channel.marks.push_back(Mark { frequency_hz, taking_part });
            live += usize::from(point.power > 0.0);
            votes += usize::from(taking_part);
        }
        Some(votes > 0 && votes as f32 >= self.criteria.channel_share * live as f32)
    }
}

/// The stretch around `centre` whose verdict is the same as its own.
fn run_around(verdicts: &[bool], centre: usize) -> std::ops::Range<usize> {
    let same = |verdict: &&bool| **verdict == verdicts[centre];
    let before = verdicts[..centre].iter().rev().take_while(same).count();
    centre - before..centre + verdicts[centre..].iter().take_while(same).count()
}
