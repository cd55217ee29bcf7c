//! Cuts a line into cells, and reads a cell as a number.

use saltus_sdk::choice;

choice! {
    /// What stands between the cells of a text recording.
    pub enum Delimiter {
        /// A tab.
        Tab = "tab",
        /// A semicolon.
        Semicolon = "semicolon",
        /// A vertical bar.
        Bar = "bar",
        /// A comma.
        Comma = "comma",
        /// Any run of spaces and tabs.
        Space = "space",
    }
}

impl Delimiter {
    fn matches(self, byte: u8) -> bool {
        match self {
            Self::Tab => byte == b'\t',
            Self::Semicolon => byte == b';',
            Self::Bar => byte == b'|',
            Self::Comma => byte == b',',
            Self::Space => byte == b' ' || byte == b'\t',
        }
    }

    /// The cells of a line, without their quotes and the spaces around them.
    pub fn split(self, line: &str) -> impl Iterator<Item = &str> {
        let mut rest = Some(if self == Self::Space { line.trim() } else { line });
        std::iter::from_fn(move || {
            let is_padding = |c| c == ' ' || c == '\t' && self != Self::Tab;
            let line = rest?.trim_start_matches(is_padding);
            let quoted = if line.starts_with('"') { closing_quote(line) } else { 0 };
            let end = line.bytes().skip(quoted).position(|byte| self.matches(byte));
            rest = end.map(|end| &line[quoted + end + 1..]);
            let cell = line[..end.map_or(line.len(), |end| quoted + end)].trim();
            let inside = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
            Some(inside.map_or(cell, str::trim))
        })
    }
}

/// Where the quotes that `line` starts with are closed; 0 if they never are.
fn closing_quote(line: &str) -> usize {
    let mut quotes = line.match_indices('"').skip(1).map(|(at, _)| at);
    while let Some(at) = quotes.next() {
        if !line[at + 1..].starts_with('"') {
            return at;
        }
        quotes.next();
    }
    0
}

/// Whether a line is a comment. A spreadsheet's error, such as `#DIV/0!`, is a bad cell instead.
pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    match line.strip_prefix('#') {
        Some(rest) => {
            let word = rest.split([' ', '\t', ',', ';']).next().unwrap_or_default();
            !(word.ends_with(['!', '?']) || word == "N/A" || word == "Н/Д")
        }
        None => ["%", "//", "```"].iter().any(|mark| line.starts_with(mark)),
    }
}

/// What a cell holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    /// A number, and its decimal mark if it has one.
    Number(f64, Option<char>),
    Missing,
    Text,
}

impl Cell {
    pub fn read(cell: &str) -> Self {
        const MISSING: [&str; 8] = ["", "nan", "-nan", "na", "n/a", "null", "#N/A", "#Н/Д"];
        let number = match cell.parse::<f64>() {
            Ok(value) => Some((value, cell.contains('.').then_some('.'))),
            Err(_) => local_number(cell),
        };
        match number {
            Some((value, mark)) if value.is_finite() => Self::Number(value, mark),
            _ if MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell)) => Self::Missing,
            _ => Self::Text,
        }
    }

    pub fn number(self) -> Option<f64> {
        if let Self::Number(value, _) = self { Some(value) } else { None }
    }
}

/// Reads a number with a decimal comma, grouped thousands or a typographic minus.
fn local_number(cell: &str) -> Option<(f64, Option<char>)> {
    let (sign, body) = match cell.strip_prefix(['-', '−']) {
        Some(body) => (-1.0, body),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    };
    // A mark that occurs twice groups thousands.
    let mark = body.rfind(['.', ',']).filter(|&at| !body[..at].contains(&body[at..=at]));
    let (whole, fraction) = mark.map_or((body, ""), |at| (&body[..at], &body[at + 1..]));
    let groups = || whole.split(['.', ',', ' ', '\'', '\u{a0}', '\u{202f}']);
    let is_grouped = groups().skip(1).all(|group| group.len() == 3)
        && groups().next().is_some_and(|first| (1..=3).contains(&first.len()));
    if groups().count() > 1 && !is_grouped
        || mark.is_some() && fraction.is_empty()
        || whole.starts_with(['+', '-'])
    {
        return None;
    }
    let mut plain = String::with_capacity(body.len());
    plain.extend(groups());
    if mark.is_some() {
        plain.extend([".", fraction]);
    }
    Some((sign * plain.parse::<f64>().ok()?, mark.map(|at| char::from(body.as_bytes()[at]))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_people_write_them() {
        let cases = [
            ("-12,5", -12.5),
            ("−1.5e2", -150.0),
            ("1,5E-3", 0.0015),
            ("1,234.5", 1234.5),
            ("1.234.567", 1_234_567.0),
            ("1\u{a0}234,5", 1234.5),
        ];
        for (cell, value) in cases {
            assert_eq!(Cell::read(cell).number(), Some(value), "{cell}");
        }
    }

    #[test]
    fn what_is_not_plainly_a_number_is_text() {
        for cell in ["1,", "1 2", "12,34.5", "1.2.3", "--1", "inf", "1e999", "5-", "(5)", "-", "T3"]
        {
            assert_eq!(Cell::read(cell), Cell::Text, "{cell}");
        }
    }

    #[test]
    fn quotes_protect_delimiters() {
        let cells: Vec<_> = Delimiter::Comma.split(r#""Fp1, uV", "1,5" ,,x"#).collect();
        assert_eq!(cells, ["Fp1, uV", "1,5", "", "x"]);
    }
}
