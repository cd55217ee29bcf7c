//! Leaves out the beginning of a recording.

use saltus_sdk::jiff::SignedDuration;
use saltus_sdk::prelude::*;

use super::Stream;
use crate::stretch::{self, Stretch};

/// Drops what lies before `start_s`, and counts time from there. Gives how much was dropped.
pub fn cut(streams: &mut [Stream], events: &mut Vec<Event>, start_s: f64) -> Result<Time> {
    let Stream { spec: Spec { rate, .. }, steps, .. } = streams[0];
    let wanted = rate.steps_by(Time::from_seconds(start_s));
    if wanted >= steps {
        let length_s = rate.time_of(steps).seconds();
        let text = format!("cannot start at {start_s} s, since the recording has {length_s} s");
        return Err(Error::new(text).at_param("start_s"));
    }
    // Streams at other rates stay in step only if the cut is at a sample of each.
    let is_shared = |&step: &u64| {
        streams.iter().all(|Stream { spec: Spec { rate: other, .. }, .. }| {
            let up = u128::from(other.numerator()) * u128::from(rate.denominator());
            let down = u128::from(other.denominator()) * u128::from(rate.numerator());
            u128::from(step).checked_mul(up).is_some_and(|scaled| scaled.is_multiple_of(down))
        })
    };
    let start = rate.time_of((0..=wanted).rev().find(is_shared).unwrap_or(0));
    for Stream { spec, stretches, steps } in streams {
        let dropped = spec.rate.steps_by(start);
        let moved = |kept: Stretch| Stretch { first: kept.first - dropped, ..kept };
        *stretches = stretch::within(stretches, dropped..u64::MAX).map(moved).collect();
        *steps = steps.saturating_sub(dropped);
        let offset = SignedDuration::from_nanos(start.0);
        spec.start = spec.start.and_then(|date| date.checked_add(offset).ok());
    }
    events.retain(|event| event.onset >= start || event.end() > start);
    for event in events {
        let end = event.end() - start;
        event.onset = (event.onset - start).max(Time::ZERO);
        event.duration = end - event.onset;
    }
    Ok(start)
}
