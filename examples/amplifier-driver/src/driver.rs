//! The source node.

use std::io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use crate::protocol::{HELD_S, LABELS, NOW, Packet, RATE_HZ, STEP_UV};

const RATE: Rate = Rate::whole(RATE_HZ);
/// The engine can stop or reload a source only between its calls.
const WAIT: Duration = Duration::from_millis(100);
/// A first sample that takes longer than this comes after a gap.
const PROMPT: Duration = Duration::from_secs(2);

params! {
    pub struct Params {
        /// The amplifier's IP address and port.
        #[param(example = "127.0.0.1:7008")]
        address: String,
        /// After this long without a sample, a fault is raised.
        #[param(default = 1.5, min = 0.1, max = 60, unit = "s", tunable)]
        silence_s: f64,
    }
}

pub struct Driver {
    address: SocketAddr,
    silence: Duration,
    link: Option<TcpStream>,
    /// Received, and not yet a whole packet.
    unread: Vec<u8>,
    /// When the last sample came or, before the first, the stream's stated start.
    last_sample: Instant,
    /// For how long the driver has listened since then.
    listened: Duration,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct State {
    /// The amplifier's number for the next sample. A reloaded driver asks for it, and loses none.
    next: Option<u32>,
    is_silent: bool,
}

impl Node for Driver {
    type Params = Params;
    type State = State;

    fn describe() -> NodeInfo {
        NodeInfo::new("acme_source", "Reads an Acme A8 amplifier over TCP.")
            .source(Pace::Device)
            .output("signal", Kind::Signal, "Eight channels at 250 Hz.")
    }

    // This also runs for `saltus check`, so it does not connect.
    fn new(params: Params, setup: &mut Setup) -> Result<(Self, State)> {
        let address = params.address.parse().map_err(|_| {
            Error::new(format!("`{}` is not an IP address and a port", params.address))
                .help("write it like 127.0.0.1:7008")
                .at_param("address")
        })?;
        let mut spec = Spec::signal(RATE, LABELS.map(channel));
        spec.start = Some(saltus_sdk::jiff::ZonedDateTime::now().datetime());
        setup.output("signal", spec);
        // After a change of address, the running driver stays until this one has delivered.
        setup.device(format!("tcp:{address}"));
        let driver = Self {
            address,
            silence: Duration::from_secs_f64(params.silence_s),
            link: None,
            unread: Vec::new(),
            last_sample: Instant::now(),
            listened: Duration::ZERO,
        };
        Ok((driver, State::default()))
    }

    fn process(&mut self, state: &mut State, io: &mut Io) -> Result<()> {
        let began = Instant::now();
        let trouble = self.receive(state.next).err();
        // Any longer time was a stall of this computer, and is not the amplifier's silence.
        self.listened += began.elapsed().min(2 * WAIT);
        let mut bytes = &self.unread[..];
        while let Some(packet) = Packet::take(&mut bytes) {
            io.output("signal").skip(self.lost_before(&packet, state.next), Gap::Lost);
            if std::mem::take(&mut state.is_silent) {
                let now = RATE.time_of(io.output("signal").index());
                io.recovered(now);
            }
            let microvolts = packet.counts.map(|count| (f64::from(count) * STEP_UV) as f32);
            io.output("signal").copy_values(&microvolts);
            state.next = Some(packet.number.wrapping_add(1));
            self.last_sample = Instant::now();
            self.listened = Duration::ZERO;
        }
        self.unread.drain(..self.unread.len() - bytes.len());
        if self.listened > self.silence && !state.is_silent {
            let cause = trouble.map_or("it sends nothing".into(), |error| error.to_string());
            let now = RATE.time_of(io.output("signal").index());
            io.fault(format!("no EEG from the amplifier at {}: {cause}", self.address), now);
            // A pulled cable closes no connection, so make a new one.
            (state.is_silent, self.link) = (true, None);
        }
        Ok(())
    }

    // The amplifier serves one host at a time.
    fn suspend(&mut self, _: &mut State) -> Result<()> {
        self.link = None;
        Ok(())
    }
}

/// With the calibration, the recorder stores the converter's own integers.
fn channel(label: &str) -> Channel {
    let mut channel = Channel::new(label, "uV");
    channel.calibration = Some(Calibration {
        physical_min: f64::from(i16::MIN) * STEP_UV,
        physical_max: f64::from(i16::MAX) * STEP_UV,
        digital_min: i16::MIN.into(),
        digital_max: i16::MAX.into(),
    });
    channel
}

impl Driver {
    /// Waits briefly for bytes. After an error, the next call connects again.
    fn receive(&mut self, next: Option<u32>) -> io::Result<()> {
        let mut link = match self.link.take() {
            Some(link) => link,
            None => self.connect(next).inspect_err(|_| std::thread::sleep(WAIT))?,
        };
        let mut buffer = [0; 4096];
        match link.read(&mut buffer) {
            Ok(0) => {
                std::thread::sleep(WAIT);
                return Err(io::Error::other("it has closed the connection"));
            }
            Ok(count) => self.unread.extend(&buffer[..count]),
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => {}
            Err(error) => return Err(error),
        }
        self.link = Some(link);
        Ok(())
    }

    fn connect(&mut self, next: Option<u32>) -> io::Result<TcpStream> {
        let mut link = TcpStream::connect_timeout(&self.address, WAIT)?;
        link.set_read_timeout(Some(WAIT))?;
        link.write_all(&next.unwrap_or(NOW).to_le_bytes())?;
        self.unread.clear();
        Ok(link)
    }

    /// The samples missing before a packet. If the amplifier has restarted, its numbers say
    /// nothing, and the clock must do.
    fn lost_before(&self, packet: &Packet, next: Option<u32>) -> u64 {
        let by_clock = RATE.steps_in(self.last_sample.elapsed().as_secs_f64()) as u64;
        let Some(next) = next else { return if self.listened > PROMPT { by_clock } else { 0 } };
        let by_number = u64::from(packet.number.wrapping_sub(next));
        if by_number <= by_clock + u64::from(HELD_S * RATE_HZ) { by_number } else { by_clock }
    }
}
