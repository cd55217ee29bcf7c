//! The two ends of a chain: a source that stamps the time into its blocks, and a sink that reads it.

use saltus_sdk::prelude::*;
use std::time::{Duration, Instant, SystemTime};

const CHANNELS: usize = 19;
const ROWS: usize = 10;
const RATE: Rate = Rate::whole(5000);
/// An `f32` holds this many bits exactly, so a stamp takes two.
const STAMP_BITS: u32 = 24;
const PART_MASK: u64 = (1 << STAMP_BITS) - 1;

/// Nanoseconds on a clock that child processes share, wrapped to the size of a stamp.
fn now_ns() -> u64 {
    let since_epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    since_epoch.as_nanos() as u64 & ((1 << (2 * STAMP_BITS)) - 1)
}

params! {
    pub struct SourceParams {
        /// How many blocks to make.
        blocks: u64,
    }
}

pub const UNPACED: usize = 0;
/// The engine calls it when a block is due.
pub const PACED: usize = 1;
/// It waits on a thread of its own, as an amplifier's node does.
pub const DEVICE: usize = 2;

pub struct Source<const KIND: usize> {
    blocks: u64,
    started: Instant,
}

impl<const KIND: usize> Node for Source<KIND> {
    type Params = SourceParams;
    type State = ();

    fn describe() -> NodeInfo {
        let (name, pace) = match KIND {
            UNPACED => ("unpaced_blocks", Pace::File),
            PACED => ("paced_blocks", Pace::Simulated),
            _ => ("device_blocks", Pace::Device),
        };
        NodeInfo::new(name, "Makes numbered blocks of 19 by 10, if paced then one every 2 ms.")
            .source(pace)
            .output("out", Kind::Signal, "The blocks.")
    }

    fn new(params: SourceParams, setup: &mut Setup) -> Result<(Self, ())> {
        let channels = (1..=CHANNELS).map(|number| Channel::new(number.to_string(), ""));
        setup.output("out", Spec::signal(RATE, channels));
        Ok((Self { blocks: params.blocks, started: Instant::now() }, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        let index = io.output("out").index();
        let number = index / ROWS as u64;
        if number == 0 {
            self.started = Instant::now();
        }
        if KIND == DEVICE {
            let due = self.started + Duration::from_nanos(RATE.time_of(index).0 as u64);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
        let block = io.output("out").write_values(ROWS);
        block.fill((number % 1000) as f32);
        if KIND != UNPACED || number == 0 {
            let stamp = now_ns();
            (block[0], block[1]) = ((stamp >> STAMP_BITS) as f32, (stamp & PART_MASK) as f32);
        }
        if number + 1 >= self.blocks {
            io.end();
        }
        Ok(())
    }
}

/// Microseconds since a block was stamped.
fn age_us(stamp: &[f32]) -> f64 {
    let stamp = (stamp[0] as u64) << STAMP_BITS | stamp[1] as u64;
    (now_ns().wrapping_sub(stamp) & ((1 << (2 * STAMP_BITS)) - 1)) as f64 / 1e3
}

#[derive(Default)]
pub struct Sink {
    live: bool,
    first_stamp: [f32; 2],
    blocks: u64,
    checksum: f64,
    latencies_us: Vec<f64>,
}

impl Node for Sink {
    type Params = ();
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("block_sink", "Reports the blocks' count, checksum and latencies.").input(
            "in",
            Kind::Signal,
            "Numbered blocks.",
        )
    }

    fn new(_: (), setup: &mut Setup) -> Result<(Self, ())> {
        Ok((Self { live: setup.run().live, ..Self::default() }, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        for block in io.input("in").values().chunks_exact(ROWS * CHANNELS) {
            if self.live {
                self.latencies_us.push(age_us(block));
            }
            if self.blocks == 0 {
                self.first_stamp = [block[0], block[1]];
            }
            self.blocks += 1;
            self.checksum += f64::from(block[block.len() - 1]);
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        io.report("elapsed_s", age_us(&self.first_stamp) / 1e6);
        io.report("blocks", self.blocks);
        io.report("checksum", self.checksum);
        io.report("latencies_us", std::mem::take(&mut self.latencies_us));
        Ok(())
    }
}
