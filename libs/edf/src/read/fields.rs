//! Reads a header's fixed-width fields, forgiving whatever leaves the samples beyond doubt.

use std::{io::Read, ops::Range};

use crate::annotation::parse_seconds;
use crate::charset::decode_among;
use crate::{
    Calibration, Error, Format, HEADER_BLOCK_BYTES, Header, Result, SIGNAL_FIELD_WIDTHS, Signal,
    Variant, limits, start, voltage_unit,
};

const HEADER_SIZE: Range<usize> = 184..192;
const SIGNAL_COUNT: Range<usize> = 252..256;

/// Where things lie in the file.
#[derive(Debug, Default)]
pub(crate) struct Layout {
    pub data_offset: u64,
    pub record_bytes: usize,
    pub sample_bytes: usize,
    /// Each signal's bytes within a record, in the order of [`Header::signals`].
    pub signals: Vec<Range<usize>>,
    pub annotations: Vec<Range<usize>>,
    /// Those of `signals` that hold unsigned samples.
    pub unsigned: Vec<Range<usize>>,
}

pub(crate) struct Parsed {
    pub header: Header,
    pub variant: Variant,
    pub declared_records: Option<i64>,
    pub layout: Layout,
}

/// Whether the first 256 bytes state a header size that agrees with their number of signals.
/// A table of numbers may begin like an EDF file, but does not do this.
pub fn is_header(first_bytes: &[u8]) -> bool {
    let stated = |field: Range<usize>| first_bytes.get(field).and_then(integer);
    let expected = stated(SIGNAL_COUNT).map(|count| (count + 1) * HEADER_BLOCK_BYTES as i64);
    Format::of(first_bytes).is_some() && expected.is_some() && expected == stated(HEADER_SIZE)
}

pub(crate) fn parse(file: &mut impl Read, size: u64, warnings: &mut Vec<String>) -> Result<Parsed> {
    let mut bytes = Vec::new();
    file.take(HEADER_BLOCK_BYTES as u64).read_to_end(&mut bytes)?;
    let format = identify(&bytes)?;
    require_header_bytes(HEADER_BLOCK_BYTES, bytes.len())?;
    let count = signal_count(&bytes[SIGNAL_COUNT])?;
    file.take((count * HEADER_BLOCK_BYTES) as u64).read_to_end(&mut bytes)?;
    require_header_bytes((count + 1) * HEADER_BLOCK_BYTES, bytes.len())?;

    let text = |field: Range<usize>| text(&bytes[field], &bytes[8..]);
    let recording = text(88..168);
    let start = start::parse(&text(168..176), &text(176..184), &recording, warnings);
    let variant = match &bytes[193..197] {
        b"DF+C" => Variant::Continuous,
        b"DF+D" => Variant::Discontinuous,
        _ => Variant::Plain,
    };
    let (signals, mut layout) = signals(&bytes, format, warnings)?;
    let record_ns = parse_seconds(trim(&bytes[244..252]))
        .filter(|&ns| ns > 0 || ns == 0 && signals.is_empty())
        .ok_or_else(|| bad_field("the record duration", &bytes[244..252], "a positive number"))?;
    layout.data_offset = data_offset(&bytes, size, layout.record_bytes, warnings);
    let header = Header { format, patient: text(8..88), recording, start, record_ns, signals };
    Ok(Parsed { header, variant, declared_records: integer(&bytes[236..244]), layout })
}

fn identify(first_bytes: &[u8]) -> Result<Format> {
    Format::of(first_bytes).ok_or_else(|| {
        Error::Malformed(match &first_bytes[..first_bytes.len().min(8)] {
            [] => "the file is empty".into(),
            start => format!("not an EDF or BDF file: it begins with \"{}\"", start.escape_ascii()),
        })
    })
}

fn require_header_bytes(needed: usize, found: usize) -> Result<()> {
    if found < needed {
        let cause = format!("the file ends inside its header, after {found} of {needed} bytes");
        return Err(Error::Malformed(cause));
    }
    Ok(())
}

fn signal_count(field: &[u8]) -> Result<usize> {
    let count = integer(field)
        .filter(|&count| count > 0)
        .ok_or_else(|| bad_field("the number of signals", field, "a positive whole number"))?;
    if count as usize > limits::SIGNALS {
        let cause = format!("the header lists {count} signals; the limit is {}", limits::SIGNALS);
        return Err(Error::TooLarge(cause));
    }
    Ok(count as usize)
}

/// A header is as long as its signals make it, unless it states a greater length and only that
/// one leaves whole records.
fn data_offset(header: &[u8], size: u64, record_bytes: usize, warnings: &mut Vec<String>) -> u64 {
    let computed = header.len() as u64;
    let stated = integer(&header[HEADER_SIZE]).and_then(|bytes| u64::try_from(bytes).ok());
    if stated == Some(computed) {
        return computed;
    }
    let is_whole =
        |offset: u64| offset <= size && (size - offset).is_multiple_of(record_bytes as u64);
    let padded = stated.filter(|&stated| stated > computed && is_whole(stated));
    let offset = padded.filter(|_| !is_whole(computed)).unwrap_or(computed);
    warnings.push(format!(
        "the header gives its size as {} but its signals need {computed} bytes; \
         samples are read from byte {offset}",
        quoted(&header[HEADER_SIZE])
    ));
    offset
}

fn signals(
    header: &[u8],
    format: Format,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Signal>, Layout)> {
    let count = header.len() / HEADER_BLOCK_BYTES - 1;
    let mut signals = Vec::new();
    let mut layout = Layout { sample_bytes: format.sample_bytes(), ..Layout::default() };
    // The names and the first labels show the code page well enough, and bound the work.
    let context = &header[8..header.len().min(16 * 1024)];
    for index in 0..count {
        let mut column = HEADER_BLOCK_BYTES;
        let [label, transducer, unit, limits @ .., prefilter, samples, _] = SIGNAL_FIELD_WIDTHS
            .map(|width| {
                column += width * count;
                &header[column - width * (count - index)..][..width]
            });
        let label = text(label, context);
        let name = format!("signal {} ({label:?})", index + 1);
        let samples_per_record = integer(samples)
            .and_then(|samples| usize::try_from(samples).ok())
            .ok_or_else(|| bad_field(&format!("the sample count of {name}"), samples, "a count"))?;
        let bytes = layout.place(samples_per_record)?;
        if ["EDF Annotations", "BDF Annotations"].iter().any(|l| l.eq_ignore_ascii_case(&label)) {
            layout.annotations.push(bytes);
            continue;
        }
        let calibration = calibration(limits, format, &name)?;
        if calibration.is_none() {
            warnings.push(format!("{name} has an empty range, so its values are uncalibrated"));
        }
        layout.signals.push(bytes);
        signals.push(Signal {
            label,
            transducer: text(transducer, context),
            unit: calibration.map(|_| unit_name(unit, context)).unwrap_or_default(),
            prefilter: text(prefilter, context),
            calibration: calibration.unwrap_or(Calibration::identity(format)),
            samples_per_record,
        });
    }
    if layout.record_bytes == 0 {
        return Err(Error::Malformed("every signal has 0 samples a record".into()));
    }
    Ok((signals, layout))
}

impl Layout {
    /// Appends a signal to the record.
    fn place(&mut self, samples: usize) -> Result<Range<usize>> {
        let start = self.record_bytes;
        self.record_bytes = samples.saturating_mul(self.sample_bytes).saturating_add(start);
        if self.record_bytes > limits::RECORD_BYTES {
            let limit = limits::RECORD_BYTES >> 20;
            return Err(Error::TooLarge(format!("a data record is over the limit of {limit} MiB")));
        }
        Ok(start..self.record_bytes)
    }
}

/// `None` if a range is blank or empty, which is how writers mark an uncalibrated signal.
fn calibration(fields: [&[u8]; 4], format: Format, name: &str) -> Result<Option<Calibration>> {
    const NAMES: [&str; 4] =
        ["physical minimum", "physical maximum", "digital minimum", "digital maximum"];
    if fields.iter().any(|field| trim(field).is_empty()) {
        return Ok(None);
    }
    let bad = |index: usize, expected| {
        bad_field(&format!("the {} of {name}", NAMES[index]), fields[index], expected)
    };
    let physical = |index| number(fields[index]).ok_or_else(|| bad(index, "a number"));
    let digital = |index: usize| {
        let value = integer(fields[index]).and_then(|value| i32::try_from(value).ok());
        value.ok_or_else(|| bad(index, "a whole number"))
    };
    let calibration = Calibration {
        physical_min: physical(0)?,
        physical_max: physical(1)?,
        digital_min: digital(2)?,
        digital_max: digital(3)?,
    };
    if calibration.digital_min == calibration.digital_max || calibration.gain() == 0.0 {
        return Ok(None);
    }
    let (low, high) = calibration.reach(format);
    if !(low as f32).is_finite() || !(high as f32).is_finite() {
        return Err(Error::TooLarge(format!("the physical range of {name} is beyond 3.4e38")));
    }
    Ok(Some(calibration))
}

fn unit_name(field: &[u8], context: &[u8]) -> String {
    // Japanese systems write the Greek letter in Shift JIS.
    let unit = if trim(field) == b"\x83\xcaV" { "uV".into() } else { text(field, context) };
    voltage_unit(&unit).map_or(unit, String::from)
}

/// A field without its padding. What follows a NUL is the leftover of a C buffer.
fn trim(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii()
}

fn text(field: &[u8], context: &[u8]) -> String {
    let field = trim(field);
    match str::from_utf8(field) {
        // UTF-8 that the field's width cut in mid-letter.
        Err(cut) if cut.error_len().is_none() && !field[..cut.valid_up_to()].is_ascii() => {
            decode_among(&field[..cut.valid_up_to()], context)
        }
        _ => decode_among(field, context),
    }
}

fn number(field: &[u8]) -> Option<f64> {
    let text = str::from_utf8(trim(field)).ok()?.replace(',', ".");
    text.parse::<f64>().ok().filter(|number| number.is_finite())
}

fn integer(field: &[u8]) -> Option<i64> {
    number(field).filter(|number| number.fract() == 0.0 && number.abs() < 1e15).map(|n| n as i64)
}

fn quoted(field: &[u8]) -> String {
    format!("\"{}\"", field.trim_ascii().escape_ascii())
}

fn bad_field(what: &str, field: &[u8], expected: &str) -> Error {
    Error::Malformed(format!("{what} in the header is {}, not {expected}", quoted(field)))
}
