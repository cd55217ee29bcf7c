//! What a stream says of its channels, and what that makes of their values.

use labstream::Format;
use labstream_net::{Node, StreamInfo};
use saltus_sdk::Channel;

use crate::source;

/// The types of channel that are voltages, as MNE names them.
const VOLTAGES: [&str; 10] =
    ["eeg", "seeg", "ecog", "dbs", "eog", "emg", "ecg", "ekg", "resp", "bio"];

/// One channel, in the sender's words.
#[derive(Clone, Debug, PartialEq)]
pub struct Declared {
    label: String,
    kind: String,
    unit: String,
    scaling_factor: String,
    /// By its own type or, without one, by the stream's.
    is_voltage: bool,
}

/// Every channel of a stream whose whole description has been fetched.
pub fn declared(stream: &StreamInfo) -> Vec<Declared> {
    let listed = stream.desc.child("channels").map_or(&[][..], |list| &list.children);
    let mut listed = listed.iter().filter(|node| node.name == "channel");
    let describe = |number: u32| {
        let node: Option<&Node> = listed.next();
        let field = |name| node.map_or("", |node| node.child_value_of(name).trim());
        let label = [field("label"), field("name")].into_iter().find(|label| !label.is_empty());
        let kind = if field("type").is_empty() { &stream.stream_type } else { field("type") };
        Declared {
            label: label.map_or_else(|| format!("Ch{number}"), String::from),
            kind: field("type").into(),
            unit: field("unit").into(),
            scaling_factor: field("scaling_factor").into(),
            is_voltage: VOLTAGES.contains(&kind.to_lowercase().as_str()),
        }
    };
    (1..=stream.channel_count).map(describe).collect()
}

impl Declared {
    /// A channel that is declared as something other than EEG says so in its label, as in EDF+,
    /// so that it is kept out of the detectors.
    pub fn label(&self) -> String {
        let kind = match self.kind.to_ascii_uppercase().as_str() {
            "ECG" | "EKG" => "ECG",
            "EOG" => "EOG",
            "EMG" => "EMG",
            "STIM" | "TRIGGER" | "MARKER" | "MARKERS" => "Event",
            _ => "",
        };
        let label = &self.label;
        let said = label.to_uppercase().contains(&kind.to_uppercase());
        if said { label.clone() } else { format!("{kind} {label}") }
    }

    /// The channel in the graph, and what one of the sender's values is worth in it.
    /// `given_unit` is the user's, or empty.
    pub fn describe(
        &self,
        label: String,
        format: Format,
        given_unit: &str,
    ) -> Result<(Channel, f64), String> {
        let factor = if format.is_float() { Some(1.0) } else { self.factor() };
        let factor = factor.ok_or_else(|| {
            let Self { label, scaling_factor, .. } = self;
            format!("channel {label:?} has {scaling_factor:?} as its scaling_factor")
        })?;
        let mut channel = Channel::new(label, self.unit(given_unit));
        let is_short = matches!(format, Format::Int8 | Format::Int16);
        channel.calibration = is_short.then(|| source::calibration(16, factor));
        Ok((channel, factor))
    }

    /// What the user should know of how this channel is read.
    pub fn doubt(&self, format: Format, given_unit: &str) -> Option<String> {
        let Self { label, unit, scaling_factor, .. } = self;
        if format.is_float() && self.factor() != Some(1.0) {
            return Some(format!(
                "channel {label:?} has a scaling_factor of {scaling_factor}, which is not applied \
                 to floating-point samples; if they need it, add a `gain` node"
            ));
        }
        let is_unclear = self.is_voltage && self.unit(given_unit).parse::<f64>().is_ok();
        is_unclear.then(|| format!("channel {label:?} has {unit:?} as its unit; set `unit`"))
    }

    /// `None` if it is no number to multiply by. C++ senders may write a decimal comma.
    fn factor(&self) -> Option<f64> {
        if self.scaling_factor.is_empty() {
            return Some(1.0);
        }
        self.scaling_factor.replace(',', ".").parse().ok().filter(|factor: &f64| factor.is_normal())
    }

    /// LSL spells units out, and EDF has eight characters for them. MNE-LSL gives a power of ten,
    /// which is 0 for volts and also for a channel without a unit.
    fn unit<'a>(&'a self, given: &'a str) -> &'a str {
        if let Ok(power) = self.unit.parse::<f64>() {
            let volts = [(0.0, "V"), (-3.0, "mV"), (-6.0, "uV"), (-9.0, "nV")];
            return match volts.into_iter().find(|(known, _)| *known == power) {
                _ if !self.is_voltage && power == 0.0 => given,
                _ if !given.is_empty() => given,
                Some((_, symbol)) if self.is_voltage => symbol,
                _ => &self.unit,
            };
        }
        match self.unit.to_lowercase().trim_end_matches('s') {
            _ if self.unit.is_empty() => given,
            "microvolt" | "µv" | "μv" | "uv" => "uV",
            "millivolt" => "mV",
            "volt" => "V",
            _ => &self.unit,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn channel(kind: &str, unit: &str, scaling_factor: &str) -> Declared {
        let mut stream = StreamInfo::new("Amp", "EEG", 1, Format::Int16, 250.0);
        let node = stream.desc.append_child("channels").append_child("channel");
        for (field, value) in [("type", kind), ("unit", unit), ("scaling_factor", scaling_factor)] {
            node.append_child_value(field, value);
        }
        declared(&stream).remove(0)
    }

    #[test]
    fn a_power_of_ten_is_a_unit_of_voltage_only_on_a_channel_that_measures_one() {
        for (kind, stated, given, expected) in [
            ("eeg", "0", "", "V"),
            ("eeg", "-6", "", "uV"),
            ("", "-6.0", "", "uV"),
            ("ecg", "-3", "", "mV"),
            ("stim", "0", "", ""),
            ("eeg", "0", "uV", "uV"),
            ("eeg", "", "uV", "uV"),
            ("ecg", "millivolts", "uV", "mV"),
        ] {
            assert_eq!(channel(kind, stated, "").unit(given), expected, "{kind} in {stated}");
        }
        assert!(channel("eeg", "7", "").doubt(Format::Float32, "").unwrap().contains("set `unit`"));
    }

    #[test]
    fn a_scaling_factor_applies_to_integers_and_is_doubted_on_floats() {
        let factor = |text, format| {
            channel("EEG", "microvolts", text).describe("Cz".into(), format, "").map(|(_, x)| x)
        };
        assert_eq!(factor("0.100000", Format::Int16), Ok(0.1));
        assert_eq!(factor("0,500000", Format::Int32), Ok(0.5));
        assert_eq!(factor("", Format::Int16), Ok(1.0));
        assert_eq!(factor("0.5", Format::Float32), Ok(1.0));
        for useless in ["0", "nan", "high"] {
            assert!(factor(useless, Format::Int16).unwrap_err().contains("scaling_factor"));
        }
        assert!(channel("EEG", "uV", "0.5").doubt(Format::Float32, "").is_some());
        assert_eq!(channel("EEG", "uV", "1").doubt(Format::Float32, ""), None);
    }
}
