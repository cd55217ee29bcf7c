//! Writes continuous EDF+ and BDF+ so that the file opens whenever the program dies.

mod disk;
mod fields;
mod quantiser;
mod record_shape;
mod rescue;
mod rewrite;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub use disk::{Draft, restore_if_deleted};
pub use record_shape::RecordShape;

use crate::annotation::{TICK_NS, push_list, used_bytes};
use crate::{Annotation, HEADER_BLOCK_BYTES, Header, limits};
use disk::{Syncer, write_at};
use quantiser::Quantiser;

/// Records go to the file in batches of this size, unless flushed sooner.
const BATCH_BYTES: usize = 256 << 10;
/// A record's room for annotations is a sixteenth of its samples', within these bounds. Both
/// are multiples of 6, and so whole samples of either width.
const ANNOTATION_BYTES: (usize, usize) = (120, 1200);

/// A header, and the size of the annotation signal that follows its signals.
#[derive(Clone, Serialize, Deserialize)]
struct Plan {
    header: Header,
    annotation_bytes: usize,
}

impl Plan {
    fn sample_bytes(&self) -> usize {
        let samples: usize = self.header.signals.iter().map(|s| s.samples_per_record).sum();
        samples * self.header.format.sample_bytes()
    }

    fn record_bytes(&self) -> usize {
        self.sample_bytes() + self.annotation_bytes
    }

    fn offset_of(&self, record: u64) -> u64 {
        let header_bytes = (self.header.signals.len() + 2) * HEADER_BLOCK_BYTES;
        header_bytes as u64 + record * self.record_bytes() as u64
    }

    /// How long after the header's whole second the first sample is.
    fn shift_ns(&self) -> i64 {
        self.header
            .start
            .map_or(0, |start| i64::from(start.subsec_nanosecond()) / TICK_NS * TICK_NS)
    }
}

/// A recording in progress, whose signals share one rate.
///
/// The file appears with its header and first record in one step, and never replaces another.
/// Whole records are appended, and the header's count follows them.
///
/// A writer can be cloned or serialised at any moment, and the copy can continue the file in its
/// place. Dropping one writes nothing.
#[derive(Serialize, Deserialize)]
pub struct Writer {
    path: PathBuf,
    plan: Plan,
    records: u64,
    /// The length of the file; 0 until it exists.
    stored_bytes: u64,
    /// The newest records. The last one stays here after a flush, to take more annotations.
    #[serde(with = "serde_bytes")]
    unsettled: Vec<u8>,
    /// Annotation lists for which no record has had room yet.
    waiting: VecDeque<Vec<u8>>,
    clipped: u64,
    #[serde(skip)]
    file: Option<File>,
    #[serde(skip)]
    syncer: Option<Syncer>,
    #[serde(skip)]
    stamp: Vec<u8>,
    /// The header's first block, once it has been needed.
    #[serde(skip)]
    head: Vec<u8>,
}

/// The clone opens the file for itself when it needs to.
impl Clone for Writer {
    fn clone(&self) -> Self {
        Self {
            unsettled: self.unsettled.clone(),
            waiting: self.waiting.clone(),
            records: self.records,
            stored_bytes: self.stored_bytes,
            clipped: self.clipped,
            ..Self::planned(&self.path, self.plan.clone())
        }
    }
}

impl Writer {
    /// Plans a file. Physical limits are rounded outward to what the header can state.
    pub fn new(path: &Path, mut header: Header) -> io::Result<Self> {
        let refuse = |cause: String| Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
        if header.signals.len() >= limits::SIGNALS {
            return refuse(format!("a file holds at most {} signals", limits::SIGNALS - 1));
        }
        let samples = header.signals.first().map_or(0, |signal| signal.samples_per_record);
        for signal in &mut header.signals {
            signal.calibration = signal.calibration.as_written();
            if !signal.calibration.gain().is_normal() || !signal.calibration.fits(header.format) {
                return refuse(format!("the range of {:?} cannot be stored", signal.label));
            }
            if signal.samples_per_record != samples {
                return refuse(format!(
                    "{:?} has another rate than the first signal",
                    signal.label
                ));
            }
        }
        let mut plan = Plan { header, annotation_bytes: 0 };
        let (least, most) = ANNOTATION_BYTES;
        plan.annotation_bytes = (plan.sample_bytes() / 16).clamp(least, most).next_multiple_of(6);
        Ok(Self::planned(path, plan))
    }

    fn planned(path: &Path, plan: Plan) -> Self {
        Self {
            path: path.into(),
            plan,
            records: 0,
            stored_bytes: 0,
            unsettled: Vec::new(),
            waiting: VecDeque::new(),
            clipped: 0,
            file: None,
            syncer: None,
            stamp: Vec::new(),
            head: Vec::new(),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Names a file that does not exist yet, or tells where the file has been moved to.
    pub fn set_path(&mut self, path: &Path) {
        self.path = path.into();
    }

    /// The file, while it is open.
    pub fn file(&self) -> Option<&File> {
        self.file.as_ref()
    }

    /// Whether the file has been made.
    pub fn is_begun(&self) -> bool {
        self.stored_bytes > 0
    }

    /// The header, with the limits as they are written.
    pub fn header(&self) -> &Header {
        &self.plan.header
    }

    pub fn records(&self) -> u64 {
        self.records
    }

    /// How many records have reached the file.
    pub fn stored_records(&self) -> u64 {
        self.stored_bytes.saturating_sub(self.plan.offset_of(0)) / self.plan.record_bytes() as u64
    }

    /// The first of the records that are still in memory.
    pub fn first_held(&self) -> u64 {
        self.records - (self.unsettled.len() / self.plan.record_bytes()) as u64
    }

    /// The size of the records and annotations that are in memory.
    pub fn held_bytes(&self) -> usize {
        self.unsettled.len() + self.waiting.iter().map(Vec::len).sum::<usize>()
    }

    /// Whether enough records are in memory to be worth a flush.
    pub fn has_batch(&self) -> bool {
        self.unsettled.len() >= BATCH_BYTES
    }

    /// The length of the file once it is flushed.
    pub fn bytes(&self) -> u64 {
        self.plan.offset_of(self.records)
    }

    /// The length of the file with one record.
    pub fn least_bytes(&self) -> u64 {
        self.plan.offset_of(1)
    }

    /// How many samples lay beyond what the format can store, and were clipped.
    pub fn clipped(&self) -> u64 {
        self.clipped
    }

    /// Adds one record of physical values, a row for each instant. NaN, and any rows short of a
    /// whole record, are stored as the value nearest zero.
    pub fn push_record(&mut self, rows: &[f32]) -> io::Result<()> {
        self.hold_record(rows);
        if self.has_batch() { self.flush(&[]) } else { Ok(()) }
    }

    /// Like [`push_record`](Self::push_record), but the record stays in memory until a flush.
    pub fn hold_record(&mut self, rows: &[f32]) {
        let begin = self.unsettled.len();
        self.unsettled.resize(begin + self.plan.record_bytes(), 0);
        let Header { format, signals, .. } = &self.plan.header;
        let mut rest = &mut self.unsettled[begin..];
        for (column, signal) in signals.iter().enumerate() {
            let place;
            (place, rest) = rest.split_at_mut(signal.samples_per_record * format.sample_bytes());
            let quantiser = Quantiser::new(&signal.calibration, *format);
            let values = rows.chunks_exact(signals.len()).map(|row| f64::from(row[column]));
            let given_bytes = values.len() * format.sample_bytes();
            self.clipped += quantiser.store(*format, values, place);
            let missing = place.get_mut(given_bytes..).unwrap_or_default();
            quantiser.store(*format, std::iter::repeat(f64::NAN), missing);
        }
        self.stamp_record();
    }

    /// Counts the record whose samples were added last, and fills its annotation signal.
    fn stamp_record(&mut self) {
        let room = self.unsettled.len() - self.plan.annotation_bytes;
        let signal = &mut self.unsettled[room..];
        self.stamp.clear();
        let onset_ns = (self.records as i64).saturating_mul(self.plan.header.record_ns);
        push_list(&mut self.stamp, onset_ns.saturating_add(self.plan.shift_ns()), None, "");
        signal[..self.stamp.len()].copy_from_slice(&self.stamp);
        take_lists(&mut self.waiting, signal);
        self.records += 1;
    }

    /// Adds an annotation. It goes into the next record that has room.
    pub fn annotate(&mut self, annotation: &Annotation) {
        self.waiting.extend(annotation.lists(self.plan.shift_ns()));
    }

    /// Hands every record to the operating system.
    ///
    /// `ongoing` are annotations whose end is not known yet. They stand in the last record only
    /// until the next flush, so that a crash leaves them in the file.
    ///
    /// After an error the file has whole records, and the next flush writes the rest.
    pub fn flush(&mut self, ongoing: &[Annotation]) -> io::Result<()> {
        self.write(ongoing)?;
        self.forget_stored();
        Ok(())
    }

    /// Like [`flush`](Self::flush), but the records also stay in memory, in case they have to go
    /// to another file after all.
    pub fn write(&mut self, ongoing: &[Annotation]) -> io::Result<()> {
        if self.records == 0 {
            return Ok(());
        }
        let room = self.unsettled.len() - self.plan.annotation_bytes;
        take_lists(&mut self.waiting, &mut self.unsettled[room..]);
        let lasting = room + used_bytes(&self.unsettled[room..]);
        let mut lists = ongoing.iter().flat_map(|a| a.lists(self.plan.shift_ns())).collect();
        take_lists(&mut lists, &mut self.unsettled[room..]);
        let outcome = self.store();
        self.unsettled[lasting..].fill(0);
        outcome
    }

    /// Frees the memory of the records that have reached the file.
    pub fn forget_stored(&mut self) {
        let count = self.stored_records().saturating_sub(self.first_held() + 1);
        self.unsettled.drain(..count as usize * self.plan.record_bytes());
        self.unsettled.shrink_to(4 * BATCH_BYTES.max(self.plan.record_bytes()));
    }

    /// Puts the file back if it has been deleted, and tells whether it had been.
    pub fn restore(&mut self) -> io::Result<bool> {
        let Some(file) = &self.file else { return Ok(false) };
        let Some(copy) = restore_if_deleted(file, &self.path)? else { return Ok(false) };
        (self.file, self.syncer) = (Some(copy), None);
        Ok(true)
    }

    /// Starts moving what was flushed to the disk itself, without waiting for it.
    pub fn sync_in_background(&mut self) -> io::Result<()> {
        if let (None, Some(file)) = (&self.syncer, &self.file) {
            self.syncer = Some(Syncer::start(file, &self.path)?);
        }
        let outcome = self.syncer.as_mut().map_or(Ok(()), Syncer::request);
        outcome.inspect_err(|_| self.syncer = None)
    }

    /// Writes what is left. Annotations that found no room get it by a rewrite of the file, so
    /// that none is lost and no sample is made up to carry them.
    fn complete(&mut self) -> io::Result<()> {
        if self.records == 0 && (self.plan.header.signals.is_empty() || !self.waiting.is_empty()) {
            self.push_record(&[])?;
        }
        if self.records == 0 {
            return self.store();
        }
        self.flush(&[])?;
        if self.waiting.is_empty() { Ok(()) } else { self.make_room() }
    }

    /// Writes what is left, every annotation included, and waits until the disk has it.
    pub fn close(mut self) -> io::Result<()> {
        self.restore()?;
        self.finish()
    }

    /// Like [`close`](Self::close), but it can be tried again after an error.
    pub fn finish(&mut self) -> io::Result<()> {
        self.complete()?;
        self.open()?.sync_data()?;
        disk::sync_name(&self.path);
        Ok(())
    }

    /// The file, reopened if this writer was restored. One that has changed since is refused,
    /// because continuing would overwrite what was added.
    fn open(&mut self) -> io::Result<&File> {
        let file = match self.file.take() {
            Some(file) => file,
            None => {
                let file = File::options().read(true).write(true).open(&self.path)?;
                if file.metadata()?.len() != self.stored_bytes {
                    return Err(io::Error::other("the file changed since it was last written"));
                }
                file
            }
        };
        Ok(self.file.insert(file))
    }

    fn store(&mut self) -> io::Result<()> {
        let record_bytes = self.plan.record_bytes();
        if self.stored_bytes == 0 {
            let first = self.records.min(1);
            let mut bytes = fields::encode(&self.plan.header, self.plan.annotation_bytes, first);
            bytes.extend_from_slice(&self.unsettled[..first as usize * record_bytes]);
            let mut draft = Draft::new(&self.path)?;
            draft.file().write_all(&bytes)?;
            self.file = Some(draft.publish_new()?);
            self.stored_bytes = bytes.len() as u64;
        }
        self.open()?;
        let Some(file) = &self.file else { return Ok(()) };
        let stored = self.stored_records();
        // The last stored record may have taken more annotations.
        let known = stored.saturating_sub(self.first_held() + 1);
        let offset = self.plan.offset_of(self.first_held() + known);
        let appended = write_at(file, offset, &self.unsettled[known as usize * record_bytes..]);
        let mut records = self.records;
        if appended.is_err() {
            // A full disk takes part of a record. Cutting that off needs no space.
            let data_bytes = file.metadata()?.len().saturating_sub(self.plan.offset_of(0));
            records = records.min(data_bytes / record_bytes as u64);
            if records < stored {
                return appended;
            }
            file.set_len(self.plan.offset_of(records))?;
        }
        self.stored_bytes = self.plan.offset_of(records);
        appended.and(write_count(file, records))
    }
}

fn write_count(file: &File, records: u64) -> io::Result<()> {
    write_at(file, fields::RECORD_COUNT.start as u64, &fields::record_count(records))
}

/// Moves waiting lists to the free end of an annotation signal, in order. Lists too long for
/// any record are passed over, so that they do not hold up the rest.
fn take_lists(waiting: &mut VecDeque<Vec<u8>>, signal: &mut [u8]) {
    /// No time stamp is longer than this.
    const STAMP_BYTES: usize = 24;
    if waiting.is_empty() {
        return;
    }
    let (mut used, mut index) = (used_bytes(signal), 0);
    while let Some(list) = waiting.get(index) {
        // EDFlib wants a zero after the one that ends the last list.
        if used + list.len() < signal.len() {
            signal[used..][..list.len()].copy_from_slice(list);
            used += list.len();
            waiting.remove(index);
        } else if list.len() + STAMP_BYTES >= signal.len() {
            index += 1;
        } else {
            break;
        }
    }
}
