//! Cuts a run's picture files down to the size of a figure.

use std::io;
use std::ops::Range;

use saltus_spectral::picture::Picture;
use serde_json::{Value, json};

use super::packing;
use crate::channels;

const MOST_ROWS: usize = 128;
/// The kind of event that the figure of a spectrogram marks.
pub(super) const RESTART: &str = "restart";
/// The number of values that are read at a time.
const BATCH: usize = 1 << 18;
/// The roles whose values are power, which is drawn in decibels.
const POWER: [&str; 3] = ["spectrogram", "spectra", "wavelet"];

fn bins(picture: &Picture) -> usize {
    picture.header.width() / picture.header.labels.len()
}

/// Whether it is drawn as a line for each channel and measure.
fn is_values(picture: &Picture) -> bool {
    picture.header.role == "values"
}

/// How many of a picture's bins, or without bins its channels, make one row of the figure.
fn pooled(picture: &Picture) -> (usize, usize) {
    if is_values(picture) {
        return (picture.header.width(), 1);
    }
    let places =
        if picture.header.axes.is_empty() { picture.header.width() } else { bins(picture) };
    (places, places.div_ceil(MOST_ROWS))
}

/// What the figure's rows and values mean.
pub(super) fn describe(picture: &Picture) -> Value {
    let (header, (places, pooled)) = (&picture.header, pooled(picture));
    let mut layout = json!({
        "title": header.title,
        "role": header.role,
        "unit": header.unit,
        "decibels": POWER.contains(&&*header.role),
    });
    match &header.axes[..] {
        _ if is_values(picture) => {
            layout["labels"] = json!(header.labels);
            layout["measures"] =
                channels::measures(bins(picture), &header.fields, &picture.units, &header.unit);
            layout["step_s"] = header.rate_hz.recip().into();
        }
        [] => layout["labels"] = json!(header.labels.iter().step_by(pooled).collect::<Vec<_>>()),
        [axis] if header.fields.is_empty() => {
            let values: Vec<_> = axis.values.iter().step_by(pooled).collect();
            layout["axis"] = json!({"unit": axis.unit, "values": values});
        }
        _ => {
            let name = |place: usize| {
                let field = header.fields.get(place % header.fields.len().max(1));
                field.cloned().unwrap_or_else(|| place.to_string())
            };
            layout["labels"] = (0..places).step_by(pooled).map(name).collect();
            layout["mixed"] = true.into();
        }
    }
    layout
}

/// A stretch in at most `columns` columns. Each holds the highest value that falls into it, or for
/// lines their mean.
pub(super) fn cut(picture: &mut Picture, span_s: &Range<f64>, columns: usize) -> io::Result<Value> {
    let (header, (places, pooled)) = (picture.header.clone(), pooled(picture));
    let row_at = |time_s: f64| (time_s - header.first_s) * header.rate_hz;
    let end = ((row_at(span_s.end).ceil() + 1.0) as u64).min(picture.rows);
    let first = (row_at(span_s.start) as u64).min(end);
    let stride = (end - first).div_ceil(columns as u64).max(1);
    let steps = (end - first).div_ceil(stride) as usize;
    let mut rows = vec![vec![f32::NAN; steps]; places.div_ceil(pooled)];
    let is_lines = is_values(picture);
    let mut counts = vec![vec![0.0; steps]; rows.len()];
    let batch = (BATCH / header.width()).max(1);
    for start in (first..end).step_by(batch) {
        let values = picture.read(start..end.min(start + batch as u64))?;
        for (step, values) in (start - first..).zip(values.chunks(header.width())) {
            for (place, value) in values.iter().enumerate() {
                let (row, column) = (place % places / pooled, (step / stride) as usize);
                let (cell, count) = (&mut rows[row][column], &mut counts[row][column]);
                if !is_lines || cell.is_nan() {
                    *cell = cell.max(*value);
                }
                if is_lines && value.is_finite() {
                    *count += 1.0;
                    *cell += (value - *cell) / *count;
                }
            }
        }
    }
    let is_power = POWER.contains(&&*header.role);
    if is_power {
        // No power at all is a value, unlike NaN.
        let decibels = |power: f32| 10.0 * (power + f32::MIN_POSITIVE).log10();
        rows.iter_mut().flatten().for_each(|cell| *cell = decibels(*cell));
    }
    // A line's scale may be logarithmic, and its small values must outlast an artifact.
    let levels = if is_lines { 1e7 } else { 2048.0 };
    let quantum = |row: &[f32]| match is_power {
        true => 0.25,
        false => row.iter().fold(1e-30, |most, value| value.abs().max(most)) / levels,
    };
    let origin_s = header.time_s(first) - 0.5 / header.rate_hz;
    let rows = rows.iter().map(|row| (row, quantum(row)));
    Ok(packing::series(origin_s, header.rate_hz / stride as f64, rows))
}
