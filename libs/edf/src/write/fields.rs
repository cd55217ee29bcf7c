//! Spells a header strictly enough for EDFlib, the least forgiving reader.

use std::io::Write;
use std::ops::Range;

use crate::annotation::push_seconds;
use crate::calibration::spell;
use crate::charset::{label_to_ascii, to_ascii};
use crate::{Calibration, Format, HEADER_BLOCK_BYTES, Header, SIGNAL_FIELD_WIDTHS, Signal, start};

/// Where the record count lies, to be patched as records are appended.
pub(super) const RECORD_COUNT: Range<usize> = 236..244;

pub(super) fn record_count(records: u64) -> [u8; 8] {
    let mut field = [b' '; 8];
    // -1 is the format's word for a count that it cannot state.
    if write!(&mut field[..], "{records}").is_err() {
        field = *b"-1      ";
    }
    field
}

/// The header of a continuous EDF+ or BDF+ file whose last signal holds the annotations.
pub(super) fn encode(header: &Header, annotation_bytes: usize, records: u64) -> Vec<u8> {
    let format = header.format;
    let mut rows: Vec<_> = header.signals.iter().map(signal_fields).collect();
    let mut annotations = signal_fields(&Signal {
        label: String::new(),
        transducer: String::new(),
        unit: String::new(),
        prefilter: String::new(),
        calibration: Calibration::identity(format),
        samples_per_record: annotation_bytes / format.sample_bytes(),
    });
    annotations[0] = format!("{} Annotations", format.name());
    rows.push(annotations);

    let [startdate, date, time] = start::spell(header.start);
    let mut duration = Vec::new();
    push_seconds(&mut duration, header.record_ns.unsigned_abs());
    let mut out = match format {
        Format::Edf => b"0       ".to_vec(),
        Format::Bdf => b"\xffBIOSEMI".to_vec(),
    };
    let mut push = |text: &str, width: usize| {
        out.extend(text.bytes().chain(std::iter::repeat(b' ')).take(width));
    };
    push(&patient(&header.patient), 80);
    push(&recording(&header.recording, &startdate), 80);
    push(&date, 8);
    push(&time, 8);
    push(&((rows.len() + 1) * HEADER_BLOCK_BYTES).to_string(), 8);
    push(&format!("{}+C", format.name()), 44);
    push(&String::from_utf8_lossy(&record_count(records)), 8);
    push(&String::from_utf8_lossy(&duration), 8);
    push(&rows.len().to_string(), 4);
    for (column, width) in SIGNAL_FIELD_WIDTHS.into_iter().enumerate() {
        rows.iter().for_each(|row| push(&row[column], width));
    }
    out
}

fn signal_fields(signal: &Signal) -> [String; 10] {
    let full_label = label_to_ascii(&signal.label).trim().to_owned();
    let is_cut = full_label.len() > SIGNAL_FIELD_WIDTHS[0] && signal.transducer.is_empty();
    let transducer = if is_cut { full_label.clone() } else { to_ascii(&signal.transducer) };
    // Under the reserved label, samples would be read as annotations.
    let is_reserved =
        full_label.get(1..15).is_some_and(|l| l.eq_ignore_ascii_case("DF Annotations"));
    let label = if is_reserved { full_label.replacen(' ', "_", 1) } else { full_label };
    let calibration = &signal.calibration;
    [
        label,
        transducer,
        to_ascii(crate::voltage_unit(&signal.unit).unwrap_or(&signal.unit)),
        spell(calibration.physical_min),
        spell(calibration.physical_max),
        calibration.digital_min.to_string(),
        calibration.digital_max.to_string(),
        to_ascii(&signal.prefilter),
        signal.samples_per_record.to_string(),
        String::new(),
    ]
}

/// `code sex birthdate name`. Free text is kept as the name.
fn patient(field: &str) -> String {
    // MNE reads further words as `key=value`, and fails on a second `=`.
    let mend =
        |word: &str| word.replace('=', if word.matches('=').count() > 1 { "_" } else { "=" });
    let words: Vec<_> = to_ascii(field).split_whitespace().map(mend).collect();
    if let [code, sex, born, rest @ ..] = &words[..]
        && matches!(sex.as_str(), "M" | "F" | "X")
        && code.len() <= 60
        && !rest.is_empty()
        && let Some(born) = match start::parse_long_date(born) {
            Some(date) => Some(start::long_date(date)),
            None => (born == "X").then(|| born.clone()),
        }
    {
        return format!("{code} {sex} {born} {}", rest.join(" "));
    }
    format!("X X X {}", if words.is_empty() { "X".into() } else { words.join("_") })
}

/// `Startdate date investigation technician equipment`. Free text is kept as the equipment.
fn recording(field: &str, startdate: &str) -> String {
    let field = to_ascii(field);
    let words: Vec<_> = field.split_whitespace().collect();
    let rest = match &words[..] {
        ["Startdate", _, rest @ ..] if rest.len() >= 3 && rest[0].len() + rest[1].len() <= 54 => {
            rest.join(" ")
        }
        [] | ["Startdate", _] => "X X X".into(),
        ["Startdate", _, rest @ ..] | rest => format!("X X {}", rest.join("_")),
    };
    format!("Startdate {startdate} {rest}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identification_takes_the_form_that_edf_plus_prescribes() {
        assert_eq!(patient("P-7 F 2-aug-2016 A_B"), "P-7 F 02-AUG-2016 A_B");
        assert_eq!(patient("Пациент номер 7"), "X X X Patsient_nomer_7");
        assert_eq!(patient(""), "X X X X");
        assert_eq!(recording("Startdate 01-APR-2018 a b c", "X"), "Startdate X a b c");
        assert_eq!(recording("night two", "X"), "Startdate X X X night_two");
    }
}
