//! What the pages need to know of a signal's channels, and the thinning of fast signals.

use saltus_dsp::labels::{Label, eeg_channels};
use serde_json::{Value, json};

/// Each channel's label and unit, whether it is EEG, and the electrode that a montage may use.
pub(crate) fn describe(channels: &[(&str, &str)]) -> Vec<Value> {
    let labels: Vec<_> = channels.iter().map(|(label, _)| *label).collect();
    let eeg = eeg_channels(&labels);
    let describe = |(position, (label, unit)): (usize, &(&str, &str))| {
        let parsed = Label::parse(label);
        json!({
            "label": label,
            "unit": unit,
            "eeg": eeg.contains(&position),
            "bipolar": parsed.is_bipolar(),
            "electrode": parsed.electrode,
        })
    };
    channels.iter().enumerate().map(describe).collect()
}

/// The name and unit of each of `count` measures. A list of another length is not trusted: the
/// measures are then numbered, or all have `unit`.
pub(crate) fn measures(count: usize, names: &[String], units: &[String], unit: &str) -> Value {
    let describe = |at: usize| {
        let name = if names.len() == count { names[at].clone() } else { format!("value_{at}") };
        json!({"name": name, "unit": if units.len() == count { &units[at] } else { unit }})
    };
    (0..count).map(describe).collect()
}

/// The lowest and the highest of `values`, in the order in which they come, so that no spike is
/// lost. NaN is passed over, unless there is nothing else.
pub(crate) fn extremes(values: impl Iterator<Item = f32>) -> [f32; 2] {
    let (mut low, mut high, mut rises) = (f32::NAN, f32::NAN, true);
    for value in values.filter(|value| !value.is_nan()) {
        if low.is_nan() || value < low {
            (low, rises) = (value, false);
        }
        if high.is_nan() || value > high {
            (high, rises) = (value, true);
        }
    }
    if rises { [low, high] } else { [high, low] }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extremes_keep_a_spike_and_its_order() {
        assert_eq!(extremes([1.0, 90.0, f32::NAN, -4.0, 2.0].into_iter()), [90.0, -4.0]);
        assert_eq!(extremes([1.0, -4.0, 90.0, 2.0].into_iter()), [-4.0, 90.0]);
        assert!(extremes([f32::NAN].into_iter())[0].is_nan());
    }
}
