//! A stream of bare samples, from a TCP server or standard input.

use std::io::{self, ErrorKind, Read};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use super::decoder::Decoder;
use super::stdin;
use crate::link::{Delivery, Device, Host, Lost, READ_WAIT, Reading, SystemHost};

const CONNECT_WAIT: Duration = Duration::from_secs(1);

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
        let (socket, partial, values, warning) = Default::default();
        Self {
            address,
            reconnect,
            decoder,
            socket,
            partial,
            buffer: vec![0; 1 << 16],
            values,
            warning,
        }
    }
}

impl Device for Wire {
    fn name(&self) -> String {
        self.address.clone().unwrap_or_else(|| "standard input".into())
    }

    fn connect(&mut self) -> Result<(), String> {
        if let Some(address) = &self.address {
            self.socket = Some(open(address).map_err(|error| error.to_string())?);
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
            Err(error) => {
                use ErrorKind::{Interrupted, TimedOut, WouldBlock};
                let waiting = matches!(error.kind(), TimedOut | WouldBlock | Interrupted);
                return if waiting { Reading::Open } else { Reading::Broken(error.to_string()) };
            }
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
    }

    fn reconnects(&self) -> bool {
        self.reconnect
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }
}

fn open(address: &str) -> io::Result<TcpStream> {
    let mut result = Err(io::Error::other("the name has no address"));
    for candidate in address.to_socket_addrs()? {
        result = result.or_else(|_| TcpStream::connect_timeout(&candidate, CONNECT_WAIT));
    }
    let socket = result?;
    socket.set_read_timeout(Some(READ_WAIT))?;
    Ok(socket)
}
