//! The marker file: annotations, the start, and the pauses between segments.

use saltus_edf::DateTime;

use super::ini::{Ini, fields, number_after};
use crate::recording::MarkerBudget;
use crate::{Annotation, Description, Result};

pub struct Marker {
    /// As MNE words it: `Stimulus/S  1`.
    text: String,
    /// The stored sample, from 0.
    sample: u64,
    samples: u64,
    begins_segment: bool,
    date: Option<DateTime>,
}

/// The markers in order of their samples.
pub fn parse(ini: &Ini, warnings: &mut Vec<String>) -> Result<Vec<Marker>> {
    let (mut markers, mut malformed) = (Vec::new(), 0);
    let mut budget = MarkerBudget::default();
    let entries = ini.section("Marker Infos").filter(|(key, _)| number_after("Mk", key).is_some());
    for (_, entry) in entries {
        let [kind, description, position, samples, _channel, date] = fields(entry);
        let Ok(position) = position.trim().parse::<u64>() else {
            malformed += 1;
            continue;
        };
        let text = format!("{kind}/{description}");
        budget.spend(&text)?;
        markers.push(Marker {
            text,
            sample: position.saturating_sub(1),
            samples: samples.trim().parse().unwrap_or(0),
            begins_segment: kind.eq_ignore_ascii_case("New Segment"),
            date: parse_date(date.trim()),
        });
    }
    if malformed > 0 {
        warnings.push(format!("markers without a position are left out: {malformed}"));
    }
    markers.sort_by_key(|marker| marker.sample);
    Ok(markers)
}

/// Reads `YYYYMMDDhhmmssuuuuuu`. Zeros stand for an unknown date.
fn parse_date(text: &str) -> Option<DateTime> {
    let (whole, microseconds) = text.split_at_checked(14)?;
    let nanoseconds = microseconds.parse::<i32>().ok()?.checked_mul(1000)?;
    let date = DateTime::strptime("%Y%m%d%H%M%S", whole).ok()?;
    date.with().subsec_nanosecond(nanoseconds).build().ok()
}

/// Lays out the stored `samples`. A segment whose date is later than the samples before it
/// account for follows a pause.
pub fn place_segments(markers: &[Marker], samples: u64, to: &mut Description) -> Result<()> {
    let (mut first, mut lost, mut date) = (0, 0, to.start);
    let mut undated = 0;
    for marker in markers.iter().filter(|marker| marker.begins_segment) {
        if marker.sample <= first || marker.sample >= samples {
            continue;
        }
        to.extend(lost, first..marker.sample)?;
        let apart = date.zip(marker.date).map(|(last, next)| next.duration_since(last));
        undated += usize::from(apart.is_none());
        let steps = apart.map_or(0, |apart| (apart.as_secs_f64() * to.rate_hz).round() as u64);
        lost = steps.saturating_sub(marker.sample - first);
        first = marker.sample;
        date = marker.date;
    }
    if undated > 0 {
        let text = format!("segments without a date are taken to follow at once: {undated}");
        to.warnings.push(text);
    }
    to.extend(lost, first..samples)
}

/// Takes out the marker that only begins the recording, and gives its date.
pub fn take_start(markers: &mut Vec<Marker>) -> Option<DateTime> {
    let first = markers.iter().position(|marker| marker.begins_segment && marker.sample == 0)?;
    markers.remove(first).date
}

/// Each marker at the time of its sample.
pub fn annotations(markers: Vec<Marker>, of: &Description) -> Vec<Annotation> {
    let annotation = |marker: Marker| {
        let earlier = of.stretches.partition_point(|s| s.first_stored <= marker.sample);
        let lost = of.stretches[..earlier].last().map_or(0, |s| s.first - s.first_stored);
        Annotation {
            onset_ns: of.nanoseconds(marker.sample as f64 + lost as f64),
            duration_ns: Some(of.nanoseconds(marker.samples as f64)),
            text: marker.text,
        }
    };
    markers.into_iter().map(annotation).collect()
}
