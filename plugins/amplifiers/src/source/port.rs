//! A link's results, as a node's output and notices.

use saltus_sdk::prelude::*;

use crate::link;

/// Stands in for values that are no numbers, which would spoil a filter for good.
pub struct Mender {
    labels: Vec<String>,
    last: Vec<f32>,
    reported: Vec<bool>,
}

impl Mender {
    pub fn new(spec: &Spec) -> Self {
        let (labels, width) = (spec.labels().map(String::from).collect(), spec.width());
        Self { labels, last: vec![0.0; width], reported: vec![false; width] }
    }

    pub fn width(&self) -> usize {
        self.last.len()
    }

    /// A row without any number is a gap. Otherwise a channel keeps its last value.
    fn write(&mut self, row: &[f32], io: &mut Io) {
        if !row.iter().any(|value| value.is_finite()) {
            return io.output("signal").skip(1, Gap::Lost);
        }
        for (channel, &value) in row.iter().enumerate() {
            if value.is_finite() {
                self.last[channel] = value;
            } else if !std::mem::replace(&mut self.reported[channel], true) {
                let label = &self.labels[channel];
                io.warn(format!("channel {label:?} sends {value}; its last number is repeated"));
            }
        }
        io.output("signal").copy_values(&self.last);
    }
}

pub struct Port<'a, 'io, 'call> {
    io: &'a mut Io<'io, 'call>,
    rate: Rate,
    mender: &'a mut Mender,
    /// When this call's first sample starts, which is where an outage ends.
    first_sample: Option<Time>,
}

impl<'a, 'io, 'call> Port<'a, 'io, 'call> {
    pub fn new(io: &'a mut Io<'io, 'call>, rate: Rate, mender: &'a mut Mender) -> Self {
        Self { io, rate, mender, first_sample: None }
    }

    pub fn has_samples(&self) -> bool {
        self.first_sample.is_some()
    }

    fn reached(&mut self) -> Time {
        self.rate.time_of(self.io.output("signal").index())
    }
}

impl link::Output for Port<'_, '_, '_> {
    fn samples(&mut self, values: &[f32]) {
        self.first_sample = self.first_sample.or(Some(self.reached()));
        let mut rows = values.chunks_exact(self.mender.width());
        if !values.iter().all(|value| value.is_finite()) {
            rows.for_each(|row| self.mender.write(row, self.io));
        } else if let Some(last) = rows.next_back() {
            self.mender.last.copy_from_slice(last);
            self.io.output("signal").copy_values(values);
        }
    }

    fn gap(&mut self, count: u64) {
        self.io.output("signal").skip(count, Gap::Lost);
    }

    fn fault(&mut self, message: String) {
        let at = self.reached();
        self.io.fault(message, at);
    }

    fn recovered(&mut self) {
        let at = self.first_sample.unwrap_or(self.reached());
        self.io.recovered(at);
    }

    fn warn(&mut self, message: String) {
        self.io.warn(message);
    }
}
