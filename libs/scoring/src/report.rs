//! Counts, and the figures made of them. A figure whose denominator is zero is `None`.

use serde::Serialize;

use crate::interval::{binomial, poisson};
use crate::matching::{Matches, Rules};

/// Raised when a field of the JSON changes its meaning.
const FORMAT_VERSION: u32 = 1;

/// The score of all recordings together, and of each.
#[derive(Debug, Serialize)]
pub struct Report {
    /// From the pooled counts. Under SzCORE's rules the sensitivity, precision, F1 and false
    /// alarms an hour are means over subjects instead; the counts and intervals stay pooled.
    #[serde(flatten)]
    pub total: Figures,
    pub rules: Rules,
    pub recordings: Vec<Recording>,
    pub warnings: Vec<String>,
    pub format_version: u32,
}

#[derive(Debug, Serialize)]
pub struct Recording {
    pub name: String,
    #[serde(flatten)]
    pub figures: Figures,
    /// Onsets, for finding them in the recording.
    pub missed_at_s: Vec<f64>,
    pub false_alarms_at_s: Vec<f64>,
    pub delays_s: Vec<f64>,
}

/// Intervals are exact, at 95%.
#[derive(Debug, Serialize)]
pub struct Figures {
    pub hours: f64,
    pub reference_events: u64,
    pub true_positives: u64,
    pub false_positives: u64,
    pub false_negatives: u64,
    pub sensitivity: Option<f64>,
    pub sensitivity_ci95: Option<[f64; 2]>,
    pub precision: Option<f64>,
    pub precision_ci95: Option<[f64; 2]>,
    pub f1: Option<f64>,
    pub false_alarms_per_hour: Option<f64>,
    pub false_alarms_per_hour_ci95: Option<[f64; 2]>,
    /// From a seizure's onset to the decision.
    pub delay_s: Option<Spread>,
}

#[derive(Debug, Serialize)]
pub struct Spread {
    pub count: usize,
    pub min: f64,
    pub median: f64,
    pub mean: f64,
    pub max: f64,
}

impl Spread {
    fn of(mut values: Vec<f64>) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let count = values.len();
        Some(Self {
            count,
            min: *values.first()?,
            median: values[(count - 1) / 2].midpoint(values[count / 2]),
            mean: values.iter().sum::<f64>() / count as f64,
            max: values[count - 1],
        })
    }
}

impl Figures {
    fn new(hours: f64, found: u64, missed: u64, false_alarms: u64, delays_s: Vec<f64>) -> Self {
        let share = |part: u64, whole: u64| (whole > 0).then(|| part as f64 / whole as f64);
        let mut figures = Self {
            hours,
            reference_events: found + missed,
            true_positives: found,
            false_positives: false_alarms,
            false_negatives: missed,
            sensitivity: share(found, found + missed),
            sensitivity_ci95: binomial(found, found + missed),
            precision: share(found, found + false_alarms),
            precision_ci95: binomial(found, found + false_alarms),
            f1: share(2 * found, 2 * found + false_alarms + missed),
            false_alarms_per_hour: None,
            false_alarms_per_hour_ci95: None,
            delay_s: Spread::of(delays_s),
        };
        figures.take_rates_over(hours * 3600.0);
        figures
    }

    pub(crate) fn take_rates_over(&mut self, seconds: f64) {
        let (per_hour, count) = (|count: f64| count * 3600.0 / seconds, self.false_positives);
        self.false_alarms_per_hour = (seconds > 0.0).then(|| per_hour(count as f64));
        self.false_alarms_per_hour_ci95 = (seconds > 0.0).then(|| poisson(count).map(per_hour));
    }
}

impl Recording {
    pub(crate) fn new(name: String, length_s: f64, matches: Matches) -> Self {
        let Matches { found, missed_s, false_alarms_s, delays_s } = matches;
        let (missed, false_alarms) = (missed_s.len() as u64, false_alarms_s.len() as u64);
        let figures =
            Figures::new(length_s / 3600.0, found, missed, false_alarms, delays_s.clone());
        Self { name, figures, missed_at_s: missed_s, false_alarms_at_s: false_alarms_s, delays_s }
    }
}

impl Report {
    pub(crate) fn new(rules: Rules, recordings: Vec<Recording>, warnings: Vec<String>) -> Self {
        let each = || recordings.iter().map(|recording| &recording.figures);
        let total = Figures::new(
            each().map(|figures| figures.hours).sum(),
            each().map(|figures| figures.true_positives).sum(),
            each().map(|figures| figures.false_negatives).sum(),
            each().map(|figures| figures.false_positives).sum(),
            recordings.iter().flat_map(|recording| recording.delays_s.clone()).collect(),
        );
        Self { total, rules, recordings, warnings, format_version: FORMAT_VERSION }
    }
}
