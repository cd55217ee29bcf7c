//! The Cyton's packets: 0xA0, a counter, eight 24-bit values, six auxiliary bytes and 0xC0 to 0xCF.
//!
//! They carry no checksum, and both marker bytes also occur in the data. So a packet is believed
//! only if its counter follows the last one or the next packet bears it out.

use serde::{Deserialize, Serialize};

const LENGTH: usize = 33;
const HEADER: u8 = 0xA0;
/// After garbage, two packets bear each other out if their counters are at most this far apart.
const NEAR: u8 = 8;
/// How far ahead to look for packets that contradict a doubtful one.
const SEARCH: usize = 4 * LENGTH;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Packet {
    pub counter: u8,
    pub counts: [i32; 8],
}

/// Finds the packets in a stream of bytes that may be cut anywhere.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Parser {
    pending: Vec<u8>,
    expected: Option<u8>,
    /// Whether `pending` begins where the last packet ended.
    aligned: bool,
}

impl Parser {
    /// Takes more bytes. The newest packet stays pending until the next begins.
    pub fn push(&mut self, bytes: &[u8], packets: &mut Vec<Packet>) {
        self.pending.extend_from_slice(bytes);
        self.parse(false, packets);
    }

    /// Gives up what is pending, because the board has fallen quiet.
    pub fn flush(&mut self, packets: &mut Vec<Packet>) {
        self.parse(true, packets);
    }

    fn parse(&mut self, quiet: bool, packets: &mut Vec<Packet>) {
        let mut at = 0;
        while let Some(believed) = self.judge(&self.pending[at..], quiet) {
            if believed {
                let packet = decode(&self.pending[at..at + LENGTH]);
                self.expected = Some(packet.counter.wrapping_add(1));
                packets.push(packet);
            }
            self.aligned = believed;
            at += if believed { LENGTH } else { 1 };
        }
        self.pending.drain(..at);
    }

    /// Whether a packet starts at the first byte, or `None` if that takes more bytes to tell.
    fn judge(&self, bytes: &[u8], quiet: bool) -> Option<bool> {
        if bytes.len() < LENGTH {
            return None;
        }
        let Some(counter) = framed(bytes) else { return Some(false) };
        let in_turn = self.expected == Some(counter);
        if in_turn && bytes[LENGTH..].starts_with(&[HEADER, counter.wrapping_add(1)]) {
            return Some(true);
        }
        if bytes.len() < SEARCH + 2 * LENGTH && !quiet {
            return None;
        }
        // A packet that was cut short can end, by chance, on a footer's value inside the next one.
        let cut_short = (1..LENGTH).map(|at| &bytes[at..]).any(|inner| {
            framed(inner) == Some(counter.wrapping_add(1)) || self.borne_out(inner, NEAR)
        });
        // Garbage can look like a packet. It is found out when the real ones go on from before it.
        let ahead = |counter: u8| counter.wrapping_sub(self.expected.unwrap_or(counter));
        let forged = (1..SEARCH)
            .filter_map(|at| bytes.get(at..))
            .any(|later| self.borne_out(later, 1) && ahead(later[1]) <= ahead(counter));
        let reach = if self.aligned { u8::MAX } else { NEAR };
        let plausible = !cut_short && !forged && (in_turn || self.borne_out(bytes, reach));
        Some(plausible || self.borne_out(bytes, NEAR))
    }

    /// Whether two packets start here, with counters that go forward by at most `reach`.
    fn borne_out(&self, bytes: &[u8], reach: u8) -> bool {
        let Some((first, second)) = framed(bytes).zip(bytes.get(LENGTH..).and_then(framed)) else {
            return false;
        };
        // A repeated packet or a damaged counter would otherwise read as a loss of nearly 256.
        let from = self.expected.unwrap_or(first);
        first.wrapping_sub(from) < second.wrapping_sub(from) && second.wrapping_sub(first) <= reach
    }
}

/// The counter, if the bytes begin with a header and have a footer in its place.
fn framed(bytes: &[u8]) -> Option<u8> {
    (bytes.len() >= LENGTH && bytes[0] == HEADER && bytes[LENGTH - 1] >> 4 == 0xC).then(|| bytes[1])
}

fn decode(bytes: &[u8]) -> Packet {
    let value = |at: usize| i32::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], 0]) >> 8;
    Packet { counter: bytes[1], counts: std::array::from_fn(|channel| value(2 + 3 * channel)) }
}
