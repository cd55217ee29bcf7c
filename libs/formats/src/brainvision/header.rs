//! What a header says of the channels and of how their samples are stored.

use saltus_edf::voltage_unit;

use super::ini::{Ini, fields, number_after};
use crate::recording::{is_usable_gain, is_usable_rate, sixteen_bits};
use crate::{Channel, Error, Result, limits};

pub const COMMON: &str = "Common Infos";
const BINARY: &str = "Binary Infos";
const ASCII: &str = "ASCII Infos";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Orientation {
    /// One instant after another.
    Multiplexed,
    /// One channel after another.
    Vectorized,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Number {
    Int16,
    Uint16,
    Int32,
    Float32,
}

#[derive(Clone, Copy)]
pub struct BinaryLayout {
    pub number: Number,
    pub is_big_endian: bool,
    /// Bytes before the samples, and after them.
    pub offset: u64,
    pub trailer: u64,
}

#[derive(Clone, Copy)]
pub struct AsciiLayout {
    pub has_decimal_comma: bool,
    pub skip_lines: u64,
    pub skip_columns: u64,
}

#[derive(Clone, Copy)]
pub enum Encoding {
    Binary(BinaryLayout),
    Ascii(AsciiLayout),
}

pub struct Header {
    pub rate_hz: f64,
    pub orientation: Orientation,
    pub encoding: Encoding,
    pub stated_samples: Option<u64>,
    /// Whether the file holds epochs that were cut out of a recording.
    pub is_segmented: bool,
    pub channels: Vec<Channel>,
    /// Each channel's physical value of a stored 1.
    pub gains: Vec<f64>,
}

impl Header {
    pub fn parse(ini: &Ini) -> Result<Self> {
        one_of(ini, COMMON, "DataType", &[("TIMEDOMAIN", ())])?;
        let orientations =
            [("MULTIPLEXED", Orientation::Multiplexed), ("VECTORIZED", Orientation::Vectorized)];
        let orientation = one_of(ini, COMMON, "DataOrientation", &orientations)?;
        let encoding = encoding(ini)?;
        let (channels, gains) = channels(ini, encoding)?.into_iter().unzip();
        let segmentation = ini.get(COMMON, "SegmentationType");
        Ok(Self {
            rate_hz: rate_hz(ini)?,
            orientation: orientation.ok_or_else(|| missing("DataOrientation"))?,
            encoding,
            stated_samples: count(ini, COMMON, "DataPoints")?.filter(|samples| *samples > 0),
            is_segmented: segmentation.is_some_and(|s| !s.eq_ignore_ascii_case("NOTSEGMENTED")),
            channels,
            gains,
        })
    }
}

fn missing(key: &str) -> Error {
    Error::Malformed(format!("the header has no `{key}`"))
}

fn bad(key: &str, value: &str, expected: &str) -> Error {
    Error::Malformed(format!(
        "`{key}` in the header is {:?}, not {expected}",
        format!("{value:.40}")
    ))
}

fn one_of<T: Copy>(ini: &Ini, section: &str, key: &str, names: &[(&str, T)]) -> Result<Option<T>> {
    let Some(value) = ini.get(section, key) else { return Ok(None) };
    let found = names.iter().find(|(name, _)| name.eq_ignore_ascii_case(value));
    let expected = || names.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" or ");
    found.map(|(_, meaning)| Some(*meaning)).ok_or_else(|| bad(key, value, &expected()))
}

fn count(ini: &Ini, section: &str, key: &str) -> Result<Option<u64>> {
    let parse = |value: &str| value.parse().map_err(|_| bad(key, value, "a count"));
    ini.get(section, key).map(parse).transpose()
}

fn rate_hz(ini: &Ini) -> Result<f64> {
    const KEY: &str = "SamplingInterval";
    let value = ini.get(COMMON, KEY).ok_or_else(|| missing(KEY))?;
    let hz = value.replace(',', ".").parse().ok().map(|microseconds: f64| 1e6 / microseconds);
    let hz = hz.filter(|hz| is_usable_rate(*hz)).ok_or_else(|| bad(KEY, value, "a usable time"))?;
    // No decimal number of microseconds makes 300 Hz exactly.
    Ok(if (hz.round() / hz - 1.0).abs() < 2e-6 { hz.round() } else { hz })
}

fn encoding(ini: &Ini) -> Result<Encoding> {
    let is_binary = one_of(ini, COMMON, "DataFormat", &[("BINARY", true), ("ASCII", false)])?;
    if !is_binary.ok_or_else(|| missing("DataFormat"))? {
        let has_comma = one_of(ini, ASCII, "DecimalSymbol", &[(".", false), (",", true)])?;
        return Ok(Encoding::Ascii(AsciiLayout {
            has_decimal_comma: has_comma.unwrap_or(false),
            skip_lines: count(ini, ASCII, "SkipLines")?.unwrap_or(0),
            skip_columns: count(ini, ASCII, "SkipColumns")?.unwrap_or(0),
        }));
    }
    // Bytes between the samples would be read as samples.
    for key in ["ChannelOffset", "SegmentHeaderSize"] {
        one_of(ini, BINARY, key, &[("0", ())])?;
    }
    let numbers = [
        ("INT_16", Number::Int16),
        ("UINT_16", Number::Uint16),
        ("INT_32", Number::Int32),
        ("IEEE_FLOAT_32", Number::Float32),
    ];
    let number = one_of(ini, BINARY, "BinaryFormat", &numbers)?;
    let is_big_endian = one_of(ini, BINARY, "UseBigEndianOrder", &[("NO", false), ("YES", true)])?;
    Ok(Encoding::Binary(BinaryLayout {
        number: number.ok_or_else(|| missing("BinaryFormat"))?,
        is_big_endian: is_big_endian.unwrap_or(false),
        offset: count(ini, BINARY, "DataOffset")?.unwrap_or(0),
        trailer: count(ini, BINARY, "TrailerSize")?.unwrap_or(0),
    }))
}

fn channels(ini: &Ini, encoding: Encoding) -> Result<Vec<(Channel, f64)>> {
    const KEY: &str = "NumberOfChannels";
    let width = count(ini, COMMON, KEY)?.filter(|width| *width > 0).ok_or_else(|| missing(KEY))?;
    if width > limits::SIGNALS as u64 {
        let cause = format!("the header lists {width} channels; the limit is {}", limits::SIGNALS);
        return Err(Error::TooLarge(cause));
    }
    let mut entries = vec![None; width as usize];
    for (key, entry) in ini.section("Channel Infos") {
        let Some(number) = number_after("Ch", key) else { continue };
        // With the wrong count, every channel would get the others' samples in turn.
        let place = entries.get_mut(number.wrapping_sub(1)).ok_or_else(|| {
            Error::Malformed(format!("the header has `{key}`, but its `{KEY}` is {width}"))
        })?;
        *place = Some(entry);
    }
    let described = |(number, entry): (usize, Option<&str>)| {
        channel(number, entry.ok_or_else(|| missing(&format!("Ch{number}")))?, encoding)
    };
    (1..).zip(entries).map(described).collect()
}

fn channel(number: usize, entry: &str, encoding: Encoding) -> Result<(Channel, f64)> {
    let [label, _reference, resolution, unit] = fields(entry).map(|field| field.trim().to_owned());
    let gain = if resolution.is_empty() { Some(1.0) } else { resolution.parse().ok() };
    // A decimal comma cuts the resolution in two, and leaves its digits where the unit belongs.
    let has_decimal_comma = !unit.is_empty()
        && unit.bytes().all(|byte| byte.is_ascii_digit())
        && entry.split(',').count() > 4;
    let gain =
        gain.filter(|gain| is_usable_gain(*gain) && !has_decimal_comma).ok_or_else(|| {
            bad(&format!("Ch{number}"), entry, "a name, a reference, a resolution and a unit")
        })?;
    let calibration = match encoding {
        Encoding::Binary(BinaryLayout { number: Number::Int16, .. }) => {
            Some(sixteen_bits(gain, 0.0))
        }
        Encoding::Binary(BinaryLayout { number: Number::Uint16, .. }) => {
            Some(sixteen_bits(gain, 32768.0 * gain))
        }
        _ => None,
    };
    let label = if label.is_empty() { format!("ch{number}") } else { label };
    let unit = match unit.as_str() {
        "" => "uV",
        "n/a" => "",
        unit => voltage_unit(unit).unwrap_or(unit),
    };
    Ok((Channel { label, unit: unit.into(), content: String::new(), calibration }, gain))
}
