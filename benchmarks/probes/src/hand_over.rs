//! What it costs to wake a thread, with no engine: one thread sleeps as a device's does, and hands
//! the time to another. Prints the latencies in microseconds, as JSON.
//!
//! Usage: `hand-over BLOCKS PERIOD_S`

use std::error::Error;
use std::time::{Duration, Instant};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [blocks, period_s] = &arguments[..] else {
        return Err("usage: hand-over BLOCKS PERIOD_S".into());
    };
    let (blocks, period) = (blocks.parse()?, Duration::try_from_secs_f64(period_s.parse()?)?);
    let (sender, receiver) = std::sync::mpsc::sync_channel(32);
    std::thread::spawn(move || {
        (0..blocks).try_for_each(|_: usize| {
            std::thread::sleep(period);
            sender.send(Instant::now())
        })
    });
    let latencies_us: Vec<_> =
        receiver.iter().map(|sent| sent.elapsed().as_secs_f64() * 1e6).collect();
    println!("{}", saltus_sdk::serde_json::json!({"blocks": blocks, "latencies_us": latencies_us}));
    Ok(())
}
