//! Picture files: a stream of frames, thinned out in time for drawing.
//!
//! A file is one line of JSON, the [`Header`], and then rows of little-endian f32. It only ever
//! grows, so it can be read while a run writes it, and after one that was killed.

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

    fn row_bytes(&self) -> u64 {
        (self.width() as u64).saturating_mul(4)
    }
}

/// A picture that is open for reading.
#[derive(Debug)]
pub struct Picture {
    /// What it shows.
    pub header: Header,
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
        let header: Header = serde_json::from_value(json).map_err(|e| invalid(e.to_string()))?;
        let axes = header.axes.iter().map(|axis| axis.values.len());
        let described = std::iter::once(header.labels.len()).chain(axes);
        if header.width() == 0 || header.rate_hz <= 0.0 || !described.eq(header.shape.clone()) {
            return Err(invalid("the picture's shape or rate is impossible".into()));
        }
        let data_start = line.len() as u64;
        let rows = file.metadata()?.len().saturating_sub(data_start) / header.row_bytes();
        Ok(Self { header, rows, file, data_start })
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
    path: PathBuf,
    file: io::BufWriter<File>,
    rows: u64,
}

impl Writer {
    /// Goes on with the picture `own`, if that has this header. Otherwise it creates `path`, or
    /// `NAME.2.picture` and so on if that exists: it may show another shape, or another patient.
    pub fn open(path: &Path, header: &Header, own: Option<&Path>) -> io::Result<Self> {
        if let Some(own) = own
            && let Some(old) = Picture::open(own).ok().filter(|old| old.header == *header)
        {
            let mut file = OpenOptions::new().write(true).open(own)?;
            file.seek(SeekFrom::Start(old.data_start + old.rows * header.row_bytes()))?;
            return Ok(Self { path: own.into(), file: io::BufWriter::new(file), rows: old.rows });
        }
        let (mut free, mut number) = (path.to_owned(), 1);
        while free.exists() {
            number += 1;
            free = path.with_extension(format!("{number}.{EXTENSION}"));
        }
        let mut file = File::create_new(&free)?;
        file.write_all((serde_json::to_string(header)? + "\n").as_bytes())?;
        Ok(Self { path: free, file: io::BufWriter::new(file), rows: 0 })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Writes row number `row`, after NaN for any rows missing before it.
    pub fn write(
        &mut self,
        row: u64,
        values: impl ExactSizeIterator<Item = f32>,
    ) -> io::Result<()> {
        let Some(missing) = row.checked_sub(self.rows) else { return Ok(()) };
        for value in std::iter::repeat_n(f32::NAN, missing as usize * values.len()).chain(values) {
            self.file.write_all(&value.to_le_bytes())?;
        }
        self.rows = row + 1;
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
