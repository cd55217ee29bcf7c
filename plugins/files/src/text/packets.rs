//! Finds lost packets where the rows of a packet share the time at which it arrived.
//!
//! A packet that is held up is late for a while, but after a lost one all are late for good. So a
//! loss is a rise in the least lateness of the packets to come.

use std::collections::VecDeque;

use saltus_edf::limits;

/// It takes this many packets, of at least this many rows, to tell that rows come in packets.
const TELLING_PACKETS: usize = 20;
const LEAST_ROWS: u64 = 4;
/// Packets come evenly if two in three are within this share of their period.
const EVEN: f64 = 0.2;
/// Packets that were held up catch up within this many rows.
const CATCH_UP_ROWS: u64 = 512;
/// Lateness by this share of a packet is a loss.
const LOST: f64 = 0.7;
/// The share of a smaller lateness that each packet puts down to the clocks' drift.
const DRIFT: f64 = 0.05;
/// A loss of more packets than this cannot be counted until the rate is known.
const COUNTABLE: f64 = 8.0;

/// Rows that arrived together.
#[derive(Clone, Copy)]
struct Burst {
    first_row: u64,
    last_row: u64,
    tick: f64,
}

/// How a table's rows arrive.
pub enum Arrival {
    Singly,
    /// In packets, too unevenly to tell a lost one from a late one.
    Unevenly,
    Evenly(Packets),
}

impl Arrival {
    /// Judges by the first rows and their times, and follows those.
    pub fn study(rows: &[(u64, f64)]) -> Self {
        let [(first_row, first_tick), .., (last_row, last_tick)] = *rows else {
            return Self::Singly;
        };
        let mut steps: Vec<_> = rows.windows(2).map(|pair| pair[1].1 - pair[0].1).collect();
        steps.sort_by(f64::total_cmp);
        // A long dropout must not count towards the usual step.
        let longest = steps[steps.len() - 1 - steps.len() / 200];
        let excess: f64 = steps.iter().map(|step| (step - longest).max(0.0)).sum();
        let pause = 2.0 * (last_tick - first_tick - excess) / (last_row - first_row) as f64;
        let ends: Vec<_> = rows.windows(2).filter(|pair| pair[1].1 - pair[0].1 > pause).collect();
        let mut packets: Vec<_> = ends
            .windows(2)
            .map(|two| (two[1][0].0 - two[0][0].0, two[1][0].1 - two[0][0].1))
            .collect();
        if packets.len() < TELLING_PACKETS || pause <= 0.0 {
            return Self::Singly;
        }
        packets.sort_by_key(|packet| packet.0);
        let size = packets[packets.len() / 2].0;
        if size < LEAST_ROWS {
            return Self::Singly;
        }
        let per_row = |packet: &(u64, f64)| packet.1 / packet.0 as f64;
        packets.sort_by(|a, b| per_row(a).total_cmp(&per_row(b)));
        let usual = per_row(&packets[packets.len() / 2]);
        let whole = || packets.iter().filter(|packet| per_row(packet) < 1.5 * usual);
        let row_ticks = whole().map(|packet| packet.1).sum::<f64>()
            / whole().map(|packet| packet.0).sum::<u64>() as f64;
        let is_even = |packet: &&(u64, f64)| {
            packet.0 == size && (per_row(packet) / row_ticks - 1.0).abs() <= EVEN
        };
        if 3 * packets.iter().filter(is_even).count() < 2 * packets.len() {
            return Self::Unevenly;
        }
        let mut arrival = Self::Evenly(Packets::new(size, row_ticks, first_row, first_tick));
        rows[1..].iter().for_each(|&(row, tick)| arrival.add(row, tick));
        arrival
    }

    pub fn add(&mut self, row: u64, tick: f64) {
        if let Self::Evenly(packets) = self
            && !packets.add(row, tick)
        {
            *self = Self::Unevenly;
        }
    }
}

pub struct Packets {
    size: f64,
    row_ticks: f64,
    first: Option<Burst>,
    last: Option<Burst>,
    present: Burst,
    /// The bursts that later ones may yet show to have been held up.
    waiting: VecDeque<Burst>,
    /// The lateness of a packet that is on time, in packets.
    on_time: Option<f64>,
    /// Each row that has lost packets before it, with their number.
    lost: Vec<(u64, f64)>,
}

impl Packets {
    fn new(size: u64, row_ticks: f64, row: u64, tick: f64) -> Self {
        Self {
            size: size as f64,
            row_ticks,
            first: None,
            last: None,
            present: Burst { first_row: row, last_row: row, tick },
            waiting: VecDeque::new(),
            on_time: None,
            lost: Vec::new(),
        }
    }

    /// Gives `false` for a time that cannot be one of arrival, since it goes back.
    fn add(&mut self, row: u64, tick: f64) -> bool {
        let rows = (tick - self.present.tick) / self.row_ticks;
        if rows > 2.0 {
            self.waiting.push_back(self.present);
            self.present.first_row = row;
            while self.waiting.front().is_some_and(|burst| burst.last_row + CATCH_UP_ROWS < row) {
                self.judge_next();
            }
        }
        self.present.last_row = row;
        self.present.tick = tick;
        rows > -self.size / 2.0
    }

    /// The last burst is not judged, since the file may end inside it.
    pub fn finish(&mut self) {
        while !self.waiting.is_empty() {
            self.judge_next();
        }
    }

    fn judge_next(&mut self) {
        let origin = self.first.or(self.waiting.front().copied()).unwrap_or(self.present);
        let lateness = |burst: &Burst| {
            let rows = (burst.last_row - origin.last_row) as f64;
            ((burst.tick - origin.tick) / self.row_ticks - rows) / self.size
        };
        let least = self.waiting.iter().map(lateness).fold(f64::INFINITY, f64::min);
        let Some(burst) = self.waiting.pop_front() else { return };
        self.first = Some(origin);
        self.last = Some(burst);
        let on_time = self.on_time.map_or(least, |on_time| on_time.min(least));
        let late = least - on_time;
        let counted = (late + 1.0 - LOST).floor();
        let lost = if counted > COUNTABLE { late } else { counted };
        if lost > 0.0 && self.lost.len() <= limits::SEGMENTS {
            self.lost.push((burst.first_row, lost));
        }
        self.on_time = Some(on_time + lost + DRIFT * (late - lost));
    }

    pub fn loss_count(&self) -> usize {
        self.lost.len()
    }

    /// The samples in a unit of time, lost ones included, and the share by which that may be off.
    pub fn ticks_hz(&self) -> (f64, f64) {
        let [first, last] = [self.first, self.last].map(|burst| burst.unwrap_or(self.present));
        let mut rows = (last.last_row - first.last_row) as f64;
        let (mut span, mut pieces) = (last.tick - first.tick, 1.0);
        for &(_, packets) in &self.lost {
            if packets > COUNTABLE {
                span -= packets * self.size * self.row_ticks;
                pieces += 1.0;
            } else {
                rows += packets * self.size;
            }
        }
        (rows / span, pieces * self.size / rows)
    }

    /// Each row that has lost samples before it, with their number.
    pub fn losses(&self) -> Vec<(u64, u64)> {
        let correction = self.ticks_hz().0 * self.row_ticks;
        let samples = |packets: f64| {
            let packets = if packets > COUNTABLE { packets * correction } else { packets };
            (packets.round() * self.size) as u64
        };
        self.lost.iter().map(|&(row, packets)| (row, samples(packets))).collect()
    }
}
