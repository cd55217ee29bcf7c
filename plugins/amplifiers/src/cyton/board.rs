//! The conversation with a Cyton over its serial dongle.

use std::io::{self, ErrorKind, Read, Write};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serialport::{ClearBuffer, SerialPort};

use super::packets::{Packet, Parser};
use super::rows::Rows;
use crate::descriptor::{self, Descriptor};
use crate::link::{Delivery, Device, Host, READ_WAIT, Reading, SystemHost};

/// The gains of the ADS1299, in the order of their codes.
pub const GAINS: [u8; 7] = [1, 2, 4, 6, 8, 12, 24];
const DEFAULT_GAIN: u8 = 24;
const CHANNEL_CODES: &str = "12345678QWERTYUI";
const BAUD: u32 = 115_200;
const REPLY_WAIT: Duration = Duration::from_secs(3);
/// Old firmware loses a command that follows another at once.
const COMMAND_PAUSE: Duration = Duration::from_millis(50);
/// After this long without a byte, no packet will come to bear out the last one.
const QUIET_S: f64 = 0.3;

pub struct Board {
    path: String,
    daisy: bool,
    gain: u8,
    session: Option<Session>,
}

struct Session {
    port: descriptor::SerialPort,
    /// Whether another node has the port open too, and may be the one that goes on reading it.
    is_shared: bool,
    position: Position,
    packets: Vec<Packet>,
}

/// How far the board's bytes have been read.
#[derive(Clone, Serialize, Deserialize)]
struct Position {
    parser: Parser,
    rows: Rows,
    heard_s: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Loan {
    port: Descriptor,
    position: Position,
}

impl Board {
    /// `gain` is one of [`GAINS`].
    pub fn on_port(path: &str, daisy: bool, gain: u8) -> Self {
        Self { path: path.into(), daisy, gain, session: None }
    }

    /// Offers the port with the board streaming.
    pub fn share(&mut self) -> Option<Loan> {
        let session = self.session.as_mut()?;
        let port = Descriptor::of(&session.port)?;
        session.is_shared = true;
        Some(Loan { port, position: session.position.clone() })
    }

    /// Goes on with a board that is streaming.
    pub fn resume(&mut self, loan: Loan) -> io::Result<()> {
        if self.session.is_none() {
            let mut port = loan.port.serial_port()?;
            port.set_timeout(READ_WAIT)?;
            let position = loan.position;
            self.session = Some(Session { port, is_shared: true, position, packets: Vec::new() });
        }
        Ok(())
    }

    fn set_up(&self, port: &mut dyn SerialPort) -> Result<(), String> {
        // The board keeps its state when the port closes, and may still be streaming.
        tell(port, "s")?;
        ask(port, "v")?;
        if !self.daisy {
            tell(port, "c")?;
        } else if !ask(port, "C")?.ends_with("16") {
            return Err("the board has no Daisy module; set `channels: 8`".into());
        }
        if self.gain != DEFAULT_GAIN {
            let code = GAINS.iter().take_while(|&&gain| gain < self.gain).count();
            for channel in CHANNEL_CODES.chars().take(if self.daisy { 16 } else { 8 }) {
                // Powered, with the normal input, in the bias and on SRB2: the defaults.
                ask(port, &format!("x{channel}0{code}0110X"))?;
            }
        }
        send(port, "b")
    }
}

impl Device for Board {
    fn name(&self) -> String {
        format!("the Cyton on {}", self.path)
    }

    fn connect(&mut self) -> Result<(), String> {
        let builder = serialport::new(&self.path, BAUD).timeout(READ_WAIT);
        let mut port = builder.open_native().map_err(|error| error.to_string())?;
        self.set_up(&mut port)?;
        let position = Position {
            parser: Parser::default(),
            rows: Rows::new(self.daisy, self.gain),
            heard_s: SystemHost.now_s(),
        };
        self.session = Some(Session { port, is_shared: false, position, packets: Vec::new() });
        Ok(())
    }

    fn read(&mut self, deliver: &mut dyn FnMut(Delivery)) -> Reading {
        let Some(Session { port, is_shared, position, packets }) = &mut self.session else {
            return Reading::Broken("closed".into());
        };
        *is_shared = false;
        let mut bytes = [0; 4096];
        let result = receive(port, &mut bytes);
        let now_s = SystemHost.now_s();
        packets.clear();
        match result {
            Ok(0) if now_s - position.heard_s < QUIET_S => {}
            Ok(0) | Err(_) => position.parser.flush(packets),
            Ok(length) => {
                position.heard_s = now_s;
                position.parser.push(&bytes[..length], packets);
            }
        }
        position.rows.take(packets, position.heard_s, deliver);
        result.map_or_else(Reading::Broken, |_| Reading::Open)
    }

    fn disconnect(&mut self) {
        if let Some(mut session) = self.session.take() {
            // A board that has gone cannot be told to stop, and need not be.
            let _ = tell(&mut session.port, "s");
        }
    }

    fn rate_advice(&self) -> &'static str {
        "packets are being lost: bring the dongle closer to the board, and check the battery"
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        match self.session.take_if(|session| session.is_shared) {
            Some(session) => descriptor::close_shared(session.port),
            None => self.disconnect(),
        }
    }
}

/// Reads what has come: nothing if the wait ran out.
fn receive(port: &mut dyn SerialPort, bytes: &mut [u8]) -> Result<usize, String> {
    match Read::read(port, bytes) {
        Ok(0) => Err("the port has closed".into()),
        Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => Ok(0),
        result => result.map_err(|error| error.to_string()),
    }
}

fn send(port: &mut dyn SerialPort, command: &str) -> Result<(), String> {
    Write::write_all(port, command.as_bytes())
        .map_err(|error| format!("cannot send `{command}`: {error}"))
}

/// Sends a command whose reply, if there is one, does not matter.
fn tell(port: &mut dyn SerialPort, command: &str) -> Result<(), String> {
    send(port, command)?;
    std::thread::sleep(COMMAND_PAUSE);
    port.clear(ClearBuffer::Input).map_err(|error| error.to_string())
}

/// Sends a command and gives its reply, without the closing `$$$`.
fn ask(port: &mut dyn SerialPort, command: &str) -> Result<String, String> {
    send(port, command)?;
    let (mut waited, mut reply, mut bytes) = (Duration::ZERO, String::new(), [0; 256]);
    while waited < REPLY_WAIT {
        let began = Instant::now();
        let length = receive(port, &mut bytes)?;
        // What a read takes beyond its time limit is a stall of the host.
        waited += began.elapsed().min(READ_WAIT);
        reply += &String::from_utf8_lossy(&bytes[..length]);
        if let Some((text, _)) = reply.rsplit_once("$$$") {
            return match text.find("Failure").or(text.find("Timeout")) {
                Some(at) => Err(format!("it answers `{command}` with {:?}", &text[at..])),
                None => Ok(text.trim().into()),
            };
        }
    }
    Err(format!("it does not answer the command `{command}`; is the board switched to PC?"))
}
