//! Text files in whatever encoding, and their rows of cells.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::limits;

/// The file's text, with `\n` for every line end.
pub fn whole(path: &Path) -> Result<String, String> {
    let bytes = first_bytes(path, limits::FILE_BYTES + 1)?;
    if bytes.len() as u64 > limits::FILE_BYTES {
        return Err(format!("it is over the limit of {} MiB", limits::FILE_BYTES >> 20));
    }
    let text = decode(bytes);
    match text.lines().position(|line| line.len() > limits::LINE_BYTES) {
        Some(index) => Err(format!(
            "line {} is longer than the limit of {} MiB",
            index + 1,
            limits::LINE_BYTES >> 20
        )),
        None => Ok(text),
    }
}

/// The start of the file's text; empty if it cannot be read.
pub fn head(path: &Path) -> String {
    first_bytes(path, limits::HEADER_BYTES as u64).map(decode).unwrap_or_default()
}

pub fn first_bytes(path: &Path, most: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes));
    read.map_err(|error| error.to_string())?;
    Ok(bytes)
}

fn decode(bytes: Vec<u8>) -> String {
    let encoding = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let text = match encoding.or_else(|| unmarked_utf16(&bytes)) {
        Some(encoding) => encoding.decode(&bytes).0.into_owned(),
        None => saltus_edf::decode_text(&bytes),
    };
    drop(bytes);
    let mut plain = String::with_capacity(text.len());
    let mut previous = '\n';
    for letter in text.chars() {
        match letter {
            '\r' => plain.push('\n'),
            '\n' if previous == '\r' => {}
            // Padding, DOS's end of file, and the marks of files that were joined.
            '\0' | '\x1a' | '\u{feff}' => {}
            '−' => plain.push('-'),
            // ASCII as East Asian keyboards type it.
            '！'..='～' => plain.push(char::from((u32::from(letter) - 0xFEE0) as u8)),
            _ => plain.push(letter),
        }
        previous = letter;
    }
    plain
}

/// Without a byte-order mark, UTF-16 shows in the zero half of every ASCII letter.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes[..bytes.len().min(256)].as_chunks::<2>().0;
    let is_mostly_zero =
        |half: usize| 2 * units.iter().filter(|unit| unit[half] == 0).count() > units.len();
    match [0, 1].map(is_mostly_zero) {
        [false, true] => Some(UTF_16LE),
        [true, false] => Some(UTF_16BE),
        _ => None,
    }
}

pub struct Row<'a> {
    /// The line on which it starts.
    pub line: usize,
    pub cells: Vec<Cow<'a, str>>,
}

/// The rows of a table. Unlike a strict CSV reader it takes a stray quote as text, so that one
/// cannot swallow the rows below it.
#[derive(Clone)]
pub struct Rows<'a> {
    rest: &'a str,
    /// A space stands for any run of spaces and tabs.
    delimiter: char,
    line: usize,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, delimiter: char, first_line: usize) -> Self {
        Self { rest: text, delimiter, line: first_line }
    }

    fn is_delimiter(&self, letter: char) -> bool {
        letter == self.delimiter || self.delimiter == ' ' && letter == '\t'
    }

    fn ends_cell(&self, letter: char) -> bool {
        letter == '\n' || self.is_delimiter(letter)
    }

    /// Takes a cell, up to the delimiter or line end behind it.
    fn cell(&mut self, may_span_lines: bool) -> Cow<'a, str> {
        let is_padding = |letter| letter == ' ' || letter == '\t' && self.delimiter != '\t';
        self.rest = self.rest.trim_start_matches(is_padding);
        let quoted = self.quoted().filter(|(inside, _)| may_span_lines || !inside.contains('\n'));
        if let Some((inside, behind)) = quoted {
            self.line += inside.matches('\n').count();
            self.rest = behind;
            return inside.trim().replace("\"\"", "\"").into();
        }
        let end = self.rest.find(|letter| self.ends_cell(letter)).unwrap_or(self.rest.len());
        let (cell, behind) = self.rest.split_at(end);
        self.rest = behind;
        cell.trim().trim_matches('"').into()
    }

    /// The inside of the quoted cell that comes next, and the text behind it.
    fn quoted(&self) -> Option<(&'a str, &'a str)> {
        let body = self.rest.strip_prefix('"')?;
        let mut end = body.find('"')?;
        while body[end + 1..].starts_with('"') {
            end += 2 + body[end + 2..].find('"')?;
        }
        let inside = &body[..end];
        let behind = body[end + 1..].trim_start_matches(|c| c == ' ' && self.delimiter != ' ');
        let is_closed = behind.chars().next().is_none_or(|letter| self.ends_cell(letter));
        let is_row = |line: &str| {
            line.contains(|c| self.is_delimiter(c)) && line.contains(|c: char| c.is_ascii_digit())
        };
        let is_one_cell = end <= limits::LINE_BYTES && !inside.lines().skip(1).any(is_row);
        (is_closed && is_one_cell).then_some((inside, behind))
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Row<'a>;

    /// The next row that has any text.
    fn next(&mut self) -> Option<Row<'a>> {
        while !self.rest.is_empty() {
            let mut row = Row { line: self.line, cells: Vec::new() };
            let bytes_at_start = self.rest.len();
            loop {
                row.cells.push(self.cell(bytes_at_start - self.rest.len() <= limits::LINE_BYTES));
                let is_last = self.rest.is_empty() || self.rest.starts_with('\n');
                self.rest = self.rest.get(1..).unwrap_or_default();
                if is_last {
                    break;
                }
            }
            self.line += 1;
            if row.cells.iter().any(|cell| !cell.is_empty()) {
                return Some(row);
            }
        }
        None
    }
}
