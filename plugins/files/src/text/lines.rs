//! The lines of a text file, in whatever encoding and with whatever line ends.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use saltus_formats::GuardedFile;
use saltus_sdk::{Error, Result};

/// The longest line: room for the most channels that a recording may have, at 250 bytes a cell.
pub const LINE_BYTES: usize = 1 << 20;
const CHUNK_BYTES: u64 = 64 << 10;

/// Reads a text file a line at a time, in bounded memory.
pub struct Lines {
    file: GuardedFile,
    /// Set for UTF-16, which is turned into UTF-8 before it is cut into lines.
    decoder: Option<Decoder>,
    chunk: Vec<u8>,
    bytes: Vec<u8>,
    position: usize,
    after_return: bool,
    text: String,
    number: u64,
    is_terminated: bool,
}

impl Lines {
    /// Opens UTF-8, UTF-16, Windows-1251 or Latin-1 text.
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(&GuardedFile::open(path)?)
    }

    /// The lines of an open file, from its start.
    pub(crate) fn new(file: &GuardedFile) -> Result<Self> {
        let mut lines = Self {
            file: file.at(0),
            decoder: None,
            chunk: Vec::new(),
            bytes: Vec::new(),
            position: 0,
            after_return: false,
            text: String::new(),
            number: 0,
            is_terminated: true,
        };
        lines.read_chunk()?;
        let (encoding, mark_bytes) = encoding_of(&lines.chunk);
        lines.decoder = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        lines.chunk.drain(..mark_bytes);
        lines.take_chunk();
        let is_binary = |byte: &u8| *byte < 9 || (14..26).contains(byte);
        if lines.bytes.iter().take(4096).any(is_binary) {
            return Err(Error::new("it holds binary data, not text"));
        }
        Ok(lines)
    }

    /// Moves to the next line, and tells whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            if self.after_return && self.position < self.bytes.len() {
                self.position += usize::from(self.bytes[self.position] == b'\n');
                self.after_return = false;
            }
            let rest = &self.bytes[self.position..];
            let end = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(rest.len());
            if length > LINE_BYTES {
                let line = self.number + 1;
                return Err(Error::new(format!("line {line} is longer than the limit of 1 MiB"))
                    .help(super::table::ROWS_ARE_INSTANTS));
            }
            if end.is_none() && self.read_chunk()? {
                self.take_chunk();
            } else if end.is_none() && length == 0 {
                return Ok(false);
            } else {
                self.take_line(length, end.is_some());
                return Ok(true);
            }
        }
    }

    /// The current line, without its end.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The current line's number, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Whether the current line has a line end. The last line of a cut-off file has none.
    pub fn is_terminated(&self) -> bool {
        self.is_terminated
    }

    fn take_line(&mut self, length: usize, is_terminated: bool) {
        let line = &self.bytes[self.position..][..length];
        // DOS programs end a file with Ctrl-Z.
        let line = line.strip_suffix(b"\x1a").unwrap_or(line);
        self.text.clear();
        match str::from_utf8(line) {
            Ok(text) => self.text.push_str(text),
            Err(_) => self.text = saltus_edf::decode_text(line),
        }
        self.after_return = self.bytes.get(self.position + length) == Some(&b'\r');
        self.position += length + usize::from(is_terminated);
        self.number += 1;
        self.is_terminated = is_terminated;
    }

    fn read_chunk(&mut self) -> Result<bool> {
        self.chunk.clear();
        Ok((&mut self.file).take(CHUNK_BYTES).read_to_end(&mut self.chunk)? > 0)
    }

    fn take_chunk(&mut self) {
        self.bytes.drain(..self.position);
        self.position = 0;
        let Some(decoder) = &mut self.decoder else {
            return self.bytes.extend_from_slice(&self.chunk);
        };
        // Two bytes of UTF-16 make at most three of UTF-8, and a letter may span two chunks.
        let kept = self.bytes.len();
        self.bytes.resize(kept + 2 * self.chunk.len() + 16, 0);
        let (_, _, written, _) =
            decoder.decode_to_utf8(&self.chunk, &mut self.bytes[kept..], false);
        self.bytes.truncate(kept + written);
    }
}

/// The encoding, and the length of its byte-order mark. `UTF_8` stands for any 8-bit text.
fn encoding_of(start: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(start).unwrap_or_else(|| {
        // Without a mark, UTF-16 shows in the zero half of every digit.
        let units = start.as_chunks::<2>().0;
        let mostly = |half: usize| 2 * units.iter().filter(|u| u[half] == 0).count() > units.len();
        match (mostly(0), mostly(1)) {
            (false, true) => (UTF_16LE, 0),
            (true, false) => (UTF_16BE, 0),
            _ => (UTF_8, 0),
        }
    })
}
