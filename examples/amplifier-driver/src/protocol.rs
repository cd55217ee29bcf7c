//! What goes over the wire. Numbers are little-endian.
//!
//! The host connects and sends the number of the first sample that it wants, or [`NOW`]. The
//! amplifier holds its last [`HELD_S`] seconds. It then sends a packet for every sample: `A5 5A`,
//! the sample's number as `u32`, each channel as `i16`, and the sum of all those bytes as `u8`.

pub const LABELS: [&str; 8] = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"];
pub const RATE_HZ: u32 = 250;
pub const STEP_UV: f64 = 0.1;
pub const HELD_S: u32 = 10;
pub const NOW: u32 = u32::MAX;

const SYNC: [u8; 2] = [0xA5, 0x5A];
const PACKET_BYTES: usize = SYNC.len() + 4 + 2 * LABELS.len() + 1;

pub struct Packet {
    pub number: u32,
    pub counts: [i16; LABELS.len()],
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

impl Packet {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = [&SYNC[..], &self.number.to_le_bytes()].concat();
        bytes.extend(self.counts.iter().flat_map(|count| count.to_le_bytes()));
        bytes.push(sum(&bytes));
        bytes
    }

    fn decode(bytes: &[u8; PACKET_BYTES]) -> Option<Self> {
        let (check, body) = bytes.split_last()?;
        let (number, counts) = body.strip_prefix(&SYNC)?.split_first_chunk()?;
        let count = |channel| i16::from_le_bytes([counts[2 * channel], counts[2 * channel + 1]]);
        let (number, counts) = (u32::from_le_bytes(*number), std::array::from_fn(count));
        (sum(body) == *check).then_some(Self { number, counts })
    }

    /// Takes the next sound packet off the front of `bytes`, passing over damaged ones.
    pub fn take(bytes: &mut &[u8]) -> Option<Self> {
        loop {
            let packet = Self::decode(bytes.first_chunk()?);
            *bytes = &bytes[if packet.is_some() { PACKET_BYTES } else { 1 }..];
            if packet.is_some() {
                return packet;
            }
        }
    }
}
