//! Walks over a file's chunks, and past damage to the next boundary chunk.

use std::io::{BufRead, BufReader, Read};

use crate::{Error, GuardedFile, Result, limits};

/// The content of a boundary chunk, which a writer puts in every few seconds.
const BOUNDARY: u128 = 0x43A5_46DC_CBF5_410F_B30E_D546_7383_CBE4;

/// A chunk that tells of something, with the id of its stream.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Chunk {
    FileHeader,
    StreamHeader(u32),
    Samples(u32),
    ClockOffset(u32),
    Other,
}

pub struct Chunks {
    source: BufReader<GuardedFile>,
    /// The bytes of the file after the current chunk.
    beyond: u64,
    /// The bytes of the current chunk that have not been read.
    unread: u64,
    /// How many places could not be read as a chunk.
    pub damaged: u64,
}

impl Chunks {
    pub fn new(file: &GuardedFile) -> Self {
        let first = super::MAGIC.len() as u64;
        let source = BufReader::with_capacity(64 << 10, file.at(first));
        Self { source, beyond: file.size().saturating_sub(first), unread: 0, damaged: 0 }
    }

    /// Moves to the next whole chunk.
    pub fn advance(&mut self) -> Result<Option<Chunk>> {
        self.source.seek_relative(std::mem::take(&mut self.unread) as i64)?;
        while self.beyond > 0 {
            if let Some(chunk) = self.read_head()? {
                return Ok(Some(chunk));
            }
            self.damaged += 1;
            self.find_boundary()?;
        }
        Ok(None)
    }

    /// The length of the current chunk's content.
    pub fn content_bytes(&self) -> u64 {
        self.unread
    }

    /// Replaces `content` with that of the current chunk.
    pub fn read_content(&mut self, content: &mut Vec<u8>) -> Result<()> {
        if self.unread > limits::CHUNK_BYTES {
            let limit = limits::CHUNK_BYTES >> 20;
            return Err(Error::TooLarge(format!("a chunk is over the limit of {limit} MiB")));
        }
        content.resize(std::mem::take(&mut self.unread) as usize, 0);
        Ok(self.source.read_exact(content)?)
    }

    /// A little-endian number, if the file has that many bytes left.
    fn number(&mut self, width: u64) -> Result<Option<u64>> {
        let Some(beyond) = self.beyond.checked_sub(width) else { return Ok(None) };
        let mut bytes = [0; 8];
        self.source.read_exact(&mut bytes[..width as usize])?;
        self.beyond = beyond;
        Ok(Some(u64::from_le_bytes(bytes)))
    }

    fn read_head(&mut self) -> Result<Option<Chunk>> {
        let Some(width @ (1 | 4 | 8)) = self.number(1)? else { return Ok(None) };
        let Some(length) = self.number(width)?.filter(|length| *length <= self.beyond) else {
            return Ok(None);
        };
        let end = self.beyond - length;
        let chunk = match self.number(2)? {
            Some(1) => Some(Chunk::FileHeader),
            Some(2) => self.number(4)?.map(|id| Chunk::StreamHeader(id as u32)),
            Some(3) => self.number(4)?.map(|id| Chunk::Samples(id as u32)),
            Some(4) => self.number(4)?.map(|id| Chunk::ClockOffset(id as u32)),
            // Boundaries, footers, and what a later version of the format may add.
            Some(5..=255) => Some(Chunk::Other),
            _ => None,
        };
        let Some(chunk) = chunk.filter(|_| self.beyond >= end) else { return Ok(None) };
        self.unread = self.beyond - end;
        self.beyond = end;
        Ok(Some(chunk))
    }

    fn find_boundary(&mut self) -> Result<()> {
        let mut latest = 0_u128;
        while latest != BOUNDARY && self.beyond > 0 {
            let bytes = self.source.fill_buf()?;
            if bytes.is_empty() {
                return Err(Error::Io(std::io::ErrorKind::UnexpectedEof.into()));
            }
            let found = bytes.iter().position(|byte| {
                latest = latest << 8 | u128::from(*byte);
                latest == BOUNDARY
            });
            let passed = found.map_or(bytes.len(), |at| at + 1);
            self.source.consume(passed);
            self.beyond -= passed as u64;
        }
        Ok(())
    }
}
