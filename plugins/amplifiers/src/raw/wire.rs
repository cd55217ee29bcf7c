//! A stream of bare samples, from a TCP server or standard input.

use std::io::{self, Read};
use std::net::TcpStream;

use serde::{Deserialize, Serialize};

use super::decoder::Decoder;
use super::stdin;
use crate::descriptor::Descriptor;
use crate::link::{Delivery, Device, Host, Lost, Reading, SystemHost};
use crate::socket::{self, READ_BYTES};

/// The reads for which the rest of a row is awaited: a second's worth, if nothing comes.
const LAST_READS: usize = 20;

#[derive(Clone, Serialize, Deserialize)]
pub enum Loan {
    Socket(Descriptor),
    /// Every node of the process has it open.
    Stdin,
}

pub struct Wire {
    /// `None` for standard input.
    address: Option<String>,
    reconnect: bool,
    decoder: Decoder,
    socket: Option<TcpStream>,
    /// The beginning of a row.
    pub partial: Vec<u8>,
    buffer: Vec<u8>,
    values: Vec<f32>,
    warning: Option<String>,
}

impl Wire {
    pub fn unconnected(address: Option<String>, reconnect: bool, decoder: Decoder) -> Self {
        let reconnect = reconnect && address.is_some();
        let (socket, warning) = Default::default();
        // Room for the largest read, after the beginning of a row.
        let partial = Vec::with_capacity(2 * READ_BYTES);
        let values = Vec::with_capacity(READ_BYTES);
        Self {
            address,
            reconnect,
            decoder,
            socket,
            partial,
            buffer: vec![0; READ_BYTES],
            values,
            warning,
        }
    }

    pub fn loan(&self) -> Option<Loan> {
        match &self.address {
            Some(_) => Descriptor::of(self.socket.as_ref()?).map(Loan::Socket),
            None => Some(Loan::Stdin),
        }
    }

    pub fn resume(&mut self, loan: Loan) -> io::Result<()> {
        if let Loan::Socket(descriptor) = loan {
            self.socket = Some(descriptor.socket()?);
        }
        Ok(())
    }
}

impl Device for Wire {
    fn name(&self) -> String {
        self.address.clone().unwrap_or_else(|| "standard input".into())
    }

    fn connect(&mut self) -> Result<(), String> {
        if let Some(address) = &self.address {
            self.socket = Some(socket::open(address).map_err(|error| error.to_string())?);
            self.partial.clear();
        }
        Ok(())
    }

    fn read(&mut self, deliver: &mut dyn FnMut(Delivery)) -> Reading {
        let result = match &mut self.socket {
            Some(socket) => socket.read(&mut self.buffer),
            None => stdin::read(&mut self.buffer),
        };
        let length = match result {
            Ok(0) if self.reconnect => return Reading::Broken("the sender closed it".into()),
            Ok(0) => {
                let (name, left) = (self.name(), self.partial.len());
                self.warning = (left > 0).then(|| {
                    format!("{name} ended {left} bytes into a row; check `channels` and `format`")
                });
                return Reading::Ended;
            }
            Ok(length) => length,
            Err(error) if socket::is_quiet(&error) => return Reading::Open,
            Err(error) => return Reading::Broken(error.to_string()),
        };
        self.partial.extend_from_slice(&self.buffer[..length]);
        self.values.clear();
        self.decoder.take_rows(&mut self.partial, &mut self.values);
        if !self.values.is_empty() {
            deliver(Delivery {
                values: &self.values,
                time_s: SystemHost.now_s(),
                lost: Lost::Unknown,
            });
        }
        Reading::Open
    }

    fn disconnect(&mut self) {
        self.socket = None;
        // Standard input goes on, maybe to a node without our state, which expects a whole row.
        if cfg!(unix) && self.address.is_none() {
            let row_bytes = self.decoder.channels * self.decoder.format.bytes();
            complete_row(&mut self.partial, row_bytes, stdin::read);
        }
    }

    fn reconnects(&self) -> bool {
        self.reconnect
    }

    fn rate_advice(&self) -> &'static str {
        "make `rate_hz`, `channels` and `format` agree with the device's settings"
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }
}

/// Reads the rest of a row that has begun, and nothing after it.
fn complete_row(
    partial: &mut Vec<u8>,
    row_bytes: usize,
    mut read: impl FnMut(&mut [u8]) -> io::Result<usize>,
) {
    for _ in 0..LAST_READS {
        let mut rest = vec![0; partial.len().next_multiple_of(row_bytes) - partial.len()];
        if rest.is_empty() {
            return;
        }
        match read(&mut rest) {
            Ok(length) if length > 0 => partial.extend_from_slice(&rest[..length]),
            Err(error) if socket::is_quiet(&error) => {}
            _ => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_input_is_left_at_the_beginning_of_a_row() {
        let (mut partial, mut input) = (vec![1], [2].as_slice().chain([3, 4, 5, 6].as_slice()));
        complete_row(&mut partial, 4, |bytes| input.read(bytes));
        assert_eq!(partial, [1, 2, 3, 4]);
        assert_eq!(input.into_inner().1, [5, 6]);
    }
}
