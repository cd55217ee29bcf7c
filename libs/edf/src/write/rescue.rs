//! What can be done for a file that something else has changed, or that can grow no further.

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use super::{Draft, Plan, Writer, fields, write_count};
use crate::annotation::List;
use crate::{Annotation, DateTime, HEADER_BLOCK_BYTES};

impl Writer {
    /// Whether the file is as this writer left it. It looks at the length, the start of the header
    /// and one record, which is quick and tells of a file that was cut short or overwritten.
    pub fn is_intact(&mut self) -> io::Result<bool> {
        if !self.is_begun() {
            return Ok(true);
        }
        if self.head.is_empty() {
            self.head = self.plan.encode();
            self.head.truncate(HEADER_BLOCK_BYTES);
        }
        let before = self.first_held().checked_sub(1);
        let mut file: &File = match &mut self.file {
            Some(file) => file,
            closed => match File::options().read(true).write(true).open(&self.path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
                opened => closed.insert(opened?),
            },
        };
        let (mut head, mut sign) = ([0; HEADER_BLOCK_BYTES], *b"+");
        file.rewind()?;
        if file.metadata()?.len() != self.stored_bytes || !fill(file, &mut head)? {
            return Ok(false);
        }
        // A write to a file that was cut short just before leaves a hole of zeros.
        if let Some(record) = before {
            let stamp = self.plan.offset_of(record) + self.plan.sample_bytes() as u64;
            file.seek(SeekFrom::Start(stamp))?;
            fill(file, &mut sign)?;
        }
        Ok(begins_header(&head, &self.head) && sign == *b"+")
    }

    /// Whether the file at `path` is a copy of this one, or of its beginning.
    pub fn has_copy_at(&mut self, path: &Path) -> io::Result<bool> {
        let plan = self.plan.clone();
        let mut theirs = BufReader::new(File::open(path)?);
        let mut ours = BufReader::new(self.open()?);
        ours.seek(SeekFrom::Start(plan.offset_of(0)))?;
        if !begins_header(&next(&mut theirs, plan.offset_of(0) as usize)?, &plan.encode()) {
            return Ok(false);
        }
        let mut has_other_annotations = false;
        loop {
            let record = next(&mut theirs, plan.record_bytes())?;
            if record.is_empty() {
                return Ok(true);
            }
            let own = next(&mut ours, plan.record_bytes())?;
            let samples = &record[..record.len().min(plan.sample_bytes())];
            // Only a copy's last record can have been given other annotations since.
            if has_other_annotations || !own.starts_with(samples) {
                return Ok(false);
            }
            has_other_annotations = !own.starts_with(&record);
        }
    }

    /// Copies the open file to `path`, and goes on in the copy. A file that is there is replaced
    /// only if it holds nothing more than this one.
    pub fn put_back(&mut self, path: &Path) -> io::Result<()> {
        let is_taken = path.symlink_metadata().is_ok();
        if is_taken && !self.has_copy_at(path)? {
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, "the file already exists"));
        }
        let mut draft = Draft::new(path)?;
        let mut file = self.open()?;
        file.rewind()?;
        io::copy(&mut file, draft.file())?;
        self.file = Some(if is_taken { draft.replace() } else { draft.publish_new() }?);
        self.syncer = None;
        self.path = path.into();
        Ok(())
    }

    /// Moves the records from `first` on, which must be [in memory](Self::first_held), to a new
    /// writer of a file that starts at `start`. The file is not touched.
    ///
    /// An annotation goes with its onset. One that spans the cut is in both.
    pub fn split_off(&mut self, first: u64, start: Option<DateTime>) -> Self {
        let kept = (first - self.first_held()) as usize * self.plan.record_bytes();
        let moved = self.unsettled.split_off(kept);
        let records = moved.chunks_exact(self.plan.record_bytes());
        let signals = records.clone().map(|record| &record[self.plan.sample_bytes()..]);
        let waiting = std::mem::take(&mut self.waiting);
        let annotations = self.plan.annotations(signals.chain(waiting.iter().map(|list| &**list)));

        let mut later = Self::planned(&self.path, self.plan.clone());
        later.plan.header.start = start;
        let cut_ns = first as i64 * self.plan.header.record_ns;
        for Annotation { onset_ns, duration_ns, text } in annotations {
            let end_ns = onset_ns + duration_ns.unwrap_or(0);
            if onset_ns < cut_ns {
                let duration_ns = duration_ns.map(|_| end_ns.min(cut_ns) - onset_ns);
                self.annotate(&Annotation { onset_ns, duration_ns, text: text.clone() });
            }
            if onset_ns >= cut_ns || end_ns > cut_ns {
                let onset_ns = onset_ns.max(cut_ns);
                let duration_ns = duration_ns.map(|_| end_ns - onset_ns);
                later.annotate(&Annotation { onset_ns: onset_ns - cut_ns, duration_ns, text });
            }
        }
        for record in records {
            later.unsettled.extend_from_slice(&record[..self.plan.sample_bytes()]);
            later.unsettled.resize(later.unsettled.len() + self.plan.annotation_bytes, 0);
            later.stamp_record();
        }
        self.records = first;
        later
    }

    /// After a [split](Self::split_off): ends the file at its last record, with as many
    /// annotations as that has room for. The file does not grow.
    pub fn cut(&mut self, ongoing: &[Annotation]) -> io::Result<()> {
        let (bytes, records) = (self.bytes(), self.records);
        if records == 0 {
            return if self.is_begun() { fs::remove_file(&self.path) } else { Ok(()) };
        }
        let file = self.open()?;
        file.set_len(bytes)?;
        write_count(file, records)?;
        self.stored_bytes = bytes;
        if !self.unsettled.is_empty() {
            self.flush(ongoing)?;
        }
        self.open()?.sync_data()
    }

    /// Takes the annotations for which no record has had room.
    pub fn take_waiting(&mut self) -> Vec<Annotation> {
        let waiting = std::mem::take(&mut self.waiting);
        self.plan.annotations(waiting.iter().map(|list| &**list))
    }

    /// Makes what is left of a file that was cut short readable, or removes it if not one record
    /// is left. A file that is not this writer's is left alone.
    pub fn mend(self) -> io::Result<()> {
        let Self { path, plan, .. } = self;
        let mut file = File::options().read(true).write(true).open(&path)?;
        if !begins_header(&next(&mut file, plan.offset_of(0) as usize)?, &plan.encode()) {
            return Ok(());
        }
        let data_bytes = file.metadata()?.len().saturating_sub(plan.offset_of(0));
        match data_bytes / plan.record_bytes() as u64 {
            0 => fs::remove_file(&path),
            records => file.set_len(plan.offset_of(records)).and(write_count(&file, records)),
        }
    }
}

impl Plan {
    fn encode(&self) -> Vec<u8> {
        fields::encode(&self.header, self.annotation_bytes, 0)
    }

    /// The annotations in lists that were written under this plan.
    fn annotations<'a>(&self, lists: impl Iterator<Item = &'a [u8]>) -> Vec<Annotation> {
        let mut annotations = Vec::new();
        for list in lists.flat_map(List::all).flatten() {
            let (onset_ns, duration_ns) = (list.onset_ns - self.shift_ns(), list.duration_ns);
            annotations.extend(list.texts().map(|text| Annotation { onset_ns, duration_ns, text }));
        }
        annotations
    }
}

/// Whether `found` is `header` or its beginning, with any count of records.
fn begins_header(found: &[u8], header: &[u8]) -> bool {
    let mut pairs = found.iter().zip(header).enumerate();
    pairs.all(|(at, (found, own))| found == own || fields::RECORD_COUNT.contains(&at))
}

/// The next bytes; fewer at the end of the file.
fn next(file: impl Read, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count);
    file.take(count as u64).read_to_end(&mut bytes).map(|_| bytes)
}

/// Tells whether the file had enough bytes.
fn fill(mut file: &File, bytes: &mut [u8]) -> io::Result<bool> {
    match file.read_exact(bytes) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        outcome => outcome.map(|()| true),
    }
}
