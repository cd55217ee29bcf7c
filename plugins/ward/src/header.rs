//! What the shared recording's header says about the patients and the amplifier.

/// Each patient's word in the shared patient field, if it holds exactly one for each.
///
/// An EDF+ field is four words about *one* person (code, sex, birth date, name), so it is never
/// dealt out to four. Words after blank EDF+ subfields are.
pub fn identities(field: &str, patients: usize) -> Option<Vec<&str>> {
    let words: Vec<_> = field.split_whitespace().collect();
    let is_date = |word: &str| {
        word == "X" || (word.contains(['-', '.', '/']) && word.starts_with(char::is_numeric))
    };
    let listed = match words[..] {
        ["X", "X", "X", "X", ref rest @ ..] if rest.len() == patients => rest,
        ["X", "X", "X", ref rest @ ..] => rest,
        [_, "M" | "F" | "X" | "m" | "f", born, ..] if is_date(born) => &[],
        _ => &words[..],
    };
    (listed.len() == patients).then(|| listed.to_vec())
}

/// Whether a patient field says anything at all.
pub fn is_anonymous(field: &str) -> bool {
    field.split_whitespace().all(|word| word == "X")
}

/// The low-pass corner in a prefilter field such as `HP:0.5Hz LP:70Hz`.
pub fn low_pass_hz(prefilter: &str) -> Option<f64> {
    let text = prefilter.to_uppercase().replace(',', ".");
    let rest = text.split_once("LP")?.1.trim_start_matches([':', '=', ' ', 'F']);
    let digits = rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len());
    let (number, unit) = rest.split_at(digits);
    let scale = if unit.trim_start().starts_with("KHZ") { 1000.0 } else { 1.0 };
    Some(scale * number.trim_end_matches('.').parse::<f64>().ok()?).filter(|hz| *hz > 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_word_each_is_dealt_out() {
        for field in ["A1 B2 C3 D4", "X X X A1 B2 C3 D4", "X X X X A1 B2 C3 D4"] {
            assert_eq!(identities(field, 4).unwrap(), ["A1", "B2", "C3", "D4"], "{field}");
        }
    }

    #[test]
    fn one_person_s_details_or_a_wrong_count_go_to_nobody() {
        for field in ["P-17 F 02-MAY-2015 A_B", "P-17 X X X", "X X X A_B_C_D", "A1 B2 C3", ""] {
            assert_eq!(identities(field, 4), None, "{field}");
        }
    }

    #[test]
    fn low_pass_corners_are_read_in_their_usual_spellings() {
        let spellings =
            ["HP:0.5Hz LP:70Hz N:50Hz", "HP: DC; LP: 70 Hz", "lp=0,07kHz", "LPF 70, notch"];
        for text in spellings {
            assert!((low_pass_hz(text).unwrap() - 70.0).abs() < 1e-9, "{text}");
        }
        assert_eq!(["HP:0.5Hz", "LP:off", "LP:0Hz", ""].map(low_pass_hz), [None; 4]);
    }
}
