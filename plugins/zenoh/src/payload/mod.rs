//! What travels in a Zenoh sample. docs/deployment.md gives the layout, byte by byte.

#[cfg(test)]
mod tests;

use saltus_sdk::{Event, Gap, Spec, Time};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const MAGIC: &[u8; 4] = b"SALT";
const VERSION: u8 = 1;
/// The size of the largest payload.
pub const MOST_BYTES: usize = 4 << 20;
/// A sender's trouble is cut to this size.
const MOST_TROUBLE_BYTES: usize = 2000;
/// The most values in one payload, which leaves room for its header.
pub const MOST_VALUES: usize = 1_000_000;
/// No stream lasts ten years, and sums of such times cannot overflow.
pub const LATEST: Time = Time(10 * 365 * 86_400 * 1_000_000_000);

/// One payload.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// Names one publisher's stream about one recording.
    pub sender: u64,
    /// The faults that affect the stream at the sender; empty if there is none. Every payload
    /// repeats it, so it cannot be missed.
    pub trouble: String,
    pub body: Body,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Body {
    /// The reply to a query.
    Description(Box<Description>),
    Steps {
        index: u64,
        steps: u64,
        values: Vec<f32>,
    },
    Gap {
        index: u64,
        steps: u64,
        cause: Gap,
    },
    Notices(Notices),
    End,
}

/// Consecutive notices of an event stream.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Notices {
    /// How many notices came before these.
    pub first: u64,
    /// How far the stream has got.
    pub until: Time,
    pub events: Vec<Event>,
}

/// What a subscriber needs to join a stream.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// Names the run from whose first sample the stream's time counts.
    pub recording: u64,
    pub spec: Spec,
    /// Seconds of signal a second.
    pub speed: f64,
    /// The look-ahead of the nodes before the publisher.
    pub lag: Time,
    /// For how long the stream has stood still.
    pub idle: Time,
    /// The stream's progress, and its latest notices.
    pub recent: Notices,
}

impl Message {
    /// Fails if the payload would be larger than a subscriber takes.
    pub fn encode(&self) -> Result<Vec<u8>, String> {
        let trouble = &self.trouble[..self.trouble.floor_char_boundary(MOST_TROUBLE_BYTES)];
        let sort = match self.body {
            Body::Description(_) => 0,
            Body::Steps { .. } => 1,
            Body::Gap { .. } => 2,
            Body::Notices(_) => 3,
            Body::End => 4,
        };
        let mut bytes = Vec::with_capacity(self.weight());
        bytes.extend(MAGIC);
        bytes.extend([VERSION, sort]);
        bytes.extend((trouble.len() as u16).to_le_bytes());
        bytes.extend(self.sender.to_le_bytes());
        bytes.extend(trouble.as_bytes());
        if let Body::Steps { index, steps, .. } | Body::Gap { index, steps, .. } = self.body {
            bytes.extend(index.to_le_bytes());
            bytes.extend(steps.to_le_bytes());
        }
        match &self.body {
            Body::Description(description) => write_json(&mut bytes, description),
            Body::Steps { values, .. } => {
                values.iter().for_each(|value| bytes.extend_from_slice(&value.to_le_bytes()));
            }
            Body::Gap { cause, .. } => bytes.push(*cause as u8),
            Body::Notices(notices) => write_json(&mut bytes, notices),
            Body::End => {}
        }
        check_size(bytes.len()).map(|()| bytes)
    }

    /// Gives the reason for refusing bytes that are not a payload of this version.
    pub fn decode(mut bytes: &[u8]) -> Result<Self, String> {
        check_size(bytes.len())?;
        let rest = &mut bytes;
        if take(rest).ok() != Some(*MAGIC) {
            return Err("it is not a Saltus payload".into());
        }
        let [version, sort] = take(rest)?;
        if version != VERSION {
            return Err(format!("it has version {version}, and this plugin reads {VERSION}"));
        }
        let trouble_bytes = usize::from(u16::from_le_bytes(take(rest)?));
        let sender = u64::from_le_bytes(take(rest)?);
        let trouble = rest.split_off(..trouble_bytes).ok_or(CUT_SHORT)?;
        let trouble = str::from_utf8(trouble).map_err(|_| "its text is not UTF-8")?.into();
        let body = match sort {
            0 => Body::Description(Box::new(read_json::<Description>(rest)?.checked()?)),
            1 => read_steps(rest)?,
            2 => read_gap(rest)?,
            3 => Body::Notices(read_json::<Notices>(rest)?.checked()?),
            4 => Body::End,
            _ => return Err(format!("its sort, {sort}, is unknown")),
        };
        if !rest.is_empty() {
            return Err("it has bytes left over".into());
        }
        Ok(Self { sender, trouble, body })
    }

    /// Roughly the memory that it takes, for bounding queues.
    pub fn weight(&self) -> usize {
        const EVENT_BYTES: usize = 1024;
        let body = match &self.body {
            Body::Description(about) => EVENT_BYTES * (1 + about.recent.events.len()),
            Body::Steps { values, .. } => size_of_val(values.as_slice()),
            Body::Notices(notices) => EVENT_BYTES * notices.events.len(),
            Body::Gap { .. } | Body::End => 0,
        };
        size_of::<Self>() + self.trouble.len() + body
    }
}

impl Notices {
    /// The number of the notice that follows these.
    pub fn next(&self) -> u64 {
        self.first + self.events.len() as u64
    }

    fn checked(self) -> Result<Self, String> {
        let times = self.events.iter().flat_map(|e| [e.onset, e.duration, e.at, e.decided_at]);
        check_times(times.chain([self.until]))?;
        self.first.checked_add(self.events.len() as u64).ok_or("its notices' numbers overflow")?;
        Ok(self)
    }
}

impl Description {
    fn checked(mut self) -> Result<Self, String> {
        let width = self.spec.shape().into_iter().try_fold(1, usize::checked_mul);
        if self.spec.is_dense() && !width.is_some_and(|width| (1..=MOST_VALUES).contains(&width)) {
            return Err(format!("its steps do not have 1 to {MOST_VALUES} values"));
        }
        if !(1e-6..=1e6).contains(&self.speed) {
            return Err(format!("its speed is {}", self.speed));
        }
        check_times([self.lag, self.idle].into_iter())?;
        self.recent = self.recent.checked()?;
        Ok(self)
    }
}

const CUT_SHORT: &str = "it is cut short";

/// Apart from [`Message::decode`], so that an oversized payload need not even be copied.
pub fn check_size(bytes: usize) -> Result<(), String> {
    if bytes > MOST_BYTES {
        return Err(format!("it is larger than the limit of {} MiB", MOST_BYTES >> 20));
    }
    Ok(())
}

fn check_times(mut times: impl Iterator<Item = Time>) -> Result<(), String> {
    let is_sane = times.all(|time| (-LATEST.0..=LATEST.0).contains(&time.0));
    is_sane.then_some(()).ok_or_else(|| "it has a time beyond ten years".into())
}

fn take<const N: usize>(rest: &mut &[u8]) -> Result<[u8; N], &'static str> {
    let (first, after) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
    *rest = after;
    Ok(*first)
}

fn read_span(rest: &mut &[u8]) -> Result<(u64, u64), &'static str> {
    let (index, steps) = (u64::from_le_bytes(take(rest)?), u64::from_le_bytes(take(rest)?));
    let is_sane = index.checked_add(steps).is_some_and(|end| end < 1 << 62);
    is_sane.then_some((index, steps)).ok_or("its index is out of range")
}

fn read_steps(rest: &mut &[u8]) -> Result<Body, &'static str> {
    let (index, steps) = read_span(rest)?;
    let (values, left_over) = rest.as_chunks();
    *rest = left_over;
    let values = values.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect();
    Ok(Body::Steps { index, steps, values })
}

fn read_gap(rest: &mut &[u8]) -> Result<Body, &'static str> {
    let ((index, steps), [code]) = (read_span(rest)?, take(rest)?);
    Ok(Body::Gap { index, steps, cause: Gap::from_code(code).ok_or("its gap has no cause")? })
}

fn write_json(bytes: &mut Vec<u8>, value: &impl Serialize) {
    serde_json::to_writer(bytes, value).expect("every key is text");
}

fn read_json<T: DeserializeOwned>(rest: &mut &[u8]) -> Result<T, String> {
    // The parser's own message may quote megabytes of the payload.
    let unfit = |error: serde_json::Error| format!("its JSON is wrong at byte {}", error.column());
    serde_json::from_slice(std::mem::take(rest)).map_err(unfit)
}
