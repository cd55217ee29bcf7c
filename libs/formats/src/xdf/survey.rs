//! The first pass over a file: its streams, their clock offsets and the markers.

use saltus_edf::DateTime;

use super::chunks::{Chunk, Chunks};
use super::clock::Offset;
use super::header::{self, StreamHeader};
use crate::recording::MarkerBudget;
use crate::{Error, GuardedFile, Result, limits};

pub struct Stream {
    pub header: StreamHeader,
    pub offsets: Vec<Offset>,
    /// The text of each sample that has one, with its stamp on the sender's clock.
    pub markers: Vec<(f64, String)>,
    last_stamp: f64,
}

#[derive(Default)]
pub struct Survey {
    pub start: Option<DateTime>,
    pub streams: Vec<Stream>,
    /// How many places could not be read.
    pub damaged: u64,
    xml_bytes: u64,
    offsets: usize,
    budget: MarkerBudget,
}

impl Survey {
    pub fn take(file: &GuardedFile) -> Result<Self> {
        let (mut survey, mut chunks) = (Self::default(), Chunks::new(file));
        let mut content = Vec::new();
        while let Some(chunk) = chunks.advance()? {
            match chunk {
                Chunk::Other => continue,
                Chunk::FileHeader | Chunk::StreamHeader(_) => {
                    survey.count_xml(chunks.content_bytes())?;
                }
                Chunk::Samples(_) | Chunk::ClockOffset(_) => {}
            }
            chunks.read_content(&mut content)?;
            survey.add(chunk, &content)?;
        }
        survey.damaged += chunks.damaged;
        Ok(survey)
    }

    fn count_xml(&mut self, bytes: u64) -> Result<()> {
        self.xml_bytes += bytes;
        if self.xml_bytes > limits::XML_BYTES {
            let limit = limits::XML_BYTES >> 20;
            return Err(Error::TooLarge(format!("its XML is over the limit of {limit} MiB")));
        }
        Ok(())
    }

    fn add(&mut self, chunk: Chunk, content: &[u8]) -> Result<()> {
        let position = |id| self.streams.iter().position(|stream| stream.header.info.id == id);
        let is_sound = match chunk {
            Chunk::FileHeader => {
                self.start = self.start.or_else(|| header::start(content));
                true
            }
            // Two files that were joined may be two people.
            Chunk::StreamHeader(id) if position(id).is_some() => {
                return Err(Error::Malformed(format!("two streams have the id {id}")));
            }
            Chunk::StreamHeader(id) => self.add_stream(id, content).map(|()| true)?,
            Chunk::Samples(id) => match position(id) {
                Some(stream) => self.streams[stream].add_samples(content, &mut self.budget)?,
                None => false,
            },
            Chunk::ClockOffset(id) => {
                self.offsets += 1;
                position(id).is_some_and(|stream| self.streams[stream].add_offset(content))
            }
            Chunk::Other => true,
        };
        self.damaged += u64::from(!is_sound);
        if self.offsets > limits::CLOCK_OFFSETS {
            let cause =
                format!("its clock offsets are over the limit of {}", limits::CLOCK_OFFSETS);
            return Err(Error::TooLarge(cause));
        }
        Ok(())
    }

    fn add_stream(&mut self, id: u32, content: &[u8]) -> Result<()> {
        if self.streams.len() == limits::STREAMS {
            let cause = format!("its streams are over the limit of {}", limits::STREAMS);
            return Err(Error::TooLarge(cause));
        }
        let header = StreamHeader::parse(id, content)?;
        self.streams.push(Stream {
            header,
            offsets: Vec::new(),
            markers: Vec::new(),
            last_stamp: 0.0,
        });
        Ok(())
    }
}

impl Stream {
    /// Tells whether the chunk is sound.
    fn add_samples(&mut self, content: &[u8], budget: &mut MarkerBudget) -> Result<bool> {
        let (shape, is_markers) = (self.header.shape, self.header.is_markers());
        let Some(located) = shape.locate(content) else { return Ok(false) };
        let rate_hz = self.header.info.rate_hz;
        let period_s = if rate_hz > 0.0 { rate_hz.recip() } else { 0.0 };
        for sample in shape.samples(&content[located]) {
            self.header.info.samples += 1;
            self.last_stamp = sample.stamp.unwrap_or(self.last_stamp + period_s);
            let text = if is_markers { shape.text(&sample) } else { String::new() };
            if !text.is_empty() {
                budget.spend(&text)?;
                self.markers.push((self.last_stamp, text));
            }
        }
        Ok(true)
    }

    /// Tells whether the chunk is sound.
    fn add_offset(&mut self, content: &[u8]) -> bool {
        let ([time, value], []) = content.as_chunks() else { return false };
        let (time, value) = (f64::from_le_bytes(*time), f64::from_le_bytes(*value));
        let is_sound = time.is_finite() && value.is_finite();
        self.offsets.extend(is_sound.then_some(Offset { time, value }));
        is_sound
    }
}
