//! Whether a remote stream can stand for the one that the graph was checked with.

use saltus_sdk::Spec;

/// The channel of `theirs` for each of `ours`, or why they do not fit.
pub fn channels_of(ours: &Spec, theirs: &Spec) -> Result<Vec<usize>, String> {
    if ours.kind != theirs.kind {
        return Err(format!("it carries {}, not {}", theirs.kind, ours.kind));
    }
    let tags = ours.tags.get("patient").zip(theirs.tags.get("patient"));
    if tags.is_some_and(|(ours, theirs)| ours != theirs)
        || (!ours.patient.is_empty() && ours.patient != theirs.patient)
    {
        return Err("it is about another patient".into());
    }
    if ours.is_dense() && ours.rate != theirs.rate {
        return Err(format!("it is at {}, not {}", theirs.rate, ours.rate));
    }
    if ours.axes != theirs.axes {
        return Err(format!("its frames have other axes, of shape {:?}", theirs.shape()));
    }
    let is_in_order = ours.labels().eq(theirs.labels());
    let find = |(position, channel): (usize, &saltus_sdk::Channel)| {
        let label = &channel.label;
        let found = is_in_order.then_some(position).or(theirs.labels().position(|l| l == label));
        let found = found.ok_or_else(|| format!("it has no channel {label:?}"))?;
        let other = &theirs.channels[found];
        if other.unit != channel.unit {
            return Err(format!("its {label:?} is in {:?}, not {:?}", other.unit, channel.unit));
        }
        if channel.calibration.is_some() && other.calibration != channel.calibration {
            return Err(format!("its {label:?} has another calibration"));
        }
        Ok(found)
    };
    ours.channels.iter().enumerate().map(find).collect()
}

#[cfg(test)]
mod tests {
    use saltus_sdk::{Channel, Rate};

    use super::*;

    fn signal(rate_hz: u32, labels: &[&str], unit: &str, patient: u32) -> Spec {
        let channels = labels.iter().map(|label| Channel::new(*label, unit));
        let mut spec = Spec::signal(Rate::whole(rate_hz), channels);
        spec.tags.insert("patient".into(), patient.into());
        spec
    }

    #[test]
    fn channels_are_found_by_label() {
        let theirs = signal(250, &["ECG", "Cz", "Fz"], "uV", 1);
        assert_eq!(channels_of(&signal(250, &["Fz", "Cz"], "uV", 1), &theirs), Ok(vec![2, 1]));
        let twins = signal(250, &["EEG", "EEG"], "uV", 1);
        assert_eq!(channels_of(&twins, &twins), Ok(vec![0, 1]));
    }

    #[test]
    fn a_stream_that_would_be_misread_is_refused() {
        for (theirs, cause) in [
            (signal(256, &["Cz"], "uV", 1), "it is at 256 Hz, not 250 Hz"),
            (signal(250, &["Fz"], "uV", 1), "it has no channel \"Cz\""),
            (signal(250, &["Cz"], "mV", 1), "its \"Cz\" is in \"mV\", not \"uV\""),
            (signal(250, &["Cz"], "uV", 2), "it is about another patient"),
            (Spec::events(), "it carries events, not a signal"),
        ] {
            assert_eq!(channels_of(&signal(250, &["Cz"], "uV", 1), &theirs), Err(cause.into()));
        }
    }
}
