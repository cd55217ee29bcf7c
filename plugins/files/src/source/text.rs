//! A text recording as a stream.

use saltus_sdk::prelude::*;

use super::{Layout, Stream};
use crate::text::{Rows, Text};

/// Gives out the rows.
pub struct TextFeed(Box<Rows>);

impl TextFeed {
    pub fn new(text: Text, setup: &mut Setup) -> Result<(Self, Layout)> {
        text.warnings.iter().for_each(|warning| setup.warn(warning));
        let feed = Self(Box::new(text.rows()?));
        let rate = text.rate?;
        let mut spec = Spec::signal(rate, text.channels);
        spec.start = text.start;
        let note =
            |(step, text): &(u64, String)| super::annotation(rate.time_of(*step), Time::ZERO, text);
        let streams = vec![Stream { spec, stretches: text.stretches, steps: text.steps }];
        let events = text.notes.iter().map(note).collect();
        Ok((feed, Layout { streams, events, missing_s: 0.0 }))
    }

    /// Fills `out` with whole rows from `first_row` on, which lies beyond the rows read so far.
    pub fn read(&mut self, first_row: u64, width: usize, out: &mut [f32]) -> Result<()> {
        let rows = &mut self.0;
        for (wanted, step) in (first_row..).zip(out.chunks_exact_mut(width)) {
            while rows.row.line == 0 || rows.row.index < wanted {
                if !rows.next_sample()? {
                    return Err(Error::new("the file was cut short while it was being read"));
                }
            }
            step.iter_mut().zip(&rows.row.values).for_each(|(place, value)| *place = *value as f32);
        }
        Ok(())
    }
}
