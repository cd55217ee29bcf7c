//! Copies a file under another header: wider ranges, wider samples or more room for annotations.

use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::{Draft, Plan, Writer, fields, quantiser::Quantiser, take_lists};
use crate::read::decode_sample;
use crate::{Calibration, Format};

const COPY_BYTES: usize = 256 << 10;

impl Writer {
    /// Restates the file with these calibrations, one a signal. Signals whose calibration is
    /// unchanged keep their digital values. The old file stands until the new one is whole.
    pub fn recalibrate(&mut self, calibrations: &[Calibration]) -> io::Result<()> {
        let plan = self.plan.with(self.plan.header.format, calibrations);
        if self.records == 0 && self.stored_bytes == 0 {
            self.plan = plan;
            return Ok(());
        }
        self.replace_with(plan)
    }

    /// Starts a second file at `path` with all that this one holds so far.
    pub fn fork(
        &mut self,
        path: &Path,
        format: Format,
        calibrations: &[Calibration],
    ) -> io::Result<Self> {
        let plan = self.plan.with(format, calibrations);
        if self.records == 0 {
            return Ok(Self { waiting: self.waiting.clone(), ..Self::planned(path, plan) });
        }
        let (mut copy, draft) = self.copy(path, plan)?;
        copy.file = Some(draft.publish_new()?);
        Ok(copy)
    }

    /// Gives every record enough room that the waiting annotations fit.
    pub(super) fn make_room(&mut self) -> io::Result<()> {
        let bytes: usize = self.waiting.iter().map(Vec::len).sum();
        let longest = self.waiting.iter().map(Vec::len).max().unwrap_or(0);
        let mut plan = self.plan.clone();
        plan.annotation_bytes += (bytes / self.records as usize + longest + 1).next_multiple_of(6);
        self.replace_with(plan)
    }

    fn replace_with(&mut self, plan: Plan) -> io::Result<()> {
        let (mut copy, mut draft) = self.copy(&self.path.clone(), plan)?;
        if self.syncer.is_some() {
            draft.file().sync_data()?;
        }
        // Windows does not replace a file that is open.
        (self.file, self.syncer) = (None, None);
        copy.file = Some(draft.replace()?);
        copy.clipped += self.clipped;
        *self = copy;
        Ok(())
    }

    fn copy(&mut self, path: &Path, plan: Plan) -> io::Result<(Self, Draft)> {
        self.flush(&[])?;
        let mut copy = Self::planned(path, plan);
        copy.waiting = self.waiting.clone();
        copy.records = self.records;
        copy.stored_bytes = copy.plan.offset_of(copy.records);

        let mut draft = Draft::new(path)?;
        let mut out = BufWriter::with_capacity(COPY_BYTES, draft.file());
        out.write_all(&fields::encode(
            &copy.plan.header,
            copy.plan.annotation_bytes,
            copy.records,
        ))?;
        let old = self.plan.clone();
        let mut source = BufReader::with_capacity(COPY_BYTES, self.open()?);
        source.seek(SeekFrom::Start(old.offset_of(0)))?;
        let mut record = vec![0; old.record_bytes()];
        for _ in 0..copy.records {
            source.read_exact(&mut record)?;
            copy.unsettled.clear();
            copy.unsettled.resize(copy.plan.record_bytes(), 0);
            copy.clipped += convert(&old, &record, &copy.plan, &mut copy.unsettled);
            take_lists(&mut copy.waiting, &mut copy.unsettled[copy.plan.sample_bytes()..]);
            out.write_all(&copy.unsettled)?;
        }
        out.flush()?;
        drop(out);
        Ok((copy, draft))
    }
}

impl Plan {
    fn with(&self, format: Format, calibrations: &[Calibration]) -> Self {
        let mut plan = self.clone();
        plan.header.format = format;
        for (signal, calibration) in plan.header.signals.iter_mut().zip(calibrations) {
            signal.calibration = calibration.as_written();
        }
        plan
    }
}

/// Restates one record, and returns how many samples were clipped.
fn convert(old: &Plan, mut record: &[u8], new: &Plan, mut out: &mut [u8]) -> u64 {
    let (from, to) = (old.header.format, new.header.format);
    let mut clipped = 0;
    for (before, after) in old.header.signals.iter().zip(&new.header.signals) {
        let (samples, place);
        (samples, record) = record.split_at(before.samples_per_record * from.sample_bytes());
        (place, out) = out.split_at_mut(after.samples_per_record * to.sample_bytes());
        if from == to && before.calibration == after.calibration {
            place.copy_from_slice(samples);
            continue;
        }
        let (gain, offset) = (before.calibration.gain(), before.calibration.offset());
        let digital = samples.chunks_exact(from.sample_bytes()).map(decode_sample);
        // What stood for a missing sample may lie outside the new range. It is filled anew.
        let (fill, (low, high)) =
            (Quantiser::new(&before.calibration, from).fill, after.calibration.reach(to));
        let values = digital.map(|digital| {
            let value = f64::from(digital) * gain + offset;
            if digital == fill && !(low..=high).contains(&value) { f64::NAN } else { value }
        });
        clipped += Quantiser::new(&after.calibration, to).store(to, values, place);
    }
    out[..record.len()].copy_from_slice(record);
    clipped
}
