//! Stands in for the amplifier, and goes wrong on request.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::ops::Range;
use std::time::{Duration, Instant};

use crate::protocol::{HELD_S, NOW, Packet, RATE_HZ};

/// What goes wrong, by the number of the sample.
#[derive(Default)]
pub struct Mishaps {
    /// These are never sent.
    pub lost: Range<u32>,
    /// This one has a wrong bit.
    pub damaged: Option<u32>,
    /// The connection is closed once, before this one.
    pub hang_up_at: Option<u32>,
}

/// Serves one host after another, in real time from when the first connects. Channel `c` counts
/// from 0 to 99 times `c + 1`, again and again.
pub fn serve(listener: &TcpListener, mut mishaps: Mishaps) {
    let mut switched_on = None;
    for host in listener.incoming().flatten() {
        // An error means that the host has gone.
        let _ = send(host, *switched_on.get_or_insert_with(Instant::now), &mut mishaps);
    }
}

fn send(mut host: TcpStream, switched_on: Instant, mishaps: &mut Mishaps) -> io::Result<()> {
    let newest = || (switched_on.elapsed().as_secs_f64() * f64::from(RATE_HZ)) as u32;
    let (now, mut request) = (newest(), [0; 4]);
    host.read_exact(&mut request)?;
    let first = match u32::from_le_bytes(request) {
        NOW => now,
        wanted => wanted.clamp(now.saturating_sub(HELD_S * RATE_HZ), now + 1),
    };
    for number in (first..NOW).filter(|number| !mishaps.lost.contains(number)) {
        while newest() < number {
            std::thread::sleep(Duration::from_millis(10));
        }
        if mishaps.hang_up_at.take_if(|at| *at == number).is_some() {
            break;
        }
        let counts = std::array::from_fn(|channel| (number % 100) as i16 * (channel as i16 + 1));
        let mut bytes = Packet { number, counts }.encode();
        bytes[9] ^= u8::from(mishaps.damaged == Some(number));
        host.write_all(&bytes)?;
    }
    Ok(())
}
