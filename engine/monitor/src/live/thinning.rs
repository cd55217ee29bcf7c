//! Reduces a port's steps to what a screen can show.

use saltus_engine::Chunk;
use saltus_sdk::{Kind, Spec};
use serde_json::{Value, json};

use crate::channels;

/// A faster signal is sent as the extremes of short stretches.
const FASTEST_SIGNAL_HZ: f64 = 2048.0;
/// Faster frames are sent as the maxima of short stretches.
const FASTEST_FRAMES_HZ: f64 = 32.0;
const MOST_ROWS: usize = 256;

/// What one row of the picture holds.
#[derive(Clone, Copy, PartialEq)]
enum Rows {
    /// A channel of a signal.
    Traces,
    /// A channel's score.
    Scores,
    /// The swing of a channel's window.
    Swings,
    /// The highest of this many neighbouring bins, each averaged over the channels.
    Bins(usize),
    /// One measure of one channel.
    Values,
}

pub(super) struct Thinning {
    spec: Spec,
    rows: Rows,
    /// Steps in a stretch. Stretches start at its multiples.
    stride: u64,
    /// The rows of the stretch so far, and the step that would continue it.
    pending: Vec<f32>,
    next: u64,
}

/// Thinned steps: all with values, or all a gap.
pub(super) struct Piece {
    pub index: u64,
    pub steps: u64,
    pub values: Vec<f32>,
}

impl Thinning {
    pub fn new(spec: Spec) -> Self {
        let hz = spec.rate.hz();
        let bins = spec.width() / spec.channels.len().max(1);
        let rows = match spec.kind {
            Kind::Signal => Rows::Traces,
            _ if spec.axes.is_empty() => Rows::Scores,
            _ if spec.role == "windows" => Rows::Swings,
            _ => Rows::Bins(bins.div_ceil(MOST_ROWS).max(1)),
        };
        let stride = match rows {
            Rows::Traces if hz <= FASTEST_SIGNAL_HZ => 1.0,
            Rows::Traces => 2.0 * hz / FASTEST_SIGNAL_HZ,
            _ => hz / FASTEST_FRAMES_HZ,
        };
        Self { spec, rows, stride: stride.ceil() as u64, pending: Vec::new(), next: 0 }
    }

    /// The same, but every value of a stream of values is kept.
    pub fn for_trend(spec: Spec) -> Self {
        match &*spec.role {
            "values" => Self { rows: Rows::Values, stride: 1, ..Self::new(spec) },
            _ => Self::new(spec),
        }
    }

    fn bins(&self) -> usize {
        (self.spec.width() / self.spec.channels.len().max(1)).max(1)
    }

    pub fn width(&self) -> usize {
        match self.rows {
            Rows::Bins(pooled) => self.bins().div_ceil(pooled),
            Rows::Values => self.spec.width(),
            _ => self.spec.channels.len(),
        }
    }

    /// The steps that are sent for a stretch.
    fn steps_per_stretch(&self) -> u64 {
        if self.rows == Rows::Traces && self.stride > 1 { 2 } else { 1 }
    }

    /// The thinned stream, for the page.
    pub fn describe(&self) -> Value {
        let spec = &self.spec;
        let named: Vec<_> = spec.channels.iter().map(|c| (&*c.label, &*c.unit)).collect();
        let mut layout = json!({
            "rate_hz": spec.rate.hz() * self.steps_per_stretch() as f64 / self.stride as f64,
            "age_s": spec.extra.get("age_s"),
            "width": self.width(),
            "role": spec.role,
            "thinned": self.stride > 1,
        });
        match (self.rows, &spec.axes[..]) {
            (Rows::Traces, _) => layout["channels"] = channels::describe(&named).into(),
            (Rows::Values, _) => {
                let texts = |name: &str| -> Vec<String> {
                    let list = spec.extra.get(name).cloned().unwrap_or_default();
                    serde_json::from_value(list).unwrap_or_default()
                };
                let unit = spec.channels.first().map_or("", |channel| &channel.unit);
                layout["labels"] = spec.labels().collect();
                layout["measures"] =
                    channels::measures(self.bins(), &texts("fields"), &texts("units"), unit);
            }
            (Rows::Scores | Rows::Swings, _) => layout["labels"] = spec.labels().collect(),
            (Rows::Bins(pooled), [axis]) if !axis.unit.is_empty() => {
                let values: Vec<_> = axis.values.iter().step_by(pooled).collect();
                layout["axis"] = json!({"unit": axis.unit, "values": values});
            }
            (Rows::Bins(pooled), _) => {
                let fields = spec.extra.get("fields").and_then(Value::as_array);
                let name = |bin: usize| match fields.filter(|fields| !fields.is_empty()) {
                    Some(fields) => fields[bin % fields.len()].clone(),
                    None => bin.to_string().into(),
                };
                layout["labels"] = (0..self.bins()).step_by(pooled).map(name).collect();
                layout["mixed"] = fields.is_some().into();
            }
        }
        layout
    }

    fn append_rows(&mut self, step: &[f32]) {
        let bins = self.bins();
        match self.rows {
            Rows::Traces | Rows::Scores | Rows::Values => self.pending.extend(step),
            Rows::Swings => self.pending.extend(step.chunks(bins).map(|window| {
                let [first, second] = channels::extremes(window.iter().copied());
                (first - second).abs()
            })),
            Rows::Bins(pooled) => {
                let mean = |bin: usize| {
                    let known = step[bin..].iter().step_by(bins).filter(|value| !value.is_nan());
                    known.clone().sum::<f32>() / known.count() as f32
                };
                let highest = |first: usize| {
                    (first..bins.min(first + pooled)).map(mean).fold(f32::NAN, f32::max)
                };
                self.pending.extend((0..bins).step_by(pooled).map(highest));
            }
        }
    }

    pub fn take(&mut self, chunk: &Chunk) -> Piece {
        match chunk.gap {
            Some(_) => self.skip(chunk.index, chunk.steps),
            None => self.push(chunk.index, &chunk.values),
        }
    }

    /// The stretches that these steps complete.
    fn push(&mut self, index: u64, values: &[f32]) -> Piece {
        if index != self.next {
            self.pending.clear();
        }
        self.next = index;
        let (width, sent) = (self.width(), self.steps_per_stretch());
        let mut piece = Piece { index: index / self.stride * sent, steps: 0, values: Vec::new() };
        for step in values.chunks_exact(self.spec.width().max(1)) {
            self.append_rows(step);
            self.next += 1;
            if !self.next.is_multiple_of(self.stride) {
                continue;
            }
            let row = |row: usize| self.pending[row..].iter().step_by(width).copied();
            if sent == 2 {
                let pairs: Vec<_> = (0..width).map(|at| channels::extremes(row(at))).collect();
                (0..2).for_each(|half| piece.values.extend(pairs.iter().map(|pair| pair[half])));
            } else {
                piece.values.extend((0..width).map(|at| row(at).fold(f32::NAN, f32::max)));
            }
            piece.steps += sent;
            self.pending.clear();
        }
        piece
    }

    /// The stretches that a gap touches.
    fn skip(&self, index: u64, steps: u64) -> Piece {
        let (first, end) = (index / self.stride, (index + steps).div_ceil(self.stride));
        let sent = self.steps_per_stretch();
        Piece { index: first * sent, steps: (end - first) * sent, values: Vec::new() }
    }
}

#[cfg(test)]
mod tests {
    use saltus_sdk::{Axis, Channel, Rate};

    use super::*;

    fn signal(rate_hz: u32) -> Spec {
        Spec::signal(Rate::whole(rate_hz), ["Cz", "Pz"].map(|label| Channel::new(label, "uV")))
    }

    #[test]
    fn a_spike_of_one_sample_at_30_khz_is_sent_at_its_time_and_height() {
        let mut thinning = Thinning::new(signal(30_000));
        let mut samples = vec![0.0; 2 * 30_000];
        samples[2 * 12_345 + 1] = -700.0;
        let mut sent = Vec::new();
        for (block, values) in samples.chunks(2 * 77).enumerate() {
            let piece = thinning.push(block as u64 * 77, values);
            assert_eq!(piece.index as usize * 2, sent.len());
            sent.extend(piece.values);
        }
        assert_eq!(thinning.describe()["rate_hz"], 2000.0);
        let at = sent.iter().position(|value| *value == -700.0).unwrap();
        assert_eq!(at % 2, 1);
        assert!(((at / 2) as f64 / 2000.0 - 12_345.0 / 30_000.0).abs() < 1e-3);
    }

    #[test]
    fn spectra_are_averaged_over_the_channels_that_have_values() {
        let axis = Axis::new("frequency", "Hz", [1.0, 2.0]);
        let mut thinning = Thinning::new(signal(250).to_frames("spectra", Rate::whole(4), [axis]));
        assert_eq!(thinning.push(7, &[1.0, f32::NAN, 3.0, 8.0]).values, [2.0, 8.0]);
    }
}
