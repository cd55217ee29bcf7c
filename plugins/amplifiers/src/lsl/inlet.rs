//! An LSL signal stream as a device.

use labstream::{Buffer, Chunk, Format, Inlet, StreamInfo};

use super::discovery::{ANSWER_WAIT, Wanted, origin};
use super::stamps::Stamps;
use crate::link::{Delivery, Device, Host, READ_WAIT, Reading, SystemHost};

const BUFFER: Buffer = Buffer::Seconds(120.0);
const CHUNK_VALUES: usize = 1 << 16;

/// A stream that has answered.
#[derive(Clone)]
pub struct Found {
    /// The answer to the query, which alone holds the sender's address.
    pub answer: StreamInfo,
    pub channels: Vec<labstream::Channel>,
}

impl Found {
    pub fn look_up(wanted: &Wanted) -> Result<Self, String> {
        let answer = wanted.find()?;
        if answer.format() == Format::String || !answer.is_regular() {
            return Err("it carries markers, not a signal with a steady rate".into());
        }
        if !(1..=crate::source::MOST_CHANNELS).contains(&answer.channel_count()) {
            let most = crate::source::MOST_CHANNELS;
            return Err(format!("it has {} channels, not 1 to {most}", answer.channel_count()));
        }
        let whole = answer.fetch(ANSWER_WAIT);
        let whole = whole.map_err(|error| format!("it does not describe itself: {error}"))?;
        if whole.channel_count() != answer.channel_count() {
            return Err("its two descriptions differ in the count of channels".into());
        }
        Ok(Self { channels: whole.channels(), answer })
    }

    /// Refuses a stream whose samples would mean something else in this recording.
    fn check_successor(&self, new: &Self) -> Result<(), String> {
        let (old_info, new_info) = (&self.answer, &new.answer);
        let same_id =
            !old_info.source_id().is_empty() && old_info.source_id() == new_info.source_id();
        if !same_id && old_info.hostname() != new_info.hostname() {
            return Err(format!("the name now belongs to another sender, {}", origin(new_info)));
        }
        let layout = |info: &StreamInfo| {
            format!(
                "{} channels of {:?} at {} Hz",
                info.channel_count(),
                info.format(),
                info.rate()
            )
        };
        if layout(old_info) != layout(new_info) {
            return Err(format!("it now has {}, not {}", layout(new_info), layout(old_info)));
        }
        if self.channels != new.channels {
            return Err("its channels now have other labels or units".into());
        }
        Ok(())
    }
}

pub struct Stream {
    wanted: Wanted,
    /// `None` only in a graph that is being checked.
    found: Option<Found>,
    open: Option<(Inlet, Chunk<f32>)>,
    values: Vec<f32>,
    pub stamps: Stamps,
    warning: Option<String>,
}

impl Stream {
    pub fn unconnected(wanted: Wanted, found: Option<Found>) -> Self {
        let (open, values, stamps, warning) = Default::default();
        Self { wanted, found, open, values, stamps, warning }
    }
}

/// The library's own recovery is off, because it would hide the outage.
fn subscribe(info: &StreamInfo) -> Result<(Inlet, Chunk<f32>), String> {
    let inlet = Inlet::builder(info).buffer(BUFFER).recover(false).open(ANSWER_WAIT);
    let chunk = Chunk::new(info.channel_count(), CHUNK_VALUES / info.channel_count());
    Ok((inlet.map_err(|error| error.to_string())?, chunk))
}

impl Device for Stream {
    fn name(&self) -> String {
        format!("the LSL stream {:?}", self.wanted.name)
    }

    fn connect(&mut self) -> Result<(), String> {
        let known = self.found.as_mut().ok_or("it was never looked up")?;
        self.stamps.reconnected();
        self.open = subscribe(&known.answer).ok();
        if self.open.is_none() {
            let new = Found::look_up(&self.wanted)?;
            known.check_successor(&new)?;
            self.open = Some(subscribe(&new.answer)?);
            if new.answer.source_id() != known.answer.source_id() {
                self.warning = Some(format!("the stream came back with {}", origin(&new.answer)));
            }
            *known = new;
        }
        Ok(())
    }

    fn read(&mut self, deliver: &mut dyn FnMut(Delivery)) -> Reading {
        let Some((inlet, chunk)) = &mut self.open else { return Reading::Broken("closed".into()) };
        chunk.clear();
        if let Err(error) = inlet.pull_chunk(chunk, READ_WAIT) {
            return Reading::Broken(error.to_string());
        }
        self.values.clear();
        self.values.extend(chunk.iter().flat_map(|(_, row)| row));
        let period_s = 1.0 / inlet.info().rate();
        self.stamps.split(&self.values, chunk.timestamps(), period_s, SystemHost.now_s(), deliver);
        if inlet.is_finished() {
            Reading::Broken("the sender closed it".into())
        } else {
            Reading::Open
        }
    }

    fn disconnect(&mut self) {
        self.open = None;
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }
}
