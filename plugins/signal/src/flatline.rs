//! Notices at once when every channel goes flat. A detector would only when its whole window is.

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

/// No EEG stays at exactly one value for this long.
const FLAT: Time = Time(500_000_000);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Flatline {
    /// The bits of the last row, and when the rows began to be like it.
    row: Vec<u32>,
    since: Option<Time>,
    is_told: bool,
}

impl Flatline {
    /// Looks at these `columns` of the input, which has `width` in all.
    pub fn watch(&mut self, input: Input, width: usize, columns: &[usize], io: &mut Io) {
        self.row.resize(columns.len(), 0);
        let mut previous = None::<&[f32]>;
        for (number, row) in input.values().chunks_exact(width).enumerate() {
            let is_same = match previous.replace(row) {
                Some(previous) => {
                    columns.iter().all(|c| row[*c].to_bits() == previous[*c].to_bits())
                }
                None => columns.iter().zip(&self.row).all(|(c, bits)| row[*c].to_bits() == *bits),
            };
            if is_same {
                let since = *self.since.get_or_insert_with(|| input.start_of(number));
                if !self.is_told && input.end_of(number) - since >= FLAT {
                    self.is_told = true;
                    io.blind("every EEG channel is flat", since);
                }
            } else if self.since.is_some() {
                self.end(input.start_of(number), io);
            }
        }
        if let Some(last) = previous {
            self.row.iter_mut().zip(columns).for_each(|(bits, c)| *bits = last[*c].to_bits());
        }
    }

    pub fn end(&mut self, at: Time, io: &mut Io) {
        self.since = None;
        if std::mem::take(&mut self.is_told) {
            io.sees(at);
        }
    }
}
