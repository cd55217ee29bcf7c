//! Turns the events of `lyapunov` into a map of channels against time.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};

use super::log::Line;
use super::{OVERVIEW_COLUMNS, packing};

const SEGMENT: &str = "lyapunov_segment";
const SKIPPED: &str = "lyapunov_skipped";

struct Segment {
    onset_s: f64,
    end_s: f64,
    lambda: f32,
    /// Whether it is epileptiform. There is no verdict while a baseline is being learnt.
    verdict: Option<bool>,
}

/// A channel's segments, and the rule as they show it.
#[derive(Default, Serialize)]
struct Row {
    #[serde(skip)]
    segments: Vec<Segment>,
    judged_s: f64,
    flagged_s: f64,
    /// The lowest and the highest that was used.
    thresholds: Option<[f64; 2]>,
    /// Whether the epileptiform side is above the threshold.
    above: Option<bool>,
}

/// The rows by their patients, number and label.
#[derive(Default)]
pub(super) struct Segments(BTreeMap<(Vec<String>, Option<u64>, String), Row>);

impl Segments {
    pub fn is_own(line: &Line) -> bool {
        [SEGMENT, SKIPPED].contains(&&*line.kind)
    }

    /// A skipped stretch leaves the map empty.
    pub fn add(&mut self, line: &Line) {
        let field = |name| line.fields.get(name).unwrap_or(&Value::Null);
        let Some(lambda) = field("lambda").as_f64() else { return };
        let label = field("channels")[0].as_str().unwrap_or_default().into();
        let row = self.0.entry((line.patients.clone(), field("row").as_u64(), label)).or_default();
        let is_judged = line.fields.get("threshold") != Some(&Value::Null);
        let verdict = is_judged.then(|| field("epileptiform") == true);
        row.judged_s += if is_judged { line.duration } else { 0.0 };
        row.flagged_s += if verdict == Some(true) { line.duration } else { 0.0 };
        if let Some(threshold) = field("threshold").as_f64() {
            let [low, high] = row.thresholds.unwrap_or([threshold; 2]);
            row.thresholds = Some([low.min(threshold), high.max(threshold)]);
            row.above = field("smoothed").as_f64().map(|mean| Some(mean > threshold) == verdict);
        }
        let lambda = lambda as f32;
        row.segments.push(Segment { onset_s: line.onset, end_s: line.end(), lambda, verdict });
    }

    /// Each column's mean exponent, and its flag: 1 if any of its segments is epileptiform, else 0,
    /// or no value if none was judged.
    pub fn map(&self, length_s: f64) -> Option<Value> {
        let rate_hz = OVERVIEW_COLUMNS as f64 / length_s;
        let column = |time_s: f64| ((time_s * rate_hz).round() as usize).min(OVERVIEW_COLUMNS);
        let (mut rows, mut means, mut flags) = (Vec::new(), Vec::new(), Vec::new());
        for ((patients, _, label), row) in &self.0 {
            let mut sums = vec![(0.0, 0.0); OVERVIEW_COLUMNS];
            let mut flagged = vec![f32::NAN; OVERVIEW_COLUMNS];
            for segment in &row.segments {
                let first = column(segment.onset_s).min(OVERVIEW_COLUMNS - 1);
                for at in first..column(segment.end_s).max(first + 1) {
                    sums[at] = (sums[at].0 + segment.lambda, sums[at].1 + 1.0);
                    flagged[at] =
                        f32::max(flagged[at], segment.verdict.map_or(f32::NAN, f32::from));
                }
            }
            means.push(sums.iter().map(|(sum, count)| sum / count).collect());
            flags.push(flagged);
            let mut row = json!(row);
            row["label"] = json!(label);
            row["patients"] = json!(patients);
            rows.push(row);
        }
        (!rows.is_empty()).then(|| {
            json!({
                "rows": rows,
                "lambda": packing::series(0.0, rate_hz, means.iter().map(|row| (row, 1e-4))),
                "flags": packing::series(0.0, rate_hz, flags.iter().map(|row| (row, 1.0))),
            })
        })
    }
}
