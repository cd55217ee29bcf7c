//! The `picture_log` node.

use std::io;
use std::path::PathBuf;

use saltus_sdk::prelude::*;
use serde::{Deserialize, Serialize};

use super::frames;
use crate::picture::{FORMAT, FirstLine, Header, VERSION, Writer};

params! {
    pub struct Params {
        /// The file to write, for a report to draw.
        #[param(example = "pictures/frames.picture")]
        path: OutputFile,
        /// A caption; the role of the frames if left out.
        title: Option<String>,
        /// The time that one row averages over, rounded to whole frames.
        #[param(default = 0.25, min = 0, max = 3600, unit = "s")]
        row_s: f64,
        /// Rows are made longer than `row_s` where that is needed to stay within this.
        #[param(default = 50.0, min = 0.1, unit = "MB")]
        megabytes_per_day: f64,
        /// Whether each channel is stored, instead of their mean.
        #[param(default = false)]
        each_channel: bool,
        /// Leaves out higher frequencies, where the frames' first axis is in Hz.
        #[param(min = 0, unit = "Hz")]
        max_hz: Option<f64>,
    }
}

/// The row that is being averaged. NaN and gaps do not count, so a mean of nothing is NaN.
#[derive(Clone, Serialize, Deserialize)]
pub struct Row {
    number: Option<u64>,
    sums: Vec<f64>,
    counts: Vec<u32>,
    /// The picture that it belongs to. Unset in the state of release 0.1.0.
    #[serde(default)]
    file: Option<PathBuf>,
}

pub struct PictureLog {
    path: OutputFile,
    line: FirstLine,
    group: u64,
    channels: usize,
    /// The values of one channel in a frame, and how many of them are stored.
    given: usize,
    kept: usize,
    writer: Option<Writer>,
}

impl PictureLog {
    fn failed(&self, error: io::Error) -> Error {
        Error::new(format!("cannot write {}: {error}", self.path.display())).at_param("path")
    }

    /// Tells the run and the state of a file that the writer has begun.
    fn note_file(&self, row: &mut Row, io: &mut Io) {
        let path = self.writer.as_ref().map(Writer::path);
        if let Some(path) = path.filter(|path| row.file.as_deref() != Some(path)) {
            io.report("files", vec![path.display().to_string()]);
            row.file = Some(path.into());
        }
    }

    /// Stores the row, unless it is number `next`.
    fn move_on(&mut self, row: &mut Row, next: Option<u64>) -> io::Result<()> {
        if let (Some(number), Some(writer)) = (row.number, &mut self.writer)
            && row.number != next
        {
            let means = row.sums.iter().zip(&row.counts).map(|(sum, &n)| sum / f64::from(n));
            // One bit pattern for NaN, whose sign a division leaves to the processor.
            writer.write(
                number,
                means.map(|mean| if mean.is_nan() { f32::NAN } else { mean as f32 }),
            )?;
            row.sums.fill(0.0);
            row.counts.fill(0);
        }
        row.number = next;
        Ok(())
    }

    fn add(&mut self, row: &mut Row, input: Input) -> io::Result<()> {
        let frames = input.values().chunks(self.channels * self.given);
        for (step, frame) in (input.index()..).zip(frames) {
            self.move_on(row, Some(step / self.group))?;
            for (channel, values) in frame.chunks(self.given).enumerate() {
                let start = channel * self.kept % row.sums.len();
                let cells = row.sums[start..].iter_mut().zip(&mut row.counts[start..]);
                for ((sum, count), &value) in cells.zip(&values[..self.kept]) {
                    *sum += if value.is_finite() { f64::from(value) } else { 0.0 };
                    *count += u32::from(value.is_finite());
                }
            }
        }
        if !input.is_empty() {
            self.move_on(row, Some((input.index() + input.len() as u64 - 1) / self.group))?;
        }
        self.writer.as_mut().map_or(Ok(()), Writer::flush)
    }
}

impl Node for PictureLog {
    type Params = Params;
    type State = Row;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "picture_log",
            "Stores frames for a report to draw, averaged over time and channels so that a day \
             stays small. Gaps are stored as NaN; after one of over an hour, the picture goes on \
             in another file.",
        )
        .input("in", Kind::Frames, "Any frames.")
        .blocking()
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, Row)> {
        let input = frames::expect(setup, "in", "frames with values", |_| true)?;
        setup.purpose(Purpose::Picture);
        let channels = input.channels.len();
        let mut stored = input.clone();
        if let Some(max_hz) = params.max_hz {
            match stored.axes.first_mut() {
                Some(axis) if axis.unit == "Hz" && axis.values[0] <= max_hz => {
                    axis.values.truncate(axis.values.partition_point(|&hz| hz <= max_hz));
                }
                _ => {
                    let message = format!("gets frames with no frequency up to {max_hz} Hz");
                    return Err(Error::new(message).at_param("max_hz"));
                }
            }
        }
        let kept = stored.width() / channels;
        if channels > 1 && !params.each_channel {
            stored.channels = vec![Channel::new(format!("mean of {channels} channels"), "")];
        }
        let frame_hz = input.rate.hz();
        let megabytes_per_day = stored.width() as f64 * 4.0 * frame_hz * 86_400.0 / 1e6;
        let fewest = (megabytes_per_day / params.megabytes_per_day).ceil() as usize;
        let group = input.rate.steps_in(params.row_s).max(fewest);
        let unit = &input.channels[0].unit;
        let one_unit = input.channels.iter().all(|channel| channel.unit == *unit);
        let header = Header {
            format: FORMAT.into(),
            version: VERSION,
            title: params.title.unwrap_or_else(|| input.role.clone()),
            role: input.role.clone(),
            rate_hz: frame_hz / group as f64,
            first_s: (group + 1) as f64 / 2.0 / frame_hz - frames::age_s(input),
            shape: stored.shape(),
            labels: stored.labels().map(String::from).collect(),
            unit: if one_unit { unit.clone() } else { String::new() },
            axes: stored.axes,
            fields: frames::fields(input),
        };
        let (sums, counts) = (vec![0.0; header.width()], vec![0; header.width()]);
        let row = Row { number: None, sums, counts, file: None };
        let (path, given) = (params.path, input.width() / channels);
        let line = FirstLine { header, units: frames::units(input) };
        Ok((Self { path, line, group: group as u64, channels, given, kept, writer: None }, row))
    }

    fn start(&mut self, row: &mut Row, io: &mut Io) -> Result<()> {
        // A node that was rewired to another signal gets no state.
        let own = io.resumed().then(|| row.file.as_deref().unwrap_or(&self.path));
        let writer = Writer::open(&self.path, &self.line, own).map_err(|e| self.failed(e))?;
        self.writer = Some(writer);
        row.file = None;
        self.note_file(row, io);
        Ok(())
    }

    fn process(&mut self, row: &mut Row, io: &mut Io) -> Result<()> {
        self.add(row, io.input("in")).map_err(|error| self.failed(error))?;
        self.note_file(row, io);
        Ok(())
    }

    fn gap(&mut self, row: &mut Row, io: &mut Io) -> Result<AfterGap> {
        // The gap's own rows wait for its end, when its length is known.
        let input = io.input("in");
        if row.number != Some((input.index() + input.len() as u64) / self.group) {
            self.move_on(row, None).map_err(|error| self.failed(error))?;
        }
        self.writer.as_mut().map_or(Ok(()), Writer::flush).map_err(|error| self.failed(error))?;
        self.note_file(row, io);
        Ok(AfterGap::Handled)
    }

    fn finish(&mut self, row: &mut Row, io: &mut Io) -> Result<()> {
        self.move_on(row, None).map_err(|error| self.failed(error))?;
        let rows = io.input("in").index().div_ceil(self.group);
        let filled = self.writer.as_mut().map_or(Ok(()), |writer| writer.fill_until(rows));
        filled.map_err(|error| self.failed(error))?;
        self.note_file(row, io);
        self.suspend(row)
    }

    fn suspend(&mut self, _: &mut Row) -> Result<()> {
        let flushed = self.writer.take().map_or(Ok(()), |mut writer| writer.flush());
        flushed.map_err(|error| self.failed(error))
    }
}
