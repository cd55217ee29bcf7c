//! Samples stored as text, with a line for each instant or for each channel.
//!
//! A channel's line may be as long as a night, so the text is read a word at a time.

use std::io::{BufRead, BufReader, Seek};

use super::header::{AsciiLayout, Header, Orientation};
use crate::recording::Samples;
use crate::{Error, GuardedFile, Result};

/// No number, and no channel's name, is longer.
const WORD_BYTES: usize = 256;

/// A place in the text.
struct Cursor {
    source: BufReader<GuardedFile>,
    layout: AsciiLayout,
    line: u64,
    word: Vec<u8>,
}

impl Cursor {
    fn new(file: GuardedFile, layout: AsciiLayout, line: u64) -> Self {
        Self { source: BufReader::new(file), layout, line, word: Vec::new() }
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.source.fill_buf()?.first().copied())
    }

    fn is_separator(&self, byte: u8) -> bool {
        matches!(byte, b' ' | b'\t' | b'\r' | b';' | 0x1a)
            || byte == b',' && !self.layout.has_decimal_comma
    }

    /// Reads the line's next word, and tells whether it has one.
    fn next_word(&mut self) -> Result<bool> {
        self.word.clear();
        while let Some(byte) = self.peek()?.filter(|byte| *byte != b'\n') {
            match self.is_separator(byte) {
                true if self.word.is_empty() => {}
                true => break,
                false if self.word.len() == WORD_BYTES => return Err(self.not_a_number()),
                false => self.word.push(if byte == b',' { b'.' } else { byte }),
            }
            self.source.consume(1);
        }
        Ok(!self.word.is_empty())
    }

    fn next_number(&mut self) -> Result<Option<f64>> {
        if !self.next_word()? {
            return Ok(None);
        }
        let number = str::from_utf8(&self.word).ok().and_then(|word| word.parse().ok());
        number.map(Some).ok_or_else(|| self.not_a_number())
    }

    fn not_a_number(&self) -> Error {
        let word = self.word[..self.word.len().min(40)].escape_ascii();
        Error::Malformed(format!("line {} of the data file: \"{word}\" is not a number", self.line))
    }

    /// Moves to the start of the next line, and tells whether there is one.
    fn next_line(&mut self) -> Result<bool> {
        self.source.skip_until(b'\n')?;
        self.line += 1;
        Ok(self.peek()?.is_some())
    }

    /// Passes over the words before a line's numbers.
    fn skip_columns(&mut self) -> Result<()> {
        let mut left = self.layout.skip_columns;
        while left > 0 && self.next_word()? {
            left -= 1;
        }
        Ok(())
    }

    /// Checks the numbers in the rest of the line, and counts them.
    fn count_numbers(&mut self) -> Result<u64> {
        let mut count = 0;
        while self.next_number()?.is_some() {
            count += 1;
        }
        Ok(count)
    }

    /// The next number, from the next line that has one if this one is at its end.
    fn value(&mut self) -> Result<f64> {
        loop {
            if let Some(value) = self.next_number()? {
                return Ok(value);
            }
            if !self.next_line()? {
                return Err(Error::Io(std::io::ErrorKind::UnexpectedEof.into()));
            }
            self.skip_columns()?;
        }
    }
}

pub struct Ascii {
    /// One for each channel, or one for all where a line is an instant.
    cursors: Vec<Cursor>,
    gains: Vec<f64>,
    /// The number of whole samples.
    pub samples: u64,
    next: u64,
}

impl Ascii {
    /// Reads the text through once, so that a bad word is found before any sample is given out.
    pub fn new(
        file: &GuardedFile,
        header: &Header,
        layout: AsciiLayout,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let width = header.gains.len();
        let mut ascii =
            Self { cursors: Vec::new(), gains: header.gains.clone(), samples: 0, next: 0 };
        let mut scan = Cursor::new(file.at(0), layout, 1);
        if scan.source.fill_buf()?.starts_with("\u{feff}".as_bytes()) {
            scan.source.consume(3);
        }
        while scan.line <= layout.skip_lines && scan.next_line()? {}
        while scan.peek()?.is_some() {
            scan.skip_columns()?;
            let (line, position) = (scan.line, scan.source.stream_position()?);
            let count = scan.count_numbers()?;
            let is_terminated = scan.peek()?.is_some();
            scan.next_line()?;
            let expected = match header.orientation {
                _ if count == 0 => continue,
                Orientation::Multiplexed if !is_terminated && count < width as u64 => {
                    warnings.push(format!("the data ends inside line {line}, which is left out"));
                    break;
                }
                Orientation::Multiplexed => {
                    ascii.samples += 1;
                    width as u64
                }
                Orientation::Vectorized if ascii.cursors.is_empty() => {
                    ascii.samples = count;
                    count
                }
                Orientation::Vectorized => ascii.samples,
            };
            if count != expected {
                let cause =
                    format!("line {line} of the data file has {count} numbers, not {expected}");
                return Err(Error::Malformed(cause));
            }
            if ascii.cursors.is_empty() || header.orientation == Orientation::Vectorized {
                ascii.cursors.push(Cursor::new(file.at(position), layout, line));
            }
            if ascii.cursors.len() > width {
                break;
            }
        }
        if header.orientation == Orientation::Vectorized && ascii.cursors.len() != width {
            let cause = format!("the data file lacks one line for each of its {width} channels");
            return Err(Error::Malformed(cause));
        }
        Ok(ascii)
    }

    fn next_row(&mut self, row: &mut [f64]) -> Result<()> {
        let last = self.cursors.len().checked_sub(1);
        let last = last.ok_or_else(|| Error::Io(std::io::ErrorKind::UnexpectedEof.into()))?;
        for (channel, (value, gain)) in row.iter_mut().zip(&self.gains).enumerate() {
            *value = self.cursors[channel.min(last)].value()? * gain;
        }
        self.next += 1;
        Ok(())
    }
}

impl Samples for Ascii {
    fn read(&mut self, first: u64, out: &mut [f64]) -> Result<()> {
        for (wanted, row) in (first..).zip(out.chunks_exact_mut(self.gains.len())) {
            while self.next <= wanted {
                self.next_row(row)?;
            }
        }
        Ok(())
    }
}
