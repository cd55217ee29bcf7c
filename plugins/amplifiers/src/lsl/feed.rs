//! A stream's data connection, on a socket of our own.
//!
//! The library's inlet reads on a thread that ends the connection when the process is stopped and
//! continued, and that a reloaded plugin cannot take over.

use std::io::{self, Read, Write};
use std::net::TcpStream;

use labstream_net::StreamInfo;
use labstream_proto::feed::{FeedClient, FeedParams, State, TestPatternError};
use labstream_proto::header;
use labstream_wire::{ByteOrder, Codec, DEDUCED_TIMESTAMP, Sample};
use serde::{Deserialize, Serialize};

use super::discovery::ANSWER_WAIT;
use crate::descriptor::Descriptor;
use crate::link::READ_WAIT;
use crate::socket::{self, READ_BYTES};

/// How much the sender is asked to keep while we do not read. It then drops the oldest.
const BUFFER_S: f64 = 120.0;
/// Several times the answer and the two test samples of the widest stream.
const LONGEST_GREETING: usize = 1 << 20;

pub struct Feed {
    socket: TcpStream,
    codec: Codec,
    period_s: f64,
    position: Position,
    buffer: Vec<u8>,
}

/// How far the sender's bytes have been read.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Position {
    unread: Vec<u8>,
    /// A sample without a stamp comes one period after this one.
    last_stamp: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Loan {
    socket: Descriptor,
    is_big_endian: bool,
    position: Position,
}

impl Feed {
    /// Subscribes to the very stream that gave this answer. Any other at its address refuses.
    pub fn open(stream: &StreamInfo) -> io::Result<Self> {
        let mut socket = if !stream.v4address.is_empty() && stream.v4data_port != 0 {
            socket::open((stream.v4address.as_str(), stream.v4data_port))?
        } else {
            socket::open(format!("[{}]:{}", stream.v6address, stream.v6data_port))?
        };
        let mut unread = Vec::new();
        let order = greet(&mut socket, stream, &mut unread)?;
        Ok(Self::on(socket, stream, order, Position { unread, last_stamp: 0.0 }))
    }

    fn on(socket: TcpStream, stream: &StreamInfo, order: ByteOrder, position: Position) -> Self {
        let codec = Codec::new(stream.format, stream.channel_count as usize, order);
        let period_s = 1.0 / stream.nominal_srate;
        Self { socket, codec, period_s, position, buffer: vec![0; READ_BYTES] }
    }

    pub fn loan(&self) -> Option<Loan> {
        Some(Loan {
            socket: Descriptor::of(&self.socket)?,
            is_big_endian: self.codec.order == ByteOrder::Big,
            position: self.position.clone(),
        })
    }

    pub fn resume(loan: Loan, stream: &StreamInfo) -> io::Result<Self> {
        let order = if loan.is_big_endian { ByteOrder::Big } else { ByteOrder::Little };
        Ok(Self::on(loan.socket.socket()?, stream, order, loan.position))
    }

    /// Waits at most [`READ_WAIT`], and hands on every whole sample, with its stamp filled in.
    /// After an error the connection is of no more use.
    pub fn pull(&mut self, mut take: impl FnMut(Sample)) -> io::Result<()> {
        let Position { unread, last_stamp } = &mut self.position;
        let received = receive(&mut self.socket, &mut self.buffer, unread);
        let mut used = 0;
        loop {
            let (mut sample, length) = match self.codec.decode(&unread[used..]) {
                Ok(decoded) => decoded,
                Err(labstream_wire::Error::Truncated) => break,
                Err(error) => return Err(io::Error::other(format!("damaged data: {error}"))),
            };
            if sample.timestamp == DEDUCED_TIMESTAMP {
                sample.timestamp = *last_stamp + self.period_s;
            }
            *last_stamp = sample.timestamp;
            used += length;
            take(sample);
        }
        unread.drain(..used);
        received
    }
}

fn receive(socket: &mut TcpStream, buffer: &mut [u8], unread: &mut Vec<u8>) -> io::Result<()> {
    match socket.read(buffer) {
        Ok(0) => return Err(io::Error::other("the sender closed it")),
        Ok(length) => unread.extend_from_slice(&buffer[..length]),
        Err(error) if socket::is_quiet(&error) => {}
        Err(error) => return Err(error),
    }
    Ok(())
}

/// Asks for the samples and checks the sender's test pattern. What follows is left in `unread`.
fn greet(
    socket: &mut TcpStream,
    stream: &StreamInfo,
    unread: &mut Vec<u8>,
) -> io::Result<ByteOrder> {
    let params = FeedParams {
        max_buffer_length: (BUFFER_S * stream.nominal_srate).ceil() as i32,
        hostname: labstream_net::info::hostname(),
        source_id: stream.source_id.clone(),
        session_id: stream.session_id.clone(),
        ..FeedParams::new(&stream.uid, stream.format)
    };
    let (mut client, request) =
        FeedClient::start(params, stream.format, stream.channel_count as usize);
    socket.write_all(&request)?;
    let (mut buffer, mut waited) = (vec![0; READ_BYTES], std::time::Duration::ZERO);
    while waited < ANSWER_WAIT && unread.len() < LONGEST_GREETING {
        let began = std::time::Instant::now();
        receive(socket, &mut buffer, unread)?;
        // What a read takes beyond its time limit is a stall of the host.
        waited += began.elapsed().min(READ_WAIT);
        if client.state() == State::AwaitingHeaders {
            match client.on_headers(unread) {
                Ok(used) => drop(unread.drain(..used)),
                Err(header::Error::Incomplete) => continue,
                Err(error) => return Err(io::Error::other(error.to_string())),
            }
        }
        match (client.on_test_pattern(unread), client.codec()) {
            (Ok(used), Some(codec)) => {
                unread.drain(..used);
                return Ok(codec.order);
            }
            (Err(TestPatternError::Incomplete), _) => {}
            _ => return Err(io::Error::other("its test samples are wrong")),
        }
    }
    Err(io::Error::other("it does not begin to send"))
}
