//! What the words above a table mean: a stated rate, a unit, the name of a column.

use saltus_edf::voltage_unit;

/// What a column's label says that it holds, if not a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Named {
    Time,
    Counter,
    Marker,
    /// When a marker is or how long it lasts, as in `Event Duration`.
    MarkerDetail,
}

impl Named {
    pub fn of(label: &str) -> Option<Self> {
        let key = key(label);
        let is = |names: &str| names.split(' ').any(|name| name == key);
        let markers = "event marker trigger annotation comment label note element метка событие";
        let after_marker = markers.split(' ').find_map(|word| key.strip_prefix(word));
        if after_marker.is_some_and(|rest| ["date", "duration", "latency", "onset"].contains(&rest))
        {
            Some(Self::MarkerDetail)
        } else if is("t ts clock elapsed zeit temps время")
            || key.starts_with("time")
            || key.ends_with("time")
            || key.contains("timestamp")
            || seconds_per(label).is_some()
        {
            Some(Self::Time)
        } else if label == "#"
            || label == "№"
            || is("unnamed0 epoch")
            || is("n index idx sample samples sampleindex samplenumber counter row отсчет номер")
        {
            Some(Self::Counter)
        } else {
            after_marker.map(|_| Self::Marker)
        }
    }
}

/// Lower-case letters and digits alone.
fn key(text: &str) -> String {
    text.to_lowercase().chars().filter(|c| c.is_alphanumeric()).collect()
}

/// The length in seconds of a unit of time.
pub fn seconds_per(unit: &str) -> Option<f64> {
    match key(unit).as_str() {
        "s" | "sec" | "secs" | "second" | "seconds" | "с" | "сек" => Some(1.0),
        "ms" | "msec" | "millis" | "milliseconds" | "мс" => Some(1e-3),
        "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" | "мкс" => Some(1e-6),
        "ns" | "nanoseconds" => Some(1e-9),
        "min" | "minutes" | "мин" => Some(60.0),
        _ => None,
    }
}

/// A unit without its brackets, and voltages in their usual spelling. A dash is no unit.
pub fn unit_name(cell: &str) -> &str {
    let unit = cell.trim_matches(['(', ')', '[', ']', '\'', ' ', '-']);
    voltage_unit(unit).unwrap_or(unit)
}

/// Whether a cell looks like one of a row of units.
pub fn is_unit(cell: &str) -> bool {
    let unit = unit_name(cell);
    unit.is_empty()
        || cell.starts_with(['(', '['])
        || voltage_unit(unit).is_some()
        || seconds_per(unit).is_some()
}

/// Splits `Fp1 (µV)`, `time_ms` or `Время, с` into a label and a unit.
pub fn label_and_unit(cell: &str) -> (&str, &str) {
    let cell = cell.trim_matches('\'');
    let parts = cell.rsplit_once(['(', '[', ',', '_', '/']).or_else(|| cell.rsplit_once(' '));
    let Some((label, unit)) = parts.map(|(label, unit)| (label.trim(), unit_name(unit))) else {
        return (cell, "");
    };
    let is_time = Named::of(label) == Some(Named::Time) && seconds_per(unit).is_some();
    // A bare `V` after a space or an underscore is more often "vertical" than volts.
    let is_voltage =
        voltage_unit(unit).is_some() && (unit != "V" || cell.contains(['(', '[', ',']));
    if !label.is_empty() && (is_time || is_voltage) { (label, unit) } else { (cell, "") }
}

/// The rate in a line such as `%Sample Rate = 250 Hz`.
pub fn stated_rate_hz(line: &str) -> Option<f64> {
    const ANYWHERE: [&str; 7] = [
        "samplerate",
        "samplingrate",
        "samplingfrequency",
        "samplefrequency",
        "sampling:",
        "частотадискретизации",
        "частотаоцифровки",
    ];
    const LEADING: [&str; 5] = ["fs", "srate", "sfreq", "rate", "samplingfreq"];
    if line.len() > 2000 || !line.contains(char::is_alphabetic) {
        return None;
    }
    let line = line.to_lowercase().replace([' ', '_', '"', '#', '%'], "");
    let after = ANYWHERE.iter().find_map(|words| Some(line.split_once(words)?.1));
    let after = after.or_else(|| LEADING.iter().find_map(|word| line.strip_prefix(word)))?;
    let (between, rest) = after.split_at(after.find(|c: char| c.is_ascii_digit())?);
    let end = rest.find(|c: char| !matches!(c, '0'..='9' | '.' | ',')).unwrap_or(rest.len());
    let (number, unit) = (rest[..end].trim_end_matches([',', '.']), &rest[end..]);
    // `1,000` may be one or a thousand.
    if number.split_once(',').is_some_and(|(_, digits)| digits.len() == 3) {
        return None;
    }
    // In a list of settings, the next one follows the comma. Emotiv lists a rate for each sensor.
    let unit = if rest[..end].ends_with(',') { "" } else { unit };
    let between = between.strip_prefix(":eeg").unwrap_or(between);
    let unit = unit.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
    let factor = match key(&format!("{between}{unit}")).as_str() {
        "" | "hz" | "inhz" | "гц" | "sps" => 1.0,
        "khz" | "кгц" => 1e3,
        _ => return None,
    };
    number.replace(',', ".").parse::<f64>().ok().map(|hz| hz * factor).filter(|hz| *hz > 0.0)
}

/// The labels in a title such as `sampling:128, labels:AF3 F7 F3, chan:3`.
pub fn listed_labels(title: &str) -> Option<Vec<&str>> {
    let mut settings = title.split([',', ';', '\t']).filter_map(|cell| cell.split_once([':', '=']));
    let (_, list) = settings.find(|(name, _)| key(name) == "labels")?;
    Some(list.trim_matches('"').split_whitespace().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_found_only_where_it_is_stated() {
        assert_eq!(stated_rate_hz("%Sample Rate = 250 Hz"), Some(250.0));
        assert_eq!(stated_rate_hz("Частота дискретизации, Гц: 173,61"), Some(173.61));
        assert_eq!(stated_rate_hz("# fs=2 kHz"), Some(2000.0));
        for line in ["Notch 50 Hz", "Heart rate: 72", "Sample rate,Fp1,Fp2", "sample rate: 4 ms"] {
            assert_eq!(stated_rate_hz(line), None, "{line}");
        }
    }

    #[test]
    fn units_are_taken_off_labels() {
        assert_eq!(label_and_unit("Fp1 (µV)"), ("Fp1", "uV"));
        assert_eq!(label_and_unit("Время, мс"), ("Время", "мс"));
        assert_eq!(label_and_unit("EOG V"), ("EOG V", ""));
        assert_eq!(label_and_unit("EEG(sec)"), ("EEG(sec)", ""));
    }
}
