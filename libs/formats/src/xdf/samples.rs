//! The samples in a chunk.

use std::ops::Range;

use super::chunks::{Chunk, Chunks};
use crate::recording::Samples;
use crate::{Error, GuardedFile, Result};

/// How a stream stores a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Value {
    Int8,
    Int16,
    Int32,
    Int64,
    Float32,
    Float64,
    Text,
}

impl Value {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "int8" => Self::Int8,
            "int16" => Self::Int16,
            "int32" => Self::Int32,
            "int64" => Self::Int64,
            "float32" => Self::Float32,
            "double64" => Self::Float64,
            "string" => Self::Text,
            _ => return None,
        })
    }

    /// `None` for text, where each value states its length.
    fn bytes(self) -> Option<usize> {
        match self {
            Self::Int8 => Some(1),
            Self::Int16 => Some(2),
            Self::Int32 | Self::Float32 => Some(4),
            Self::Int64 | Self::Float64 => Some(8),
            Self::Text => None,
        }
    }

    /// Takes one value's bytes off the front of `rest`.
    fn take<'a>(self, rest: &mut &'a [u8]) -> Option<&'a [u8]> {
        let length = self.bytes().or_else(|| take_count(rest)?.try_into().ok())?;
        rest.split_off(..length)
    }

    fn number(self, bytes: &[u8]) -> Option<f64> {
        Some(match self {
            Self::Int8 => i8::from_le_bytes(*bytes.first_chunk()?).into(),
            Self::Int16 => i16::from_le_bytes(*bytes.first_chunk()?).into(),
            Self::Int32 => i32::from_le_bytes(*bytes.first_chunk()?).into(),
            Self::Int64 => i64::from_le_bytes(*bytes.first_chunk()?) as f64,
            Self::Float32 => f32::from_le_bytes(*bytes.first_chunk()?).into(),
            Self::Float64 => f64::from_le_bytes(*bytes.first_chunk()?),
            Self::Text => return None,
        })
    }
}

/// Takes a number whose first byte gives its width.
fn take_count(rest: &mut &[u8]) -> Option<u64> {
    let width = usize::from(*rest.split_off_first().filter(|width| matches!(width, 1 | 4 | 8))?);
    let mut bytes = [0; 8];
    bytes[..width].copy_from_slice(rest.split_off(..width)?);
    Some(u64::from_le_bytes(bytes))
}

/// What a stream's samples are made of.
#[derive(Clone, Copy)]
pub struct Shape {
    pub value: Value,
    pub width: usize,
}

pub struct Sample<'a> {
    /// `None` if it follows the one before at the nominal rate.
    pub stamp: Option<f64>,
    values: &'a [u8],
}

impl Shape {
    /// Takes one sample off the front of `rest`.
    fn take<'a>(self, rest: &mut &'a [u8]) -> Option<Sample<'a>> {
        let stamp = match rest.split_off_first()? {
            0 => None,
            8 => Some(Value::Float64.number(rest.split_off(..8)?).filter(|s| s.is_finite())?),
            _ => return None,
        };
        let length = match self.value.bytes() {
            Some(bytes) => bytes * self.width,
            None => {
                let mut after = *rest;
                (0..self.width).try_for_each(|_| self.value.take(&mut after).map(drop))?;
                rest.len() - after.len()
            }
        };
        Some(Sample { stamp, values: rest.split_off(..length)? })
    }

    /// Where a chunk's samples lie in its content, or `None` if they do not fill it exactly.
    pub fn locate(self, content: &[u8]) -> Option<Range<usize>> {
        let mut rest = content;
        let count = take_count(&mut rest)?;
        let first = content.len() - rest.len();
        (0..count).try_for_each(|_| self.take(&mut rest).map(drop))?;
        rest.is_empty().then_some(first..content.len())
    }

    /// The samples in the part of a chunk that [`Shape::locate`] gave.
    pub fn samples(self, mut rest: &[u8]) -> impl Iterator<Item = Sample<'_>> {
        std::iter::from_fn(move || self.take(&mut rest))
    }

    /// A sample's values as the text of a marker.
    pub fn text(self, sample: &Sample) -> String {
        let mut rest = sample.values;
        let values = std::iter::from_fn(|| self.value.take(&mut rest));
        let word = |bytes| match self.value.number(bytes) {
            Some(number) if self.value == Value::Float32 => (number as f32).to_string(),
            Some(number) => number.to_string(),
            None => saltus_edf::decode_text(bytes),
        };
        values.map(word).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
    }
}

/// Gives one stream's samples in order. It passes over damaged chunks, as the survey does.
pub struct StreamReader {
    chunks: Chunks,
    id: u32,
    shape: Shape,
    /// Samples before the stream's header cannot be told from damage.
    has_begun: bool,
    content: Vec<u8>,
    unread: Range<usize>,
}

impl StreamReader {
    pub fn new(file: &GuardedFile, id: u32, shape: Shape) -> Self {
        let chunks = Chunks::new(file);
        Self { chunks, id, shape, has_begun: false, content: Vec::new(), unread: 0..0 }
    }

    pub fn next_sample(&mut self) -> Result<Option<Sample<'_>>> {
        while self.unread.is_empty() {
            match self.chunks.advance()? {
                None => return Ok(None),
                Some(Chunk::StreamHeader(id)) if id == self.id => self.has_begun = true,
                Some(Chunk::Samples(id)) if id == self.id && self.has_begun => {
                    self.chunks.read_content(&mut self.content)?;
                    self.unread = self.shape.locate(&self.content).unwrap_or_default();
                }
                Some(_) => {}
            }
        }
        let mut rest = &self.content[self.unread.clone()];
        let sample = self.shape.take(&mut rest);
        self.unread.start = self.unread.end - rest.len();
        Ok(sample)
    }
}

/// A numeric stream's physical values.
pub struct Signal {
    reader: StreamReader,
    gains: Vec<f64>,
    next: u64,
}

impl Signal {
    pub fn new(reader: StreamReader, gains: Vec<f64>) -> Self {
        Self { reader, gains, next: 0 }
    }
}

impl Samples for Signal {
    fn read(&mut self, first: u64, out: &mut [f64]) -> Result<()> {
        let Shape { value, width } = self.reader.shape;
        let ended = || Error::Io(std::io::ErrorKind::UnexpectedEof.into());
        for _ in self.next..first {
            self.reader.next_sample()?.ok_or_else(ended)?;
        }
        for row in out.chunks_exact_mut(width) {
            let values = self.reader.next_sample()?.ok_or_else(ended)?.values;
            let stored = values.chunks_exact(values.len() / width);
            for ((place, bytes), gain) in row.iter_mut().zip(stored).zip(&self.gains) {
                *place = value.number(bytes).map_or(f64::NAN, |number| number * gain);
            }
        }
        self.next = first + (out.len() / width) as u64;
        Ok(())
    }
}
