//! From packets to rows of microvolts, with the losses that the counter shows.

use serde::{Deserialize, Serialize};

use super::packets::Packet;
use crate::link::{Delivery, Lost};

/// The ADS1299's reference, which is full scale at a gain of 1.
const REFERENCE_UV: f64 = 4.5e6;
const FULL_SCALE_COUNTS: f64 = 8_388_607.0;

pub fn uv_per_count(gain: u8) -> f64 {
    REFERENCE_UV / f64::from(gain) / FULL_SCALE_COUNTS
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Rows {
    daisy: bool,
    uv_per_count: f64,
    /// With a Daisy: the board's half of a row, which the next packet completes.
    half: Option<Packet>,
    expected: Option<u64>,
    values: Vec<f32>,
}

impl Rows {
    pub fn new(daisy: bool, gain: u8) -> Self {
        let uv_per_count = uv_per_count(gain);
        Self { daisy, uv_per_count, half: None, expected: None, values: Vec::new() }
    }

    /// Delivers each unbroken run of the packets, which arrived at `time_s`.
    pub fn take(&mut self, packets: &[Packet], time_s: f64, deliver: &mut dyn FnMut(Delivery)) {
        let turn = if self.daisy { 128 } else { 256 };
        let mut lost = Lost::Unknown;
        for packet in packets {
            // With a Daisy, odd counters carry channels 1 to 8 and even ones 9 to 16.
            let (number, first_half) = if !self.daisy {
                (u64::from(packet.counter), None)
            } else if packet.counter % 2 == 1 {
                self.half = Some(*packet);
                continue;
            } else {
                let pair = |half: &Packet| half.counter.wrapping_add(1) == packet.counter;
                let Some(half) = self.half.take().filter(pair) else { continue };
                (u64::from(half.counter / 2), Some(half.counts))
            };
            let skipped = self.expected.map(|expected| (number + turn - expected) % turn);
            if skipped != Some(0) {
                self.deliver(time_s, lost, deliver);
            }
            if self.values.is_empty() {
                lost = skipped.map_or(Lost::Unknown, |count| Lost::Wrapped { count, turn });
            }
            let counts = first_half.iter().flatten().chain(&packet.counts);
            self.values.extend(counts.map(|&count| (f64::from(count) * self.uv_per_count) as f32));
            self.expected = Some((number + 1) % turn);
        }
        self.deliver(time_s, lost, deliver);
    }

    fn deliver(&mut self, time_s: f64, lost: Lost, deliver: &mut dyn FnMut(Delivery)) {
        if !self.values.is_empty() {
            deliver(Delivery { values: &self.values, time_s, lost });
            self.values.clear();
        }
    }
}
