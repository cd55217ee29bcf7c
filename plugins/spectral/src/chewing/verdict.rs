//! Seizure, chewing or neither, from the peaks of one channel's rows.

use serde::{Deserialize, Serialize};

use super::modulation::Peak;

/// Rows agree when their peaks are this close.
const AGREEMENT_HZ: f32 = 0.2;

/// Spike-and-wave is no faster.
const FASTEST_DISCHARGE_HZ: f32 = 6.5;
/// A row beats at the discharge's rate only if it is high enough to take in two harmonics.
const BEATING_ROW_RATIO: f32 = 1.2;
const BEATING_DEPTH: f32 = 0.35;
const BEATING_RUN_S: f32 = 2.0;
/// Neighbouring rows share their noise, so the agreeing rows must span this ratio of frequencies,
/// and reach `SPIKE_ROW_HZ`, where a smooth slow wave has nothing left.
const BEATING_SPAN: f32 = 1.3;
const SPIKE_ROW_HZ: f32 = 6.0;
/// That upper row needs this depth, plus the second figure over its run: noise beats deeply for a
/// moment, but not for long.
const SPIKE_DEPTH: f32 = 0.3;
const SPIKE_DEPTH_S: f32 = 1.0;
/// The row at the rate itself holds the wave: steady, and at least as strong as the beating rows.
const WAVE_DEPTH: f32 = 0.8;
const WAVE_POWER_RATIO: f32 = 1.0;
/// With more muscle than this, relative to the wave, a rhythm is not called a discharge.
const MUSCLE_VETO: f32 = 0.15;

/// The rates of chewing.
const CHEWING_HZ: std::ops::RangeInclusive<f32> = 0.5..=2.5;
/// Noise modulates a row to a depth of about 0.5; separate bursts go well beyond.
const BURST_DEPTH: f32 = 0.8;
const BURST_RUN_DEPTH: f32 = 1.0;
/// Muscle outweighs the highest EEG row; the spectrum of brain or heart falls instead.
const MUSCLE_POWER_RATIO: f32 = 0.6;
/// Without muscle, several rows must share a narrow peak for twice as long. Separate blinks make a
/// broad hump below `SLOW_BITES_HZ`.
const SLOW_BITES_HZ: f32 = 0.65;
const SLOW_BITES_ROWS: usize = 3;
const SLOW_BITES_WIDTH_RATIO: f32 = 0.6;
const SLOW_BITES_DEPTH: f32 = 0.65;
const SLOW_BITES_TOP_ROW_HZ: f32 = 6.0;
/// The heartbeat has the rate of chewing too. It is sharper, so it reaches this row, and steadier,
/// so its peak there is hardly wider than a segment's resolution.
const HEARTBEAT_ROW_HZ: f32 = 8.0;
const HEARTBEAT_HALF_WIDTH_HZ: f32 = 0.32;

/// What a rhythm is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Label {
    /// Spike-and-wave.
    Epileptiform,
    /// Repeated bursts from the jaw.
    Chewing,
}

impl Label {
    /// The kind of the events that carry this label.
    pub fn kind(self) -> &'static str {
        match self {
            Self::Epileptiform => "epileptiform",
            Self::Chewing => "chewing",
        }
    }
}

/// A row of the wavelet transform with the peak of its spectrum.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    /// The row's own frequency.
    pub row_hz: f32,
    /// Its peak.
    pub peak: Peak,
}

impl Row {
    /// The power on a scale where sines of one amplitude are equal in every row.
    fn strength(&self) -> f32 {
        self.peak.power * self.row_hz
    }

    fn agrees_with(&self, other: &Row) -> bool {
        (self.peak.peak_hz - other.peak.peak_hz).abs() <= AGREEMENT_HZ
    }
}

/// The thresholds that a user may want to move.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    /// The slowest rate of a discharge.
    pub slowest_discharge_hz: f32,
    /// The widest peak of a discharge.
    pub half_width_hz: f32,
    /// The shortest run of muscle bursts that is chewing.
    pub chewing_s: f32,
}

impl Thresholds {
    /// The label of a channel and the peak that earned it. `rows` ascend in frequency; `muscle` is
    /// a row above the EEG's band.
    pub fn judge(&self, rows: &[Row], muscle: Option<&Row>) -> Option<(Label, Peak)> {
        let discharge = self.discharge(rows, muscle).map(|row| (Label::Epileptiform, row.peak));
        discharge.or_else(|| {
            let bursts = muscle.and_then(|muscle| self.muscle_bursts(rows, muscle));
            bursts.or_else(|| self.slow_bites(rows)).map(|row| (Label::Chewing, row.peak))
        })
    }

    fn discharge<'a>(&self, rows: &'a [Row], muscle: Option<&Row>) -> Option<&'a Row> {
        let beating = rows.iter().filter(|Row { row_hz, peak }| {
            (self.slowest_discharge_hz..=FASTEST_DISCHARGE_HZ).contains(&peak.peak_hz)
                && *row_hz >= BEATING_ROW_RATIO * peak.peak_hz
                && peak.half_width_hz <= self.half_width_hz
                && peak.depth >= BEATING_DEPTH
                && peak.run_s >= BEATING_RUN_S
        });
        beating.clone().find(|row| {
            let high_hz = SPIKE_ROW_HZ.max(BEATING_SPAN * row.row_hz);
            let spikes = |upper: &Row| {
                upper.row_hz >= high_hz
                    && upper.agrees_with(row)
                    && upper.peak.depth >= SPIKE_DEPTH + SPIKE_DEPTH_S / upper.peak.run_s
            };
            let distance = |other: &Row| (other.row_hz - row.peak.peak_hz).abs();
            let wave =
                rows.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(row);
            beating.clone().any(spikes)
                && wave.peak.depth <= WAVE_DEPTH
                && wave.strength() >= WAVE_POWER_RATIO * row.strength()
                && !muscle.is_some_and(|muscle| muscle.strength() > MUSCLE_VETO * wave.strength())
        })
    }

    fn muscle_bursts<'a>(&self, rows: &[Row], muscle: &'a Row) -> Option<&'a Row> {
        let peak = muscle.peak;
        let bursts = CHEWING_HZ.contains(&peak.peak_hz)
            && peak.depth >= BURST_DEPTH
            && peak.run_depth >= BURST_RUN_DEPTH
            && peak.run_s >= self.chewing_s
            && muscle.strength() >= MUSCLE_POWER_RATIO * rows.last()?.strength();
        bursts.then_some(muscle)
    }

    fn slow_bites<'a>(&self, rows: &'a [Row]) -> Option<&'a Row> {
        let biting = rows.iter().filter(|Row { row_hz, peak }| {
            *row_hz <= SLOW_BITES_TOP_ROW_HZ
                && (SLOW_BITES_HZ..self.slowest_discharge_hz).contains(&peak.peak_hz)
                && peak.half_width_hz <= SLOW_BITES_WIDTH_RATIO * peak.peak_hz
                && peak.depth.min(peak.run_depth) >= SLOW_BITES_DEPTH
                && peak.run_s >= 2.0 * self.chewing_s
        });
        let agreeing = |row: &Row| biting.clone().filter(|other| other.agrees_with(row)).count();
        let bites = biting.clone().find(|row| agreeing(row) >= SLOW_BITES_ROWS)?;
        let heartbeat = rows.iter().any(|row| {
            row.row_hz >= HEARTBEAT_ROW_HZ
                && row.agrees_with(bites)
                && row.peak.half_width_hz <= HEARTBEAT_HALF_WIDTH_HZ
        });
        (!heartbeat).then_some(bites)
    }
}
