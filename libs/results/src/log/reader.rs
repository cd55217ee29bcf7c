//! Reads events.jsonl as a stream.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use serde_json::Value;

use super::{LOG_VERSION, Line};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// A line of the log that is not blank.
#[derive(Debug)]
pub struct Entry {
    /// Counts from 1.
    pub number: usize,
    /// The event, or why the line is none, worded to follow "line 7": "is not JSON".
    pub line: Result<Line, String>,
    /// Where the line begins in the file.
    pub(super) offset: u64,
}

/// Gives each event of a log once, in the file's order.
///
/// A killed run can leave an event's last word on a second line, which is then the one given.
/// Events that never ended come last, with [`Line::ongoing`] set. A format version that this
/// program does not know is an error.
pub struct LogReader<R = BufReader<File>> {
    source: R,
    bytes: Vec<u8>,
    number: usize,
    offset: u64,
    /// The events that have not ended so far, by their line's number.
    ongoing: BTreeMap<usize, Entry>,
    numbers: HashMap<Identity, usize>,
}

/// Onset, kind, node and key.
type Identity = (u64, String, String, String);

impl LogReader {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self::new(BufReader::new(File::open(path)?)))
    }
}

impl<R: BufRead> LogReader<R> {
    pub fn new(source: R) -> Self {
        let (ongoing, numbers) = Default::default();
        Self { source, bytes: Vec::new(), number: 0, offset: 0, ongoing, numbers }
    }

    fn next_in_file(&mut self) -> io::Result<Option<Entry>> {
        loop {
            self.bytes.clear();
            if self.source.read_until(b'\n', &mut self.bytes)? == 0 {
                return Ok(None);
            }
            let text = self.bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.bytes);
            self.number += 1;
            self.offset += self.bytes.len() as u64;
            if !text.trim_ascii().is_empty() {
                let offset = self.offset - text.len() as u64;
                return Ok(Some(Entry { number: self.number, line: parse(text)?, offset }));
            }
        }
    }

    fn next_event(&mut self) -> io::Result<Option<Entry>> {
        while let Some(entry) = self.next_in_file()? {
            let line = match &entry.line {
                Ok(line) if line.ongoing || !self.ongoing.is_empty() => line,
                _ => return Ok(Some(entry)),
            };
            let identity =
                (line.onset.to_bits(), line.kind.clone(), line.node.clone(), line.key.clone());
            if let Some(first) = self.numbers.remove(&identity) {
                self.ongoing.remove(&first);
            }
            if !line.ongoing {
                return Ok(Some(entry));
            }
            self.numbers.insert(identity, entry.number);
            self.ongoing.insert(entry.number, entry);
        }
        Ok(self.ongoing.pop_first().map(|(_, entry)| entry))
    }
}

impl<R: BufRead> Iterator for LogReader<R> {
    type Item = io::Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_event().transpose()
    }
}

fn parse(text: &[u8]) -> io::Result<Result<Line, String>> {
    let unknown = |version: &dyn std::fmt::Display| {
        let cause = format!("its format version {version} is unknown to this program");
        Err(io::Error::new(io::ErrorKind::InvalidData, cause))
    };
    let error = match serde_json::from_slice::<Line>(text) {
        Ok(line) if line.format_version == LOG_VERSION => return Ok(Ok(line)),
        Ok(line) => return unknown(&line.format_version),
        Err(error) => error,
    };
    let Ok(value) = serde_json::from_slice::<Value>(text) else {
        return Ok(Err("is not JSON".into()));
    };
    Ok(Err(match value.get("format_version") {
        Some(version) if *version != LOG_VERSION => return unknown(version),
        _ if !value["kind"].is_string() => "has no `kind`".into(),
        _ if !value["onset"].is_number() => "has no `onset`".into(),
        _ => format!("is not an event: {error}"),
    }))
}
