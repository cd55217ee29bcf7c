//! Streams a file's records in bounded memory.

mod fields;
mod timeline;
mod unsigned;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use jiff::SignedDuration;

pub use fields::is_header;
pub use timeline::Segment;

use crate::{Annotation, Format, Header, Result, Variant};
use fields::{Layout, Parsed};
use timeline::Timeline;

/// Records are fetched in batches of about this size.
const BATCH_BYTES: usize = 256 << 10;
/// With records this large, seeking to their annotations beats reading them whole.
const SEEK_FROM_RECORD_BYTES: usize = 4096;

/// An open EDF, EDF+, BDF or BDF+ file.
pub struct Reader<R = File> {
    header: Header,
    variant: Variant,
    timeline: Timeline,
    warnings: Vec<String>,
    layout: Layout,
    store: Store<R>,
    missing_records: u64,
}

/// The data records, and the batch of them that is in memory.
struct Store<R> {
    source: R,
    records: u64,
    batch: Vec<u8>,
    batched: Range<u64>,
}

impl Reader {
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(File::open(path)?)
    }
}

impl<R: Read + Seek> Reader<R> {
    /// Reads the header, every record's time stamp and the annotations.
    pub fn new(mut source: R) -> Result<Self> {
        let size = source.seek(SeekFrom::End(0))?;
        source.rewind()?;
        let mut warnings = Vec::new();
        let Parsed { mut header, variant, declared_records, layout } =
            fields::parse(&mut source, size, &mut warnings)?;
        let records = count_records(size, &layout, declared_records, &mut warnings);
        let mut store = Store { source, records, batch: Vec::new(), batched: 0..0 };

        let mut timeline = Timeline::new(&header, variant);
        if layout.annotations.is_empty() {
            timeline.extend(0, records, None)?;
            if variant == Variant::Discontinuous {
                warnings.push("the header says discontinuous, but no record is stamped".into());
            }
        } else {
            store.scan(&layout, &mut timeline)?;
        }
        timeline.finish(&mut warnings);
        let fraction = SignedDuration::from_nanos(timeline.origin_ns);
        header.start = header.start.and_then(|start| start.checked_add(fraction).ok());
        let declared = declared_records.and_then(|count| u64::try_from(count).ok());
        let missing_records = declared.unwrap_or(0).saturating_sub(records);
        let mut reader =
            Self { header, variant, timeline, warnings, layout, store, missing_records };
        unsigned::mend(&mut reader)?;
        Ok(reader)
    }

    /// The record at `index`. Reading in order is fastest.
    pub fn record(&mut self, index: u64) -> Result<Record<'_>> {
        let bytes = self.store.record(&self.layout, index)?;
        Ok(Record { bytes, header: &self.header, signals: &self.layout.signals })
    }
}

impl<R> Reader<R> {
    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn variant(&self) -> Variant {
        self.variant
    }

    /// The number of whole records in the file, whatever the header says.
    pub fn records(&self) -> u64 {
        self.store.records
    }

    /// How many more records the header counts than the file has.
    pub fn missing_records(&self) -> u64 {
        self.missing_records
    }

    /// The continuous stretches, in order.
    pub fn segments(&self) -> &[Segment] {
        &self.timeline.segments
    }

    /// The annotations of every annotation signal, by onset.
    pub fn annotations(&self) -> &[Annotation] {
        &self.timeline.annotations
    }

    /// What was wrong with the file, and what was done about it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn count_records(
    size: u64,
    layout: &Layout,
    declared: Option<i64>,
    warnings: &mut Vec<String>,
) -> u64 {
    let (data_bytes, record_bytes) =
        (size.saturating_sub(layout.data_offset), layout.record_bytes as u64);
    let (records, trailing) = (data_bytes / record_bytes, data_bytes % record_bytes);
    if declared != Some(records as i64) {
        let claim = match declared {
            Some(-1) => "the file was not closed: its header counts -1 records".into(),
            Some(count) => format!("the header counts {count} records"),
            None => "the header's record count is not a number".into(),
        };
        warnings.push(format!("{claim}; the {records} whole records in the file are read"));
    }
    if trailing > 0 {
        warnings.push(format!("bytes after the last whole record are left out: {trailing}"));
    }
    records
}

impl<R: Read + Seek> Store<R> {
    fn record(&mut self, layout: &Layout, index: u64) -> io::Result<&[u8]> {
        let size = layout.record_bytes;
        if index >= self.records {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        if !self.batched.contains(&index) {
            let count = ((BATCH_BYTES / size).max(1) as u64).min(self.records - index);
            self.fetch(layout, index, 0..count as usize * size)?;
            for record in self.batch.chunks_exact_mut(size) {
                for signal in &layout.unsigned {
                    unsigned::make_signed(&mut record[signal.clone()], layout.sample_bytes);
                }
            }
            self.batched = index..index + count;
        }
        Ok(&self.batch[(index - self.batched.start) as usize * size..][..size])
    }

    /// Replaces the batch with `bytes`, counted from the start of a record.
    fn fetch(&mut self, layout: &Layout, record: u64, bytes: Range<usize>) -> io::Result<&[u8]> {
        self.batched = 0..0;
        self.batch.resize(bytes.len(), 0);
        let offset = layout.data_offset + record * layout.record_bytes as u64 + bytes.start as u64;
        self.source.seek(SeekFrom::Start(offset))?;
        self.source.read_exact(&mut self.batch)?;
        Ok(&self.batch)
    }

    fn scan(&mut self, layout: &Layout, timeline: &mut Timeline) -> Result<()> {
        for record in 0..self.records {
            for (position, span) in layout.annotations.iter().cloned().enumerate() {
                let bytes = if layout.record_bytes < SEEK_FROM_RECORD_BYTES {
                    &self.record(layout, record)?[span]
                } else {
                    self.fetch(layout, record, span)?
                };
                let stamp_ns = timeline.read_lists(record, bytes)?;
                if position == 0 {
                    timeline.place(record, stamp_ns)?;
                }
            }
        }
        Ok(())
    }
}

/// One data record. Signals are numbered as in [`Header::signals`].
pub struct Record<'a> {
    bytes: &'a [u8],
    header: &'a Header,
    signals: &'a [Range<usize>],
}

impl Record<'_> {
    /// A signal's samples as stored. Unsigned ones are moved down by half their range.
    pub fn digital(&self, signal: usize) -> impl ExactSizeIterator<Item = i32> {
        let bytes = &self.bytes[self.signals[signal].clone()];
        bytes.chunks_exact(self.header.format.sample_bytes()).map(decode_sample)
    }

    /// Writes a signal's physical values, from its sample `first` on, to every `stride`th place
    /// of `out`, until either ends. Values outside the stated range are not clipped.
    pub fn copy_physical(&self, signal: usize, first: usize, out: &mut [f32], stride: usize) {
        let bytes = &self.bytes[self.signals[signal].clone()];
        let calibration = &self.header.signals[signal].calibration;
        let line = (calibration.gain(), calibration.offset());
        match self.header.format {
            Format::Edf => scale::<2>(&bytes.as_chunks().0[first..], line, out, stride),
            Format::Bdf => scale::<3>(&bytes.as_chunks().0[first..], line, out, stride),
        }
    }
}

fn scale<const WIDTH: usize>(
    samples: &[[u8; WIDTH]],
    (gain, offset): (f64, f64),
    out: &mut [f32],
    stride: usize,
) {
    for (sample, place) in samples.iter().zip(out.iter_mut().step_by(stride)) {
        *place = (f64::from(decode_sample(sample)) * gain + offset) as f32;
    }
}

/// Little-endian two's complement, of 2 or 3 bytes.
#[inline(always)]
pub(crate) fn decode_sample(bytes: &[u8]) -> i32 {
    match *bytes {
        [low, high] => i16::from_le_bytes([low, high]).into(),
        [low, middle, high] => i32::from_le_bytes([0, low, middle, high]) >> 8,
        _ => unreachable!("samples are 2 or 3 bytes wide"),
    }
}
