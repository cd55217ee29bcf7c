//! Puts the finished events.jsonl in order, so that it is the same at any speed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::Path;

use saltus_sdk::Time;

use super::{Line, LogReader};
use crate::replace_file;

/// Where a line is. Only this is held for each, so that days of events take little memory.
enum Place {
    InFile(u64),
    Held(Box<Line>),
}

/// Every event of a run, in the order of decision.
pub(super) struct Settled<'a> {
    file: BufReader<&'a File>,
    /// With `decided_at` and `onset`.
    places: Vec<([f64; 2], Place)>,
    /// The events that `choose` picked, by onset.
    pub chosen: Vec<Line>,
}

impl<'a> Settled<'a> {
    /// Reads the log and the lines that never reached it. An event that is still going on is
    /// ended at `end`. Of an event among `late_ends`, only that last word is kept.
    pub fn read(
        mut file: BufReader<&'a File>,
        waiting: impl Iterator<Item = Line>,
        late_ends: &[Line],
        end: Time,
        choose: impl Fn(&Line) -> bool,
    ) -> io::Result<Self> {
        let (mut places, mut chosen, mut unreadable) = (Vec::new(), Vec::new(), Vec::new());
        let mut add = |mut line: Line, mut offset: Option<u64>| {
            // A node that looks ahead decides the rest when the signal ends.
            if line.decided_at > Some(end.seconds()) {
                line.decided_at = Some(end.seconds());
                offset = None;
            }
            chosen.extend(choose(&line).then(|| line.clone()));
            let times = [line.decided_at.unwrap_or(line.onset), line.onset];
            places.push((times, offset.map_or_else(|| Place::Held(line.into()), Place::InFile)));
        };
        let mut ongoing = Vec::<Line>::new();
        let mut take = |line: Line, offset| {
            ongoing.retain(|earlier| !earlier.is_same_as(&line));
            if !late_ends.iter().any(|last| last.is_same_as(&line)) {
                if line.ongoing { ongoing.push(line) } else { add(line, offset) }
            }
        };
        for entry in LogReader::new(&mut file) {
            let entry = entry?;
            match entry.line {
                Ok(line) => take(line, Some(entry.offset)),
                Err(_) => unreadable.push(entry.offset),
            }
        }
        waiting.for_each(|line| take(line, None));
        late_ends.iter().for_each(|line| add(line.clone(), None));
        for line in ongoing {
            let duration = (end - Time::from_seconds(line.onset)).max(Time::ZERO).seconds();
            add(Line { duration, ongoing: false, ..line }, None);
        }
        // What is no event is kept, at the end.
        places.extend(unreadable.into_iter().map(|at| ([f64::MAX, at as f64], Place::InFile(at))));
        places.sort_by(|(a, _), (b, _)| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        chosen.sort_by_cached_key(|line| (Time::from_seconds(line.onset), line.to_json()));
        Ok(Self { file, places, chosen })
    }

    /// Replaces the log in one step.
    pub fn write(mut self, path: &Path) -> io::Result<()> {
        replace_file(path, |draft| {
            let mut out = BufWriter::new(draft);
            self.copy_to(&mut out)?;
            out.into_inner()?.sync_data()
        })
        .map(drop)
    }

    fn copy_to(&mut self, out: &mut impl Write) -> io::Result<()> {
        let mut position = self.file.stream_position()?;
        for simultaneous in self.places.chunk_by(|a, b| a.0 == b.0) {
            let mut texts = Vec::new();
            for (_, place) in simultaneous {
                texts.push(match place {
                    Place::Held(line) => line.to_json().into_bytes(),
                    Place::InFile(offset) => {
                        let mut text = Vec::new();
                        self.file.seek_relative(*offset as i64 - position as i64)?;
                        position = offset + self.file.read_until(b'\n', &mut text)? as u64;
                        text
                    }
                });
            }
            texts.sort_unstable();
            for text in texts {
                out.write_all(text.trim_ascii_end())?;
                out.write_all(b"\n")?;
            }
        }
        Ok(())
    }
}
