//! Puts one sender's messages on the node's outputs, in this run's time.

use std::time::{Instant, SystemTime};

use saltus_sdk::OpenEvents;
use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::clock::PatientClock;
use super::layout::channels_of;
use crate::lock;
use crate::payload::{Body, Description, LATEST, Message, Notices};
use crate::recordings::{Meeting, Placed, RECORDINGS, shifted};

/// What the graph wants of a key.
pub struct Wanted {
    pub key: String,
    pub spec: Spec,
    /// This run's id, if only a stream about this run will do.
    pub own_recording: Option<u64>,
    pub is_local: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct Accepted {
    /// The values in one of the sender's steps, and which of its channels are wanted.
    width: usize,
    channels: Vec<usize>,
    speed: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Reception {
    /// The sender, and how to read it or why it is of no use.
    sender: Option<(u64, Result<Accepted, String>)>,
    pub placed: Option<Placed>,
    open: OpenEvents,
    /// How far the stream has got.
    pub reached: Time,
    pub trouble: String,
    pub has_ended: bool,
    /// Steps that were sent and never came, once the stream had been joined.
    pub lost_steps: u64,
    has_steps: bool,
}

/// The part of a reception that is on this machine's clock, and so is not handed over.
#[derive(Default)]
pub struct Timing {
    clock: PatientClock,
    /// When the stream last got further.
    pub moved: Option<Instant>,
    /// When the first values of the current call start.
    pub first_values: Option<Time>,
}

impl Reception {
    fn accepted(&self) -> Option<&Accepted> {
        self.sender.as_ref()?.1.as_ref().ok()
    }

    /// Why the sender's stream is of no use, if it is not.
    pub fn misfit(&self) -> Option<&str> {
        self.sender.as_ref()?.1.as_ref().err().map(String::as_str)
    }

    pub fn speed(&self) -> f64 {
        self.accepted().map_or(1.0, |accepted| accepted.speed)
    }

    /// The patient's present. Of this run's own recording, the run knows more than the sender.
    pub fn present(&self, wanted: &Wanted, timing: &mut Timing, io: &Io) -> Time {
        let reached = if wanted.own_recording.is_some() { io.until() } else { self.reached };
        timing.clock.read(reached, self.speed(), Instant::now())
    }

    /// Gives the reason for refusing a message that does not fit its own description.
    pub fn take(
        &mut self,
        message: Message,
        wanted: &Wanted,
        timing: &mut Timing,
        io: &mut Io,
    ) -> Result<(), String> {
        if let Body::Description(about) = &message.body
            && self.sender.as_ref().is_none_or(|(sender, _)| *sender != message.sender)
        {
            self.interrupt_events(io);
            self.sender = Some((message.sender, self.meet(about, wanted, timing, io)));
            self.has_ended = false;
        }
        if self.accepted().is_none() {
            return Ok(());
        }
        let before = self.reached;
        match (message.body, wanted.spec.is_dense()) {
            (Body::Description(_), true) => {}
            (Body::Description(about), false) => {
                self.forward(about.recent, about.idle, wanted, timing, io);
            }
            (Body::Notices(notices), false) => self.forward(notices, Time(0), wanted, timing, io),
            (Body::Steps { index, steps, values }, true) => {
                self.write(index, steps, Ok(&values), &wanted.spec, timing, io)?;
            }
            (Body::Gap { index, steps, cause }, true) => {
                self.write(index, steps, Err(cause), &wanted.spec, timing, io)?;
            }
            (Body::End, _) => {
                self.interrupt_events(io);
                self.has_ended = true;
            }
            _ => return Err(format!("it does not belong in {}", wanted.spec.kind)),
        }
        self.trouble = message.trouble.replace(char::is_control, " ");
        if self.reached > before {
            timing.moved = Some(Instant::now());
        }
        Ok(())
    }

    fn meet(
        &mut self,
        about: &Description,
        wanted: &Wanted,
        timing: &mut Timing,
        io: &mut Io,
    ) -> Result<Accepted, String> {
        let channels = channels_of(&wanted.spec, &about.spec)?;
        match wanted.own_recording {
            Some(own) if own != about.recording => {
                return Err("it is about another recording than this run's. Its publisher may \
                            lack `follows`, or this node `recording: any`"
                    .into());
            }
            Some(recording) => self.placed = Some(Placed { recording, offset: Time::ZERO }),
            None if self.placed.is_some_and(|placed| placed.recording == about.recording) => {}
            None => self.begin_recording(about, wanted, timing, io),
        }
        Ok(Accepted { width: about.spec.width(), channels, speed: about.speed })
    }

    fn begin_recording(
        &mut self,
        about: &Description,
        wanted: &Wanted,
        timing: &mut Timing,
        io: &mut Io,
    ) {
        let silence_s = timing.moved.map_or(0.0, |moved| moved.elapsed().as_secs_f64());
        let meeting = Meeting {
            recording: about.recording,
            until: about.recent.until + about.idle,
            reached: self.reached,
            silence: Time::from_seconds(silence_s * self.speed()),
            is_local: wanted.is_local,
        };
        let mut recordings = lock(&RECORDINGS);
        let placed = recordings.place(&meeting, SystemTime::now());
        recordings.note(&wanted.key, placed);
        drop(recordings);
        let (key, offset_s) = (&wanted.key, placed.offset.seconds());
        let text = if self.placed.replace(placed).is_some() {
            if wanted.spec.is_dense() {
                // No filter or window may reach from one recording into the next.
                io.output("out").skip(1, Gap::Lost);
            }
            let text = format!("`{key}` is a new recording, whose time 0 is {offset_s:.3} s here");
            io.warn(&text);
            text
        } else {
            format!("`{key}` has been joined")
        };
        let onset = placed.offset.max(self.reached);
        let event = Event::new("recording", onset)
            .with("text", text)
            .with("offset_s", offset_s)
            .with("recording", format!("{:016x}", about.recording))
            .with("start", about.spec.start.map(|start| start.to_string()));
        io.output("recordings").emit(event, onset);
        (timing.clock, self.has_steps) = Default::default();
    }

    fn write(
        &mut self,
        index: u64,
        steps: u64,
        content: Result<&[f32], Gap>,
        spec: &Spec,
        timing: &mut Timing,
        io: &mut Io,
    ) -> Result<(), String> {
        let (Some((_, Ok(accepted))), Some(placed)) = (&self.sender, self.placed) else {
            return Ok(());
        };
        if spec.rate.time_of(index + steps) > LATEST {
            return Err("its index is beyond ten years".into());
        }
        if let Ok(values) = content {
            if steps.checked_mul(accepted.width as u64) != Some(values.len() as u64) {
                return Err(format!("it has {} values for {steps} steps", values.len()));
            }
            // One such value would spoil a filter for good.
            if spec.kind == Kind::Signal && !values.iter().all(|value| value.is_finite()) {
                return Err("it has a sample that is not a number".into());
            }
        }
        if steps == 0 {
            return Ok(());
        }
        // The steps before this run began, or that have come before, are passed over.
        let (first, next) = (placed.origin(spec.rate) + index as i64, io.output("out").index());
        let repeated = u64::try_from(next as i64 - first).unwrap_or(0).min(steps);
        let first = u64::try_from(first).unwrap_or(0);
        if std::mem::replace(&mut self.has_steps, true) {
            self.lost_steps += first.saturating_sub(next);
        }
        io.output("out").skip_to(first, Gap::Lost);
        match content {
            Err(cause) => io.output("out").skip(steps - repeated, cause),
            Ok(values) => {
                timing.first_values.get_or_insert(spec.rate.time_of(first.max(next)));
                let out = io.output("out").write_values((steps - repeated) as usize);
                let per_channel = spec.width() / accepted.channels.len();
                let rows = values.chunks(accepted.width).skip(repeated as usize);
                for (ours, theirs) in out.chunks_mut(spec.width()).zip(rows) {
                    for (ours, channel) in ours.chunks_mut(per_channel).zip(&accepted.channels) {
                        ours.copy_from_slice(&theirs[channel * per_channel..][..per_channel]);
                    }
                }
            }
        }
        self.reached = spec.rate.time_of(io.output("out").index());
        Ok(())
    }

    /// A notice keeps its `decided_at` and is dated by its arrival, so that its age shows.
    fn forward(
        &mut self,
        notices: Notices,
        idle: Time,
        wanted: &Wanted,
        timing: &mut Timing,
        io: &mut Io,
    ) {
        // The bed's signal may have come second, and found no room where its events were placed.
        let latest = self.placed.and_then(|placed| lock(&RECORDINGS).latest(placed.recording));
        if wanted.own_recording.is_none() && latest.is_some() && latest != self.placed {
            self.interrupt_events(io);
            self.placed = latest;
        }
        let offset = self.placed.map_or(Time::ZERO, |placed| placed.offset);
        self.reached = self.reached.max(notices.until + offset);
        let arrival = self.present(wanted, timing, io).max(notices.until + offset + idle);
        let has_ended = |event: &&Event| {
            wanted.is_local && event.phase != Phase::Began && event.end() + offset < Time::ZERO
        };
        let past: Vec<_> = notices.events.iter().filter(has_ended).collect();
        let is_past = |event: &Event| past.iter().any(|last| last.is_same_as(event));
        // In local time, what was over before this run began has no place.
        for event in notices.events.iter().filter(|event| !is_past(event)) {
            let mut event = shifted(event.clone(), offset);
            for (tag, value) in &wanted.spec.tags {
                event.fields.insert(tag.clone(), value.clone());
            }
            self.open.note(&mut event);
            let at = event.at.max(arrival);
            io.output("out").forward(event, at);
        }
    }

    /// Ends the events whose own end will never come, where the stream was last heard.
    pub fn interrupt_events(&mut self, io: &mut Io) {
        for event in self.open.end_all(self.reached) {
            let at = event.at;
            io.output("out").forward(event.with("interrupted", true), at);
        }
    }
}
