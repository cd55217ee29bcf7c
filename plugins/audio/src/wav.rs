//! Decoding WAV files into 16-bit clips.

/// The largest file that is read. A spoken command takes well under 1 MiB.
pub const MAX_BYTES: u64 = 64 << 20;

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const EXTENSIBLE: u16 = 0xFFFE;

/// Sound that is ready for the device: one or two channels, interleaved.
#[derive(Debug, PartialEq)]
pub struct Clip {
    pub rate_hz: u32,
    pub channels: u16,
    pub samples: Vec<i16>,
}

impl Clip {
    /// Decodes a WAV file. More than two channels are mixed into one.
    pub fn decode(file: &[u8]) -> Result<Self, String> {
        if !file.starts_with(b"RIFF") || file.get(8..12) != Some(b"WAVE") {
            return Err("it is not a WAV file".into());
        }
        let format = chunk(file, b"fmt ")?;
        if format.len() < 16 {
            return Err("its format chunk is cut short".into());
        }
        let word = |at: usize| u16::from_le_bytes([format[at], format[at + 1]]);
        let encoding = if word(0) == EXTENSIBLE && format.len() >= 26 { word(24) } else { word(0) };
        let channels = word(2);
        let rate_hz = u32::from(word(4)) | u32::from(word(6)) << 16;
        let frame_bytes = usize::from(word(12));
        if channels == 0 || !(4_000..=384_000).contains(&rate_hz) {
            return Err(format!("its header states {channels} channels at {rate_hz} Hz"));
        }
        let width = frame_bytes / usize::from(channels);
        let decode = decoder(encoding, width)
            .filter(|_| width * usize::from(channels) == frame_bytes)
            .ok_or_else(|| {
                format!(
                    "its encoding (format {encoding:#x}, {} bits) is not PCM, float, A-law or µ-law",
                    word(14)
                )
            })?;
        let frames = chunk(file, b"data")?.chunks_exact(frame_bytes);
        let frames = frames.map(|frame| frame.chunks_exact(width).map(decode));
        let (channels, samples): (u16, Vec<i16>) = if channels <= 2 {
            (channels, frames.flatten().collect())
        } else {
            let sums = frames.map(|frame| frame.map(i64::from).sum::<i64>());
            (1, sums.map(|sum| (sum / i64::from(channels)) as i16).collect())
        };
        if samples.iter().all(|&sample| sample == 0) {
            return Err("it holds no sound".into());
        }
        Ok(Self { rate_hz, channels, samples })
    }

    pub fn duration_s(&self) -> f64 {
        self.samples.len() as f64 / f64::from(self.channels) / f64::from(self.rate_hz)
    }

    /// The clip as a plain 16-bit WAV file.
    pub fn encode(&self) -> Vec<u8> {
        let data_bytes = 2 * self.samples.len() as u32;
        let frame_bytes = 2 * self.channels;
        let mut file = b"RIFF".to_vec();
        file.extend((36 + data_bytes).to_le_bytes());
        file.extend(b"WAVEfmt \x10\0\0\0\x01\0");
        file.extend(self.channels.to_le_bytes());
        file.extend(self.rate_hz.to_le_bytes());
        file.extend((self.rate_hz * u32::from(frame_bytes)).to_le_bytes());
        file.extend(frame_bytes.to_le_bytes());
        file.extend(b"\x10\0data");
        file.extend(data_bytes.to_le_bytes());
        file.extend(self.samples.iter().flat_map(|sample| sample.to_le_bytes()));
        file
    }
}

/// The body of the first chunk with this name.
fn chunk<'a>(file: &'a [u8], name: &[u8; 4]) -> Result<&'a [u8], String> {
    // A program that writes to a pipe cannot go back, and leaves a huge length in its place.
    const UNKNOWN_LENGTH: usize = 0x7FFF_0000;
    let shown = String::from_utf8_lossy(name);
    let mut rest = &file[12..];
    while let Some((header, body)) = rest.split_first_chunk::<8>() {
        let length = u32::from_le_bytes([header[4], header[5], header[6], header[7]]) as usize;
        if header.starts_with(name) {
            return body.get(..length).or((length >= UNKNOWN_LENGTH).then_some(body)).ok_or_else(
                || format!("it is cut short: `{shown}` has {} of {length} bytes", body.len()),
            );
        }
        rest = body.get(length.saturating_add(length % 2)..).unwrap_or_default();
    }
    Err(format!("it has no `{shown}` chunk"))
}

fn decoder(encoding: u16, width: usize) -> Option<fn(&[u8]) -> i16> {
    Some(match (encoding, width) {
        (PCM, 1) => |b| (i16::from(b[0]) - 128) << 8,
        (PCM, 2..=4) => |b| i16::from_le_bytes([b[b.len() - 2], b[b.len() - 1]]),
        (FLOAT, 4) => |b| (f32::from_le_bytes(std::array::from_fn(|n| b[n])) * 32768.0) as i16,
        (FLOAT, 8) => |b| (f64::from_le_bytes(std::array::from_fn(|n| b[n])) * 32768.0) as i16,
        (A_LAW, 1) => |b| expand_a_law(b[0]),
        (MU_LAW, 1) => |b| expand_mu_law(b[0]),
        _ => return None,
    })
}

/// G.711 codes are a sign, three bits of exponent and four of mantissa, with some bits inverted.
fn g711_fields(code: u8) -> (bool, u8, i16) {
    (code & 0x80 != 0, (code >> 4) & 7, i16::from(code & 15))
}

fn expand_a_law(code: u8) -> i16 {
    let (positive, exponent, mantissa) = g711_fields(code ^ 0x55);
    let size = if exponent == 0 { 16 * mantissa + 8 } else { (8 * mantissa + 132) << exponent };
    if positive { size } else { -size }
}

fn expand_mu_law(code: u8) -> i16 {
    let (negative, exponent, mantissa) = g711_fields(!code);
    let size = ((8 * mantissa + 132) << exponent) - 132;
    if negative { -size } else { size }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A file with a three-byte chunk, and so a pad byte, before the format.
    fn file(encoding: u16, channels: u16, width: u16, data: &[u8]) -> Vec<u8> {
        let frame = channels * width;
        let words = [encoding, channels, 8000, 0, 0, 0, frame, 8 * width];
        let mut file = b"RIFF\0\0\0\0WAVELIST\x03\0\0\0abc\0fmt \x10\0\0\0".to_vec();
        file.extend(words.iter().flat_map(|word| word.to_le_bytes()));
        file.extend(b"data");
        file.extend((data.len() as u32).to_le_bytes());
        file.extend(data);
        file
    }

    fn samples(encoding: u16, channels: u16, width: u16, data: &[u8]) -> Vec<i16> {
        Clip::decode(&file(encoding, channels, width, data)).unwrap().samples
    }

    #[test]
    fn minus_half_scale_is_the_same_in_every_linear_encoding() {
        assert_eq!(samples(PCM, 1, 1, &[0x40]), [-16384]);
        assert_eq!(samples(PCM, 1, 2, &[0, 0xC0]), [-16384]);
        assert_eq!(samples(PCM, 1, 3, &[0, 0, 0xC0]), [-16384]);
        assert_eq!(samples(PCM, 1, 4, &[0, 0, 0, 0xC0]), [-16384]);
        assert_eq!(samples(FLOAT, 1, 4, &(-0.5f32).to_le_bytes()), [-16384]);
        assert_eq!(samples(FLOAT, 1, 8, &(-0.5f64).to_le_bytes()), [-16384]);
    }

    #[test]
    fn telephone_encodings_expand_to_the_ends_of_the_g711_tables() {
        assert_eq!(samples(MU_LAW, 1, 1, &[0x00, 0x80, 0xFF, 0xFE]), [-32124, 32124, 0, 8]);
        assert_eq!(samples(A_LAW, 1, 1, &[0x2A, 0xAA, 0xD5, 0x55]), [-32256, 32256, 8, -8]);
    }

    #[test]
    fn stereo_is_kept_and_more_channels_are_mixed() {
        assert_eq!(samples(PCM, 2, 2, &[3, 0, 9, 0]), [3, 9]);
        assert_eq!(samples(PCM, 3, 2, &[3, 0, 9, 0, 0, 0]), [4]);
    }

    #[test]
    fn a_file_written_to_a_pipe_is_read_to_its_end() {
        let mut piped = file(PCM, 1, 2, &[1, 0, 2, 0]);
        let length_at = piped.len() - 8;
        piped[length_at..][..4].fill(0xFF);
        assert_eq!(Clip::decode(&piped).unwrap().samples, [1, 2]);
    }

    #[test]
    fn a_file_that_cannot_be_played_whole_is_refused_with_the_cause() {
        let refusal = |file: &[u8]| Clip::decode(file).unwrap_err();
        assert!(refusal(b"ID3\x04 an mp3 file").contains("not a WAV"));
        assert!(refusal(&file(0x55, 1, 1, &[1])).contains("format 0x55"));
        assert!(refusal(&file(PCM, 0, 2, &[1, 0])).contains("0 channels"));
        assert!(refusal(&file(PCM, 1, 2, &[0; 8])).contains("no sound"));
        let whole = file(PCM, 1, 2, &[1; 8]);
        assert!(refusal(&whole[..whole.len() - 2]).contains("6 of 8 bytes"));
        assert!((0..whole.len()).all(|length| Clip::decode(&whole[..length]).is_err()));
    }

    #[test]
    fn encoding_gives_back_the_file_that_sox_wrote() {
        let shipped = include_bytes!("../../../graphs/prompts/ru.wav");
        assert!(Clip::decode(shipped).unwrap().encode() == shipped);
    }
}
