//! Follows one sender at a time, and lets each of its notices through once and in order.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::payload::{Body, Message, Notices};

/// A sender that was heard this recently is not given up for another.
const STILL_THERE: Duration = Duration::from_secs(1);
const MOST_WAITING_BYTES: usize = 16 << 20;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sequencer {
    sender: Option<u64>,
    next_notice: u64,
    /// Notices that were missed, and were no longer kept by their sender.
    pub lost_notices: u64,
    /// What cannot be understood before a description has come.
    #[serde(skip)]
    waiting: VecDeque<Message>,
    #[serde(skip)]
    waiting_bytes: usize,
    #[serde(skip)]
    heard: Option<Instant>,
    #[serde(skip)]
    heard_other: Option<Instant>,
    /// When two senders were last heard side by side.
    #[serde(skip)]
    pub rivalry: Option<Instant>,
}

impl Sequencer {
    pub fn needs_description(&self) -> bool {
        self.sender.is_none() || !self.waiting.is_empty()
    }

    /// Lets another sender take over at once.
    pub fn let_go(&mut self) {
        self.heard = None;
    }

    /// Appends to `ready` what can now be used. A sender's description comes before all else of it.
    pub fn take(&mut self, mut message: Message, now: Instant, ready: &mut Vec<Message>) {
        let is_recent = |heard: Option<Instant>| heard.is_some_and(|at| now - at < STILL_THERE);
        let (sender, is_followed) = (message.sender, self.sender == Some(message.sender));
        if let Body::Description(description) = &mut message.body {
            if !is_followed {
                if is_recent(self.heard) {
                    return;
                }
                (self.sender, self.next_notice) = (Some(sender), description.recent.first);
                self.heard_other = None;
                self.keep_waiting(sender);
            }
            self.lost_notices += description.recent.first.saturating_sub(self.next_notice);
            self.keep_unseen(&mut description.recent);
            ready.push(message);
            self.waiting_bytes = 0;
            let waiting = std::mem::take(&mut self.waiting);
            return waiting.into_iter().for_each(|message| self.take(message, now, ready));
        }
        if !is_followed {
            self.heard_other = Some(now);
            return self.wait(message);
        }
        if let Some(other) = self.heard_other.take() {
            self.rivalry = is_recent(Some(other)).then_some(now).or(self.rivalry);
            self.keep_waiting(sender);
        }
        self.heard = Some(now);
        match &mut message.body {
            Body::Notices(notices) if notices.first > self.next_notice => {
                return self.wait(message);
            }
            Body::Notices(notices) => self.keep_unseen(notices),
            Body::End => self.heard = None,
            _ => {}
        }
        ready.push(message);
    }

    fn keep_unseen(&mut self, notices: &mut Notices) {
        let seen = self.next_notice.saturating_sub(notices.first).min(notices.events.len() as u64);
        self.next_notice = self.next_notice.max(notices.next());
        notices.events.drain(..seen as usize);
        notices.first += seen;
    }

    fn wait(&mut self, message: Message) {
        self.waiting_bytes += message.weight();
        self.waiting.push_back(message);
        // What goes here shows later, as a gap or as notices to catch up on.
        while self.waiting_bytes > MOST_WAITING_BYTES
            && let Some(oldest) = self.waiting.pop_front()
        {
            self.waiting_bytes -= oldest.weight();
        }
    }

    fn keep_waiting(&mut self, sender: u64) {
        self.waiting.retain(|message| message.sender == sender);
        self.waiting_bytes = self.waiting.iter().map(Message::weight).sum();
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use saltus_sdk::{Event, Spec, Time};

    use super::*;
    use crate::payload::Description;

    fn numbered(numbers: Range<u64>) -> Notices {
        let events = numbers.clone().map(|n| Event::new("tick", Time(n as i64))).collect();
        Notices { first: numbers.start, until: Time::ZERO, events }
    }

    fn block(sender: u64, numbers: Range<u64>) -> Message {
        Message { sender, trouble: String::new(), body: Body::Notices(numbered(numbers)) }
    }

    fn answer(sender: u64, numbers: Range<u64>) -> Message {
        let (spec, recent, lag, idle) = (Spec::events(), numbered(numbers), Time(0), Time(0));
        let about = Description { recording: 1, spec, speed: 1.0, lag, idle, recent };
        Message { sender, trouble: String::new(), body: Body::Description(Box::new(about)) }
    }

    /// The senders and numbers of the notices that get through.
    fn pass(sequencer: &mut Sequencer, message: Message, now: Instant) -> Vec<(u64, i64)> {
        let mut ready = Vec::new();
        sequencer.take(message, now, &mut ready);
        let notices = |Message { sender, body, .. }| {
            let events = match body {
                Body::Description(about) => about.recent.events,
                Body::Notices(notices) => notices.events,
                _ => Vec::new(),
            };
            events.into_iter().map(move |event| (sender, event.onset.0))
        };
        ready.into_iter().flat_map(notices).collect()
    }

    #[test]
    fn each_notice_comes_once_and_in_order_whatever_is_lost_or_late() {
        for seed in 0..200 {
            let (mut rng, now) = (fastrand::Rng::with_seed(seed), Instant::now());
            let (sequencer, mut sent, mut got) = (&mut Sequencer::default(), 0, Vec::new());
            for round in 0..=50 {
                let numbers = sent..sent + rng.u64(..3);
                sent = numbers.end;
                if round == 50 || rng.bool() {
                    got.extend(pass(sequencer, block(1, numbers), now));
                }
                if sequencer.needs_description() && (round == 50 || rng.bool()) {
                    let then = if round == 50 { sent } else { rng.u64(..=sent) };
                    got.extend(pass(sequencer, answer(1, 0..then), now));
                }
            }
            assert!(got.into_iter().eq((0..sent as i64).map(|n| (1, n))), "seed {seed}");
        }
    }

    #[test]
    fn notices_that_their_sender_has_forgotten_are_counted() {
        let (sequencer, now) = (&mut Sequencer::default(), Instant::now());
        pass(sequencer, answer(1, 3..5), now);
        assert_eq!(pass(sequencer, answer(1, 9..10), now), [(1, 9)]);
        assert_eq!(sequencer.lost_notices, 4);
    }

    #[test]
    fn a_second_sender_is_followed_only_once_the_first_has_gone_quiet() {
        let (sequencer, now) = (&mut Sequencer::default(), Instant::now());
        pass(sequencer, answer(1, 0..0), now);
        assert_eq!(pass(sequencer, block(1, 0..1), now), [(1, 0)]);
        assert_eq!(pass(sequencer, block(2, 0..1), now), []);
        assert_eq!(pass(sequencer, answer(2, 0..1), now), []);
        assert_eq!(sequencer.rivalry, None);
        assert_eq!(pass(sequencer, block(1, 1..2), now), [(1, 1)]);
        assert_eq!(sequencer.rivalry, Some(now));
        assert_eq!(pass(sequencer, answer(2, 0..1), now + STILL_THERE), [(2, 0)]);
    }
}
