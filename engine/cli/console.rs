//! Printing that survives a closed pipe, and keeps users' text from steering the terminal.

/// Like `println!`. A reader that has gone away must not end a recording.
macro_rules! say {
    ($($text:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stdout(), "{}", $crate::console::printable(&format!($($text)*)));
    }};
}

/// Like `eprintln!`.
macro_rules! complain {
    ($($text:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), "{}", $crate::console::printable(&format!($($text)*)));
    }};
}

/// Spells out control characters, apart from line ends, in a form that JSON also reads.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() && character != '\n' {
            shown.push_str(&format!("\\u{:04x}", character as u32));
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Keeps a text to one line.
pub fn one_line(text: &str) -> String {
    text.replace(['\n', '\r', '\t'], " ")
}
