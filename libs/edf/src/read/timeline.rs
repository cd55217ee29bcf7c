//! When each record starts, and the annotations, gathered in one pass over the file.

use crate::annotation::List;
use crate::{Annotation, Error, Header, Result, Variant, limits};

/// Records that follow one another without a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    /// From the first sample.
    pub onset_ns: i64,
    pub duration_ns: i64,
    pub first_record: u64,
    pub records: u64,
}

/// How often a fault occurred, and in which record first.
#[derive(Default)]
struct Tally {
    count: u64,
    first_record: u64,
}

impl Tally {
    fn add(&mut self, record: u64) {
        if self.count == 0 {
            self.first_record = record + 1;
        }
        self.count += 1;
    }

    fn warning(&self, what: &str) -> Option<String> {
        let Self { count, first_record } = self;
        (*count > 0).then(|| format!("{what}: {count}, the first in record {first_record}"))
    }
}

pub(crate) struct Timeline {
    pub segments: Vec<Segment>,
    pub annotations: Vec<Annotation>,
    /// The first record's stamp: how long after the header's start time it begins.
    pub origin_ns: i64,
    variant: Variant,
    record_ns: i64,
    /// A stamp that is off by less than this is rounding, not a gap.
    tolerance_ns: i64,
    /// Where the next record would be stamped if it followed at once.
    expected_ns: i64,
    text_bytes: usize,
    malformed: Tally,
    unstamped: Tally,
    overlapping: Tally,
}

impl Timeline {
    pub fn new(header: &Header, variant: Variant) -> Self {
        let fastest = header.signals.iter().map(|signal| signal.samples_per_record).max();
        let tolerance_ns = match variant {
            Variant::Discontinuous => header.record_ns / (2 * fastest.unwrap_or(1).max(1) as i64),
            // Writers of continuous files may round their stamps to whole seconds.
            _ => header.record_ns.max(crate::SECOND_NS) - 1,
        };
        Self {
            segments: Vec::new(),
            annotations: Vec::new(),
            origin_ns: 0,
            variant,
            record_ns: header.record_ns,
            tolerance_ns,
            expected_ns: 0,
            text_bytes: 0,
            malformed: Tally::default(),
            unstamped: Tally::default(),
            overlapping: Tally::default(),
        }
    }

    /// Takes in one annotation signal of a record, and returns its time stamp if it has one.
    pub fn read_lists(&mut self, record: u64, bytes: &[u8]) -> Result<Option<i64>> {
        let mut stamp_ns = None;
        for (position, list) in List::all(bytes).enumerate() {
            let Some(list) = list else {
                self.malformed.add(record);
                continue;
            };
            if position == 0 && list.keeps_time() {
                stamp_ns = Some(list.onset_ns);
            }
            for text in list.texts() {
                self.keep(Annotation {
                    onset_ns: list.onset_ns,
                    duration_ns: list.duration_ns,
                    text,
                })?;
            }
        }
        Ok(stamp_ns)
    }

    fn keep(&mut self, annotation: Annotation) -> Result<()> {
        self.text_bytes += annotation.text.len();
        if self.annotations.len() == limits::ANNOTATIONS
            || self.text_bytes > limits::ANNOTATION_TEXT_BYTES
        {
            return Err(Error::TooLarge(format!(
                "the annotations are over the limit of {} or of {} MiB of text",
                limits::ANNOTATIONS,
                limits::ANNOTATION_TEXT_BYTES >> 20
            )));
        }
        self.annotations.push(annotation);
        Ok(())
    }

    /// Places the next record by its stamp.
    pub fn place(&mut self, record: u64, stamp_ns: Option<i64>) -> Result<()> {
        if stamp_ns.is_none() {
            self.unstamped.add(record);
        }
        if record == 0 {
            self.origin_ns = stamp_ns.unwrap_or(0);
        }
        let onset_ns = stamp_ns.map_or(self.expected_ns, |stamp_ns| stamp_ns - self.origin_ns);
        let is_late = onset_ns - self.expected_ns.max(self.end_ns()) > self.tolerance_ns;
        if self.expected_ns - onset_ns > self.tolerance_ns {
            self.overlapping.add(record);
        }
        self.expected_ns = onset_ns + self.record_ns;
        self.extend(record, 1, is_late.then_some(onset_ns))
    }

    /// Adds records to the last segment, or as a new one at `after_gap_ns`.
    pub fn extend(
        &mut self,
        first_record: u64,
        records: u64,
        after_gap_ns: Option<i64>,
    ) -> Result<()> {
        if self.record_ns == 0 || records == 0 {
            return Ok(());
        }
        let onset_ns = after_gap_ns.unwrap_or(self.end_ns());
        let duration_ns = (records as i64).saturating_mul(self.record_ns);
        if onset_ns.saturating_add(duration_ns) > limits::SPAN_NS {
            return Err(Error::TooLarge("the records span more than the limit of 20 years".into()));
        }
        match self.segments.last_mut().filter(|_| after_gap_ns.is_none()) {
            Some(last) => {
                last.records += records;
                last.duration_ns += duration_ns;
            }
            None => self.segments.push(Segment { onset_ns, duration_ns, first_record, records }),
        }
        if self.segments.len() > limits::SEGMENTS {
            let cause = format!("the gaps are over the limit of {}", limits::SEGMENTS);
            return Err(Error::TooLarge(cause));
        }
        Ok(())
    }

    fn end_ns(&self) -> i64 {
        self.segments.last().map_or(0, |last| last.onset_ns + last.duration_ns)
    }

    /// Counts onsets from the first record, sorts them, and words what was wrong.
    pub fn finish(&mut self, warnings: &mut Vec<String>) {
        for annotation in &mut self.annotations {
            annotation.onset_ns -= self.origin_ns;
        }
        self.annotations.sort_by_key(|annotation| annotation.onset_ns);
        warnings.extend(self.malformed.warning("malformed annotation lists were skipped"));
        if self.record_ns > 0 {
            let unstamped = "records without a time stamp were taken to follow at once";
            let overlapping = "records stamped too early were placed after the one before";
            warnings.extend(self.unstamped.warning(unstamped));
            warnings.extend(self.overlapping.warning(overlapping));
        }
        if self.variant != Variant::Discontinuous && self.segments.len() > 1 {
            let gaps = self.segments.len() - 1;
            warnings.push(format!(
                "the header says continuous, but the time stamps leave gaps, which are kept: {gaps}"
            ));
        }
    }
}
