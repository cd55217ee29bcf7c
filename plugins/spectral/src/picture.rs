//! Picture files: a stream of frames, thinned out in time for drawing.
//!
//! A file is one line of JSON, the [`Header`], and then rows of little-endian f32. It only ever
//! grows, so it can be read while a run writes it, and after one that was killed. After a long
//! gap the picture goes on in another file, so that the gap takes no room.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use saltus_sdk::{Axis, serde_json};
use serde::{Deserialize, Serialize};

/// The `format` of every picture.
pub const FORMAT: &str = "saltus-picture";
/// The `version` that is written and read.
pub const VERSION: u32 = 1;
/// The ending of a picture's name.
pub const EXTENSION: &str = "picture";
const LONGEST_HEADER: u64 = 16 << 20;
/// A longer gap is not filled with NaN.
const LONGEST_FILL_S: f64 = 3600.0;

/// What a picture shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// Always [`FORMAT`].
    pub format: String,
    /// The format's version.
    pub version: u32,
    /// A caption, as the graph gives it.
    pub title: String,
    /// `spectrogram`, `skeleton`, `wavelet` or any other role of frames.
    pub role: String,
    /// Rows a second.
    pub rate_hz: f64,
    /// The time that row 0 is centred on, in seconds from the first sample.
    pub first_s: f64,
    /// The shape of a row: the labels, then the axes, in row-major order.
    pub shape: Vec<usize>,
    /// The channels' labels, or one for their mean.
    pub labels: Vec<String>,
    /// The values' unit; empty if it is not known.
    pub unit: String,
    /// The axes after the labels.
    pub axes: Vec<Axis>,
    /// The names of the positions on the last axis, where they are different quantities.
    pub fields: Vec<String>,
}

impl Header {
    /// The number of values in a row.
    pub fn width(&self) -> usize {
        self.shape.iter().fold(1, |width, &length| width.saturating_mul(length))
    }

    /// The time that a row is centred on, in seconds from the first sample.
    pub fn time_s(&self, row: u64) -> f64 {
        self.first_s + row as f64 / self.rate_hz
    }

    /// The same picture, beginning at a later row.
    fn moved_to(&self, row: u64) -> Self {
        Self { first_s: self.time_s(row), ..self.clone() }
    }

    /// The row of this picture with which `part` begins, if it is a part of it.
    fn first_row_of(&self, part: &Self) -> Option<u64> {
        let row = ((part.first_s - self.first_s) * self.rate_hz).round() as u64;
        (self.moved_to(row) == *part).then_some(row)
    }

    fn row_bytes(&self) -> u64 {
        (self.width() as u64).saturating_mul(4)
    }
}

/// A file's first line.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct FirstLine {
    #[serde(flatten)]
    pub header: Header,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub units: Vec<String>,
}

/// A picture that is open for reading.
#[derive(Debug)]
pub struct Picture {
    /// What it shows.
    pub header: Header,
    /// The unit of each of the header's `fields`; empty if they are not known.
    pub units: Vec<String>,
    /// The number of whole rows that it had when it was opened.
    pub rows: u64,
    file: File,
    data_start: u64,
}

impl Picture {
    /// The pictures in a run's folder, by name; none if the run made none.
    pub fn list(run_dir: &Path) -> io::Result<Vec<PathBuf>> {
        let mut paths = match run_dir.join("pictures").read_dir() {
            Ok(entries) => {
                entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            Err(error) => return Err(error),
        };
        paths.retain(|path| path.extension().is_some_and(|ending| ending == EXTENSION));
        paths.sort();
        Ok(paths)
    }

    /// Opens a picture and reads its header.
    pub fn open(path: &Path) -> io::Result<Self> {
        let invalid = |cause: String| {
            io::Error::new(io::ErrorKind::InvalidData, format!("{}: {cause}", path.display()))
        };
        let (file, mut line) = (File::open(path)?, Vec::new());
        BufReader::new(&file).take(LONGEST_HEADER).read_until(b'\n', &mut line)?;
        let json: serde_json::Value = serde_json::from_slice(&line).unwrap_or_default();
        if json["format"] != FORMAT || !line.ends_with(b"\n") {
            return Err(invalid("not a picture file".into()));
        }
        if json["version"] != VERSION {
            return Err(invalid(format!("picture version {} is not {VERSION}", json["version"])));
        }
        let FirstLine { header, units } =
            serde_json::from_value(json).map_err(|e| invalid(e.to_string()))?;
        let axes = header.axes.iter().map(|axis| axis.values.len());
        let described = std::iter::once(header.labels.len()).chain(axes);
        if header.width() == 0 || header.rate_hz <= 0.0 || !described.eq(header.shape.clone()) {
            return Err(invalid("the picture's shape or rate is impossible".into()));
        }
        let data_start = line.len() as u64;
        let rows = file.metadata()?.len().saturating_sub(data_start) / header.row_bytes();
        Ok(Self { header, units, rows, file, data_start })
    }

    /// The values of those of `rows` that exist, row after row, with NaN in gaps.
    pub fn read(&mut self, rows: Range<u64>) -> io::Result<Vec<f32>> {
        let [start, end] =
            [rows.start, rows.end].map(|row| row.min(self.rows) * self.header.row_bytes());
        let mut bytes = vec![0; end.saturating_sub(start) as usize];
        self.file.seek(SeekFrom::Start(self.data_start + start))?;
        self.file.read_exact(&mut bytes)?;
        Ok(bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect())
    }
}

/// Appends rows to a picture.
pub(crate) struct Writer {
    /// The name that was asked for, and that of the open file.
    name: PathBuf,
    path: PathBuf,
    line: FirstLine,
    file: io::BufWriter<File>,
    /// The picture's rows that the open file holds.
    rows: Range<u64>,
}

/// `name`, or `NAME.2.picture` and so on if that exists.
fn free_path(name: &Path) -> PathBuf {
    let (mut free, mut number) = (name.to_owned(), 1);
    while free.exists() {
        number += 1;
        free = name.with_extension(format!("{number}.{EXTENSION}"));
    }
    free
}

fn begin(mut file: File, line: &FirstLine) -> io::Result<io::BufWriter<File>> {
    file.write_all((serde_json::to_string(line)? + "\n").as_bytes())?;
    Ok(io::BufWriter::new(file))
}

impl Writer {
    /// Goes on with the file `own`, if that is a part of this picture. Otherwise it creates `name`,
    /// or `NAME.2.picture` and so on if that exists: it may show another shape, or another patient.
    pub fn open(name: &Path, line: &FirstLine, own: Option<&Path>) -> io::Result<Self> {
        let header = &line.header;
        let writer =
            |path, file, rows| Self { name: name.into(), path, line: line.clone(), file, rows };
        if let Some(own) = own
            && let Ok(old) = Picture::open(own)
            && (old.units.is_empty() || old.units == line.units)
            && let Some(first) = header.first_row_of(&old.header)
        {
            let mut file = OpenOptions::new().write(true).open(own)?;
            file.seek(SeekFrom::Start(old.data_start + old.rows * header.row_bytes()))?;
            return Ok(writer(own.into(), io::BufWriter::new(file), first..first + old.rows));
        }
        let path = free_path(name);
        let file = begin(File::create_new(&path)?, line)?;
        Ok(writer(path, file, 0..0))
    }

    /// The file that is being written.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes row number `row`, after NaN for any rows missing before it.
    pub fn write(&mut self, row: u64, values: impl Iterator<Item = f32>) -> io::Result<()> {
        if row < self.rows.end {
            return Ok(());
        }
        self.fill_until(row)?;
        if self.rows.end < row {
            self.go_on_at(row)?;
        }
        for value in values {
            self.file.write_all(&value.to_le_bytes())?;
        }
        self.rows.end = row + 1;
        Ok(())
    }

    /// Writes NaN up to row number `end`, unless that is too far.
    pub fn fill_until(&mut self, end: u64) -> io::Result<()> {
        let missing = end.saturating_sub(self.rows.end);
        if missing as f64 <= LONGEST_FILL_S * self.line.header.rate_hz {
            for _ in 0..missing * self.line.header.width() as u64 {
                self.file.write_all(&f32::NAN.to_le_bytes())?;
            }
            self.rows.end += missing;
        }
        Ok(())
    }

    /// Begins the next file with `row`, or this one again if it has no row yet.
    fn go_on_at(&mut self, row: u64) -> io::Result<()> {
        self.file.flush()?;
        let file = if self.rows.is_empty() {
            self.file.get_ref().set_len(0)?;
            self.file.rewind()?;
            self.file.get_ref().try_clone()?
        } else {
            self.path = free_path(&self.name);
            File::create_new(&self.path)?
        };
        let header = self.line.header.moved_to(row);
        self.file = begin(file, &FirstLine { header, units: self.line.units.clone() })?;
        self.rows = row..row;
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
