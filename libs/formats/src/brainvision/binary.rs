//! Samples stored as binary numbers.

use std::io::Read;

use super::header::{BinaryLayout, Header, Number, Orientation};
use crate::recording::Samples;
use crate::{Error, GuardedFile, Result};

/// Samples are fetched in batches of about this size.
const BATCH_BYTES: usize = 1 << 20;

pub struct Binary {
    file: GuardedFile,
    layout: BinaryLayout,
    orientation: Orientation,
    gains: Vec<f64>,
    /// The number of whole samples.
    pub samples: u64,
    /// The samples `batched`, in the file's orientation.
    batch: Vec<u8>,
    batched: std::ops::Range<u64>,
}

impl BinaryLayout {
    fn value_bytes(&self) -> usize {
        match self.number {
            Number::Int16 | Number::Uint16 => 2,
            Number::Int32 | Number::Float32 => 4,
        }
    }

    /// The value that `bytes` begin with.
    fn decode(&self, bytes: &[u8]) -> f64 {
        let short = || {
            let bits = u16::from_le_bytes([bytes[0], bytes[1]]);
            if self.is_big_endian { bits.swap_bytes() } else { bits }
        };
        let long = || {
            let bits = u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]);
            if self.is_big_endian { bits.swap_bytes() } else { bits }
        };
        match self.number {
            Number::Int16 => short().cast_signed().into(),
            Number::Uint16 => short().into(),
            Number::Int32 => long().cast_signed().into(),
            Number::Float32 => f32::from_bits(long()).into(),
        }
    }
}

impl Binary {
    pub fn new(
        file: GuardedFile,
        header: &Header,
        layout: BinaryLayout,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let bytes = file.size().saturating_sub(layout.offset).saturating_sub(layout.trailer);
        let sample_bytes = (layout.value_bytes() * header.gains.len()) as u64;
        let (samples, trailing) = (bytes / sample_bytes, bytes % sample_bytes);
        let is_whole = trailing == 0 && header.stated_samples.is_none_or(|n| n == samples);
        if header.orientation == Orientation::Vectorized && !is_whole {
            return Err(Error::Malformed(format!(
                "the data file's {bytes} bytes do not fit the header; as it stores one channel \
                 after another, there is no telling where each begins"
            )));
        }
        if trailing > 0 {
            warnings.push(format!("bytes after the last whole sample are left out: {trailing}"));
        }
        let (orientation, gains) = (header.orientation, header.gains.clone());
        Ok(Self { file, layout, orientation, gains, samples, batch: Vec::new(), batched: 0..0 })
    }

    fn fetch(&mut self, first: u64) -> Result<()> {
        let (width, value_bytes) = (self.gains.len(), self.layout.value_bytes());
        let most = (BATCH_BYTES / (width * value_bytes)) as u64;
        let count = most.min(self.samples.saturating_sub(first)).max(1);
        self.batched = 0..0;
        self.batch.resize(count as usize * width * value_bytes, 0);
        let at = |value: u64| self.file.at(self.layout.offset + value * value_bytes as u64);
        match self.orientation {
            Orientation::Multiplexed => at(first * width as u64).read_exact(&mut self.batch)?,
            Orientation::Vectorized => {
                let runs = self.batch.chunks_exact_mut(count as usize * value_bytes);
                for (channel, run) in (0..).zip(runs) {
                    at(channel * self.samples + first).read_exact(run)?;
                }
            }
        }
        self.batched = first..first + count;
        Ok(())
    }
}

impl Samples for Binary {
    fn read(&mut self, first: u64, out: &mut [f64]) -> Result<()> {
        let (width, value_bytes) = (self.gains.len(), self.layout.value_bytes());
        for (sample, row) in (first..).zip(out.chunks_exact_mut(width)) {
            if !self.batched.contains(&sample) {
                self.fetch(sample)?;
            }
            let offset = (sample - self.batched.start) as usize;
            let (start, stride) = match self.orientation {
                Orientation::Multiplexed => (offset * width, 1),
                Orientation::Vectorized => (offset, self.batch.len() / (width * value_bytes)),
            };
            for (channel, (value, gain)) in row.iter_mut().zip(&self.gains).enumerate() {
                let bytes = &self.batch[(start + channel * stride) * value_bytes..];
                *value = self.layout.decode(bytes) * gain;
            }
        }
        Ok(())
    }
}
