//! Turns `lyapunov_segment` events into a map of channels against time.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::log::Line;
use super::{OVERVIEW_COLUMNS, packing};

struct Segment {
    onset_s: f64,
    end_s: f64,
    lambda: f32,
    is_epileptiform: bool,
}

/// Each channel's segments, by its patient, row and label.
#[derive(Default)]
pub(super) struct Segments(BTreeMap<(Option<u64>, Option<u64>, String), Vec<Segment>>);

impl Segments {
    pub fn add(&mut self, line: &Line) {
        let field = |name| line.fields.get(name).unwrap_or(&Value::Null);
        let Some(lambda) = field("lambda").as_f64() else { return };
        let channel = field("channels")[0].as_str().unwrap_or_default();
        let label = line.patient().map_or(channel.into(), |number| format!("{number}: {channel}"));
        self.0.entry((field("patient").as_u64(), field("row").as_u64(), label)).or_default().push(
            Segment {
                onset_s: line.onset,
                end_s: line.end(),
                lambda: lambda as f32,
                is_epileptiform: field("epileptiform") == true,
            },
        );
    }

    /// Each column's mean exponent, and whether any of its segments is epileptiform.
    pub fn map(&self, length_s: f64) -> Option<Value> {
        let rate_hz = OVERVIEW_COLUMNS as f64 / length_s;
        let column = |time_s: f64| ((time_s * rate_hz).round() as usize).min(OVERVIEW_COLUMNS);
        let (mut means, mut flags) = (Vec::new(), Vec::new());
        for segments in self.0.values() {
            let mut sums = vec![(0.0, 0.0); OVERVIEW_COLUMNS];
            let mut flagged = vec![0.0; OVERVIEW_COLUMNS];
            for segment in segments {
                let first = column(segment.onset_s).min(OVERVIEW_COLUMNS - 1);
                for at in first..column(segment.end_s).max(first + 1) {
                    sums[at] = (sums[at].0 + segment.lambda, sums[at].1 + 1.0);
                    flagged[at] = f32::max(flagged[at], segment.is_epileptiform.into());
                }
            }
            means.push(sums.iter().map(|(sum, count)| sum / count).collect());
            flags.push(flagged);
        }
        let all = || self.0.values().flatten();
        let seconds = |segment: &Segment| segment.end_s - segment.onset_s;
        let flagged_s: f64 = all().filter(|segment| segment.is_epileptiform).map(seconds).sum();
        (!self.0.is_empty()).then(|| {
            json!({
                "labels": self.0.keys().map(|(.., label)| label).collect::<Vec<_>>(),
                "flagged_share": flagged_s / all().map(seconds).sum::<f64>(),
                "lambda": packing::series(0.0, rate_hz, means.iter().map(|row| (row, 1e-4))),
                "flags": packing::series(0.0, rate_hz, flags.iter().map(|row| (row, 1.0))),
            })
        })
    }
}
