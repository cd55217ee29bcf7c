//! An LSL signal stream as a device.

use std::io;

use labstream::Format;
use labstream_net::StreamInfo;
use serde::{Deserialize, Serialize};

use super::channels::{self, Declared};
use super::discovery::{ANSWER_WAIT, Sender, Wanted};
use super::feed::{Feed, Loan};
use super::stamps::Stamps;
use crate::link::{Delivery, Device, Host, Reading, SystemHost};
use crate::source::MOST_CHANNELS;

/// A stream that has answered.
#[derive(Clone)]
pub struct Found {
    /// The answer to the query, which alone holds the sender's address.
    pub answer: StreamInfo,
    pub channels: Vec<Declared>,
}

impl Found {
    pub fn look_up(wanted: &Wanted) -> Result<Self, String> {
        let answer = wanted.find()?;
        let is_regular = answer.nominal_srate > 0.0;
        if answer.format == Format::String || !is_regular {
            return Err("it carries markers, not a signal with a steady rate".into());
        }
        if !(1..=MOST_CHANNELS).contains(&(answer.channel_count as usize)) {
            return Err(format!(
                "it has {} channels, not 1 to {MOST_CHANNELS}",
                answer.channel_count
            ));
        }
        let whole = labstream_net::read_fullinfo(&answer, ANSWER_WAIT);
        let whole = whole.map_err(|error| format!("it does not describe itself: {error}"))?;
        if whole.channel_count != answer.channel_count {
            return Err("its two descriptions differ in the count of channels".into());
        }
        Ok(Self { channels: channels::declared(&whole), answer })
    }

    /// What the samples mean. A stream that differs in this cannot go on in the same recording.
    fn layout(&self) -> String {
        let StreamInfo { channel_count, format, nominal_srate, .. } = &self.answer;
        format!("{channel_count} channels of {format:?} at {nominal_srate} Hz")
    }
}

/// What a reload carries over.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    #[serde(flatten)]
    stamps: Stamps,
    /// Whose samples the recording has.
    #[serde(default)]
    sender: Option<Sender>,
}

/// A connection, with the stream that it was made to.
#[derive(Clone, Serialize, Deserialize)]
pub struct StreamLoan {
    feed: Loan,
    layout: String,
}

pub struct Stream {
    wanted: Wanted,
    any_host: bool,
    /// `None` only in a graph that is being checked.
    found: Option<Found>,
    /// What one of the sender's values is worth, for each channel.
    factors: Vec<f64>,
    feed: Option<Feed>,
    values: Vec<f32>,
    stamps: Vec<f64>,
    pub memory: Memory,
    met_a_stranger: bool,
    warning: Option<String>,
}

impl Stream {
    pub fn unconnected(
        wanted: Wanted,
        any_host: bool,
        found: Option<Found>,
        factors: Vec<f64>,
    ) -> Self {
        Self {
            wanted,
            any_host,
            found,
            factors,
            feed: None,
            values: Vec::new(),
            stamps: Vec::new(),
            memory: Memory::default(),
            met_a_stranger: false,
            warning: None,
        }
    }

    pub fn loan(&self) -> Option<StreamLoan> {
        let feed = self.feed.as_ref()?.loan()?;
        Some(StreamLoan { feed, layout: self.found.as_ref()?.layout() })
    }

    pub fn resume(&mut self, loan: StreamLoan) -> io::Result<()> {
        let found = self.found.as_ref().filter(|found| found.layout() == loan.layout);
        let found = found.ok_or_else(|| io::Error::other("its format has changed"))?;
        self.feed = Some(Feed::resume(loan.feed, &found.answer)?);
        Ok(())
    }

    /// Refuses a sender that may have another patient. Programs often give every installation the
    /// same `source_id`, so that alone does not tell.
    fn check_sender(&self, new: &Sender) -> Result<(), String> {
        let Some(old) = self.memory.sender.as_ref().filter(|old| old.host != new.host) else {
            return Ok(());
        };
        let has_same_id = !old.source_id.is_empty() && old.source_id == new.source_id;
        if !has_same_id {
            return Err(format!("the name now belongs to another sender, {new}"));
        }
        if self.any_host {
            return Ok(());
        }
        Err(format!(
            "it was on host {:?} and is now on {:?}, which may be another patient; if it is the \
             same one, set `any_host: true`",
            old.host, new.host
        ))
    }

    /// Looks for a stream that has taken the place of `known`.
    fn find_successor(&mut self, known: &Found) -> Result<Found, String> {
        let new = Found::look_up(&self.wanted)?;
        self.check_sender(&Sender::of(&new.answer)).inspect_err(|_| self.met_a_stranger = true)?;
        if known.layout() != new.layout() {
            return Err(format!("it now has {}, not {}", new.layout(), known.layout()));
        }
        if known.channels != new.channels {
            return Err("its channels now have other labels, units or scaling factors".into());
        }
        Ok(new)
    }
}

impl Device for Stream {
    fn name(&self) -> String {
        format!("the LSL stream {:?}", self.wanted.name)
    }

    fn connect(&mut self) -> Result<(), String> {
        let mut found = self.found.clone().ok_or("it was never looked up")?;
        self.met_a_stranger = false;
        self.memory.stamps.reconnected();
        let is_ours = self.check_sender(&Sender::of(&found.answer)).is_ok();
        self.feed = is_ours.then(|| Feed::open(&found.answer).ok()).flatten();
        if self.feed.is_none() {
            self.memory.sender.get_or_insert_with(|| Sender::of(&found.answer));
            found = self.find_successor(&found)?;
            self.feed = Some(Feed::open(&found.answer).map_err(|error| error.to_string())?);
        }
        let sender = Sender::of(&found.answer);
        if self.memory.sender.replace(sender.clone()).is_some_and(|old| old != sender) {
            self.warning = Some(format!("the stream came back with {sender}"));
        }
        self.found = Some(found);
        Ok(())
    }

    fn read(&mut self, deliver: &mut dyn FnMut(Delivery)) -> Reading {
        let (Some(feed), Some(found)) = (&mut self.feed, &self.found) else {
            return Reading::Broken("closed".into());
        };
        self.values.clear();
        self.stamps.clear();
        let outcome = feed.pull(|sample| {
            let numbers = sample.values.iter().filter_map(labstream::as_f64);
            self.values.extend(numbers.zip(&self.factors).map(|(x, factor)| (x * factor) as f32));
            self.stamps.push(sample.timestamp);
        });
        let (period_s, now_s) = (1.0 / found.answer.nominal_srate, SystemHost.now_s());
        self.memory.stamps.split(&self.values, &self.stamps, period_s, now_s, deliver);
        outcome.map_or_else(|error| Reading::Broken(error.to_string()), |()| Reading::Open)
    }

    fn disconnect(&mut self) {
        self.feed = None;
    }

    fn stamps_samples(&self) -> bool {
        true
    }

    fn met_a_stranger(&self) -> bool {
        self.met_a_stranger
    }

    fn rate_advice(&self) -> &'static str {
        "in the program that sends it, make the stream's nominal rate the amplifier's"
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warning.take()
    }
}
