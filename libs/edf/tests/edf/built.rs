//! Spells out small files from the specification, without the writer under test.

use std::io::Cursor;

use saltus_edf::{Reader, Result};

/// A signal's header fields.
#[derive(Clone, Debug)]
pub struct Column {
    pub label: Vec<u8>,
    pub unit: Vec<u8>,
    /// Physical minimum and maximum, digital minimum and maximum.
    pub limits: [&'static str; 4],
    pub samples: String,
}

impl Column {
    /// A signal whose physical values are a tenth of its digital ones.
    pub fn new(label: &str, samples: usize) -> Self {
        let limits = ["-100", "100", "-1000", "1000"];
        Self { label: label.into(), unit: b"uV".into(), limits, samples: samples.to_string() }
    }

    /// Room for 64 bytes of annotations.
    pub fn annotations() -> Self {
        Self::new("EDF Annotations", 32)
    }
}

#[derive(Clone, Debug)]
pub struct Built {
    pub version: &'static [u8],
    pub patient: Vec<u8>,
    pub date: &'static str,
    pub header_bytes: Option<&'static str>,
    pub reserved: &'static str,
    pub records: Option<&'static str>,
    pub duration: &'static str,
    pub columns: Vec<Column>,
    pub data: Vec<Vec<u8>>,
}

impl Built {
    pub fn new(columns: impl Into<Vec<Column>>) -> Self {
        Self {
            version: b"0",
            patient: b"X X X X".into(),
            date: "13.07.00",
            header_bytes: None,
            reserved: "",
            records: None,
            duration: "1",
            columns: columns.into(),
            data: Vec::new(),
        }
    }

    /// One signal of two samples a record, and one record for each of these annotation signals.
    pub fn annotated(reserved: &'static str, lists: &[&[u8]]) -> Self {
        let empty = Self { reserved, ..Self::new([Column::new("Cz", 2), Column::annotations()]) };
        lists.iter().fold(empty, |file, list| file.record(&[1, 2], &[list]))
    }

    /// Adds a record of 16-bit samples, followed by annotation signals.
    pub fn record(mut self, samples: &[i16], lists: &[&[u8]]) -> Self {
        let samples = samples.iter().flat_map(|sample| sample.to_le_bytes());
        self.data.push(samples.chain(lists.iter().flat_map(|list| padded(list, 64, 0))).collect());
        self
    }

    pub fn bytes(&self) -> Vec<u8> {
        let count = self.columns.len();
        let or = |field: Option<&str>, number: usize| field.map_or(number.to_string(), Into::into);
        let mut bytes = Vec::new();
        let mut put = |field: &[u8], width| bytes.extend(padded(field, width, b' '));
        put(self.version, 8);
        put(&self.patient, 80);
        put(b"", 80);
        put(self.date.as_bytes(), 8);
        put(b"12.05.48", 8);
        put(or(self.header_bytes, 256 * (count + 1)).as_bytes(), 8);
        put(self.reserved.as_bytes(), 44);
        put(or(self.records, self.data.len()).as_bytes(), 8);
        put(self.duration.as_bytes(), 8);
        put(count.to_string().as_bytes(), 4);
        self.columns.iter().for_each(|column| put(&column.label, 16));
        put(b"", 80 * count);
        self.columns.iter().for_each(|column| put(&column.unit, 8));
        for limit in 0..4 {
            self.columns.iter().for_each(|column| put(column.limits[limit].as_bytes(), 8));
        }
        put(b"", 80 * count);
        self.columns.iter().for_each(|column| put(column.samples.as_bytes(), 8));
        put(b"", 32 * count);
        [bytes, self.data.concat()].concat()
    }

    pub fn open(&self) -> Result<Reader<Cursor<Vec<u8>>>> {
        Reader::new(Cursor::new(self.bytes()))
    }
}

fn padded(field: &[u8], width: usize, filler: u8) -> Vec<u8> {
    assert!(field.len() <= width, "{field:?} does not fit");
    field.iter().copied().chain(std::iter::repeat(filler)).take(width).collect()
}

/// All physical values of a signal.
pub fn physical<R: std::io::Read + std::io::Seek>(
    reader: &mut Reader<R>,
    signal: usize,
) -> Vec<f32> {
    let samples = reader.header().signals[signal].samples_per_record;
    let mut values = vec![0.0; samples * reader.records() as usize];
    for (index, out) in values.chunks_mut(samples.max(1)).enumerate() {
        reader.record(index as u64).unwrap().copy_physical(signal, 0, out, 1);
    }
    values
}
