//! Text in whatever encoding it came, and text in the ASCII that a header needs.

use encoding_rs::{WINDOWS_1251, WINDOWS_1252};

/// Decodes UTF-8, or else Windows-1251 or Latin-1, whichever the bytes resemble.
pub fn decode_text(bytes: &[u8]) -> String {
    decode_among(bytes, bytes)
}

/// Like [`decode_text`], for a field too short to judge alone.
pub(crate) fn decode_among(bytes: &[u8], context: &[u8]) -> String {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.to_owned();
    }
    let encoding = if is_cyrillic(context) { WINDOWS_1251 } else { WINDOWS_1252 };
    encoding.decode_without_bom_handling(bytes).0.into_owned()
}

/// Cyrillic words are high bytes throughout; an accented Latin letter stands among ASCII ones.
fn is_cyrillic(bytes: &[u8]) -> bool {
    let is_high_letter = |byte: u8| byte >= 0xC0 || byte == 0xA8 || byte == 0xB8;
    let lead: i64 = bytes
        .windows(2)
        .map(|pair| match (is_high_letter(pair[0]), is_high_letter(pair[1])) {
            (true, true) => 1,
            (true, false) => -i64::from(pair[1].is_ascii_alphabetic()),
            (false, true) => -i64::from(pair[0].is_ascii_alphabetic()),
            (false, false) => 0,
        })
        .sum();
    // A lone capital is Cyrillic, as in the electrode `С3`; a lone small letter is `à`.
    lead > 0 || lead == 0 && bytes.iter().any(|byte| (0xC0..0xD7).contains(byte))
}

/// The usual ASCII name of a voltage unit, or `None` if `unit` is not one.
pub fn voltage_unit(unit: &str) -> Option<&'static str> {
    match unit.to_lowercase().as_str() {
        "uv" | "µv" | "μv" | "мкв" | "microvolt" | "microvolts" | "mkv" => Some("uV"),
        "mv" | "мв" | "millivolt" | "millivolts" => Some("mV"),
        "nv" | "нв" => Some("nV"),
        "v" | "в" | "volt" | "volts" => Some("V"),
        _ => None,
    }
}

const CYRILLIC: [&str; 32] = [
    "a", "b", "v", "g", "d", "e", "zh", "z", "i", "y", "k", "l", "m", "n", "o", "p", "r", "s", "t",
    "u", "f", "kh", "ts", "ch", "sh", "shch", "", "y", "", "e", "yu", "ya",
];
/// The letters from U+00E0 to U+00FF without their accents.
const LATIN: &str = "aaaaaaaceeeeiiiidnooooo/ouuuuyty";

/// Printable ASCII for `text`: Cyrillic is transliterated and accents are dropped.
pub(crate) fn to_ascii(text: &str) -> String {
    let mut ascii = String::with_capacity(text.len());
    for original in text.chars() {
        let letter = original.to_lowercase().next().unwrap_or(original);
        let spelled = match letter {
            _ if original == ' ' || original.is_ascii_graphic() => {
                ascii.push(original);
                continue;
            }
            _ if letter.is_control() || letter.is_whitespace() => " ",
            'а'..='я' => CYRILLIC[letter as usize - 'а' as usize],
            'à'..='ÿ' => &LATIN[letter as usize - 0xE0..][..1],
            'ё' => "e",
            'ß' => "ss",
            'µ' | 'μ' => "u",
            '°' => "deg",
            _ => "?",
        };
        let capitals = usize::from(letter != original).min(spelled.len());
        ascii.push_str(&spelled[..capitals].to_ascii_uppercase());
        ascii.push_str(&spelled[capitals..]);
    }
    ascii
}

/// Like [`to_ascii`], for a label. An electrode typed on a Russian keyboard (`С3`, `Р4`) keeps
/// its look, and `ЭКГ` becomes the `EKG` that other programs know.
pub(crate) fn label_to_ascii(label: &str) -> String {
    let look_alike = |letter| match letter {
        'С' => 'C',
        'Р' => 'P',
        other => other,
    };
    let is_small_cyrillic = |letter| ('а'..='я').contains(&letter);
    if label.contains(|c: char| c.is_ascii_alphanumeric()) && !label.contains(is_small_cyrillic) {
        to_ascii(&label.chars().map(look_alike).collect::<String>())
    } else {
        to_ascii(label)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legacy_code_pages_are_told_apart() {
        for text in ["Приступ", "мкВ", "С3", "ЭЭГ Fp1", "глаза закрыты (eyes closed)"]
        {
            assert_eq!(decode_text(&WINDOWS_1251.encode(text).0), text);
        }
        for text in ["début", "Größe", "µV", "°C", "crise à 3 Hz", "Müller"] {
            assert_eq!(decode_text(&WINDOWS_1252.encode(text).0), text);
        }
    }

    #[test]
    fn header_text_becomes_readable_ascii() {
        assert_eq!(to_ascii("Щукин Éloïse\t37°"), "Shchukin Eloise 37deg");
        assert_eq!(label_to_ascii("С3-Р3"), "C3-P3");
        assert_eq!(label_to_ascii("ЭКГ"), "EKG");
    }
}
