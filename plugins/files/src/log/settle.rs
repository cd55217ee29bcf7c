//! Puts the finished events.jsonl in order, so that it is the same at any speed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::Path;

use saltus_edf::Draft;
use saltus_sdk::{Time, serde_json};

use super::line::Line;

/// Where a line is. Only this is held for each, so that days of events take little memory.
enum Place {
    InFile(u64),
    Held(Box<Line>),
}

/// Every event of a run, in the order of decision.
pub struct Settled {
    file: BufReader<File>,
    /// With `decided_at` and `onset`.
    places: Vec<([f64; 2], Place)>,
    /// The events that `keep` chose, by onset.
    pub chosen: Vec<Line>,
}

impl Settled {
    /// Reads the log and the lines that never reached it. An event that is still going on is
    /// ended at `end`, unless a later line has its last word.
    pub fn read(
        path: &Path,
        waiting: impl Iterator<Item = Line>,
        end: Time,
        keep: impl Fn(&Line) -> bool,
    ) -> io::Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let (mut places, mut chosen, mut ongoing) = (Vec::new(), Vec::new(), Vec::<Line>::new());
        let mut add = |mut line: Line, mut offset: Option<u64>| {
            // A node that looks ahead decides the rest when the signal ends.
            if line.decided_at > end.seconds() {
                (line.decided_at, offset) = (end.seconds(), None);
            }
            chosen.extend(keep(&line).then(|| line.clone()));
            let times = [line.decided_at, line.onset];
            places.push((times, offset.map_or_else(|| Place::Held(line.into()), Place::InFile)));
        };
        let mut take = |line: Line, offset| {
            ongoing.retain(|earlier| !earlier.is_same_as(&line));
            if line.ongoing { ongoing.push(line) } else { add(line, offset) }
        };
        let (mut text, mut offset) = (String::new(), 0);
        while file.read_line(&mut text)? > 0 {
            take(serde_json::from_str(&text)?, Some(offset));
            offset += text.len() as u64;
            text.clear();
        }
        waiting.for_each(|line| take(line, None));
        for line in ongoing {
            let duration = (end - Time::from_seconds(line.onset)).max(Time::ZERO).seconds();
            add(Line { duration, ongoing: false, ..line }, None);
        }
        places.sort_by(|(a, _), (b, _)| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        chosen.sort_by_cached_key(|line| (Time::from_seconds(line.onset), line.to_json()));
        Ok(Self { file, places, chosen })
    }

    /// Replaces the log in one step.
    pub fn write(mut self, path: &Path) -> io::Result<()> {
        let mut draft = Draft::new(path)?;
        let mut out = BufWriter::new(draft.file());
        let mut position = self.file.stream_position()?;
        for simultaneous in self.places.chunk_by(|a, b| a.0 == b.0) {
            let mut texts = Vec::new();
            for (_, place) in simultaneous {
                texts.push(match place {
                    Place::Held(line) => line.to_json(),
                    Place::InFile(offset) => {
                        let mut text = String::new();
                        self.file.seek_relative(*offset as i64 - position as i64)?;
                        position = offset + self.file.read_line(&mut text)? as u64;
                        text
                    }
                });
            }
            texts.sort_unstable();
            texts.iter().try_for_each(|text| writeln!(out, "{}", text.trim_end()))?;
        }
        out.into_inner()?.sync_data()?;
        drop(self);
        draft.replace().map(drop)
    }
}
