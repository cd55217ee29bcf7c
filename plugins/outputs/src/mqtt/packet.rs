//! The packets that a publisher with QoS 1 needs, in MQTT 5 and 3.1.1.

use std::io::{self, Read};

use saltus_sdk::choice;

choice! {
    pub enum Version {
        V5 = "v5",
        V3 = "v3.1.1",
    }
}

pub const PING: [u8; 2] = [0xC0, 0];
pub const DISCONNECT: [u8; 2] = [0xE0, 0];
/// In an answer to a publication, lower codes mean success.
pub const FIRST_FAILURE: u8 = 0x80;

const CONNECT: u8 = 0x10;
const CONNACK: u8 = 0x20;
const PUBLISH_QOS_1: u8 = 0x32;
const PUBACK: u8 = 0x40;
const PINGRESP: u8 = 0xD0;
const CLEAN_START: u8 = 0x02;
const HAS_PASSWORD: u8 = 0x40;
const HAS_USERNAME: u8 = 0x80;
const KEEP_ALIVE_S: u16 = 60;
const LONGEST_REPLY: usize = 1 << 20;

#[derive(Clone)]
pub struct Login {
    pub client_id: String,
    pub username: Option<String>,
    pub password: Option<String>,
}

/// A packet from the broker.
#[derive(Clone, Copy)]
pub enum Reply {
    Connected,
    /// With the packet's id and a reason code.
    Published(u16, u8),
    Pong,
    /// It has refused or ended the connection, with this reason code.
    Dismissed(u8),
    Other,
}

/// Whether a packet can hold the text.
pub fn fits(text: &str) -> bool {
    u16::try_from(text.len()).is_ok() && !text.contains(char::is_control)
}

pub fn connect(login: &Login, version: Version) -> Vec<u8> {
    let flag = |field: &Option<String>, bit| if field.is_some() { bit } else { 0 };
    let flags = flag(&login.username, HAS_USERNAME) | flag(&login.password, HAS_PASSWORD);
    let level = if version == Version::V5 { 5 } else { 4 };
    let mut body = Vec::new();
    push_text(&mut body, "MQTT");
    body.extend([level, CLEAN_START | flags]);
    body.extend(KEEP_ALIVE_S.to_be_bytes());
    body.extend(no_properties(version));
    for text in [&login.client_id].into_iter().chain(&login.username).chain(&login.password) {
        push_text(&mut body, text);
    }
    frame(CONNECT, &body)
}

pub fn publish(topic: &str, id: u16, payload: &[u8], version: Version) -> Vec<u8> {
    let mut body = Vec::new();
    push_text(&mut body, topic);
    body.extend(id.to_be_bytes());
    body.extend(no_properties(version));
    body.extend(payload);
    frame(PUBLISH_QOS_1, &body)
}

fn no_properties(version: Version) -> Option<u8> {
    (version == Version::V5).then_some(0)
}

fn push_text(body: &mut Vec<u8>, text: &str) {
    body.extend((text.len() as u16).to_be_bytes());
    body.extend(text.as_bytes());
}

/// The type, the body's length in groups of seven bits from the lowest, and the body.
fn frame(kind: u8, body: &[u8]) -> Vec<u8> {
    let (mut packet, mut length) = (vec![kind], body.len());
    while length >= 0x80 {
        packet.push(length as u8 | 0x80);
        length >>= 7;
    }
    packet.push(length as u8);
    packet.extend(body);
    packet
}

pub fn read_reply(from: &mut impl Read) -> io::Result<Reply> {
    let mut next = || {
        let mut byte = [0];
        from.read_exact(&mut byte).map(|()| byte[0])
    };
    let (kind, mut length) = (next()?, 0);
    if ![CONNACK, PUBACK, PINGRESP, DISCONNECT[0]].contains(&kind) {
        return Ok(Reply::Other);
    }
    for shift in [0, 7, 14, 21] {
        let byte = next()?;
        length |= usize::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            break;
        }
    }
    if length > LONGEST_REPLY {
        return Ok(Reply::Other);
    }
    let mut body = vec![0; length];
    from.read_exact(&mut body)?;
    let code_at = |position: usize| body.get(position).copied().unwrap_or(0);
    Ok(match (kind, &body[..]) {
        (CONNACK, [_, 0, ..]) => Reply::Connected,
        (CONNACK, [_, code, ..]) => Reply::Dismissed(*code),
        (PUBACK, [high, low, ..]) => {
            Reply::Published(u16::from_be_bytes([*high, *low]), code_at(2))
        }
        (PINGRESP, _) => Reply::Pong,
        _ if kind == DISCONNECT[0] => Reply::Dismissed(code_at(0)),
        _ => Reply::Other,
    })
}

/// Codes below 6 are those of version 3.1.1.
pub fn explain(code: u8) -> String {
    match code {
        0 | 0x8B => "it closed the connection",
        1 | 0x84 => "it does not speak this `version` of MQTT",
        2 | 0x85 => "it refuses the `client_id`",
        3 | 0x88 | 0x89 => "it is unavailable or busy",
        4 | 0x86 => "it refuses the user name or the password",
        5 | 0x87 => "it answers \"not authorized\"",
        0x8E => "another client has the same `client_id`",
        0x90 => "it refuses the `topic`",
        0x95 => "the event is too large for it",
        0x97 => "its quota is used up",
        0x9B => "it does not offer QoS 1",
        _ => return format!("it answers with the reason code {code:#04X}"),
    }
    .into()
}
