//! From interleaved bytes to rows of values.

use saltus_sdk::choice;

choice! {
    pub enum Format {
        Int16 = "int16",
        Int24 = "int24",
        Int32 = "int32",
        Float32 = "float32",
    }
}

choice! {
    pub enum ByteOrder {
        Little = "little",
        Big = "big",
    }
}

impl Format {
    pub fn bytes(self) -> usize {
        match self {
            Self::Int16 => 2,
            Self::Int24 => 3,
            Self::Int32 | Self::Float32 => 4,
        }
    }
}

pub struct Decoder {
    pub format: Format,
    pub order: ByteOrder,
    pub channels: usize,
    pub scale: f64,
}

impl Decoder {
    /// Moves the whole rows out of `bytes`, and leaves the beginning of the next one.
    pub fn take_rows(&self, bytes: &mut Vec<u8>, values: &mut Vec<f32>) {
        let whole = bytes.len() - bytes.len() % (self.channels * self.format.bytes());
        let words = bytes[..whole].chunks_exact(self.format.bytes());
        values.extend(words.map(|word| (self.number(word) * self.scale) as f32));
        bytes.drain(..whole);
    }

    fn number(&self, word: &[u8]) -> f64 {
        let append = |bits: u32, byte: &u8| bits << 8 | u32::from(*byte);
        let bits = match self.order {
            ByteOrder::Little => word.iter().rev().fold(0, append),
            ByteOrder::Big => word.iter().fold(0, append),
        };
        let spare = 32 - 8 * word.len();
        match self.format {
            Format::Float32 => f32::from_bits(bits).into(),
            _ => ((bits << spare) as i32 >> spare).into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_is_read_in_both_byte_orders() {
        let little: [(Format, &[u8], f32); 4] = [
            (Format::Int16, &(-300i16).to_le_bytes(), -150.0),
            (Format::Int24, &[0, 0, 0x80], -4_194_304.0),
            (Format::Int32, &(-70_000i32).to_le_bytes(), -35_000.0),
            (Format::Float32, &2.5f32.to_le_bytes(), 1.25),
        ];
        for (format, word, expected) in little {
            let big = word.iter().rev().copied().collect();
            for (order, mut bytes) in [(ByteOrder::Little, word.to_vec()), (ByteOrder::Big, big)] {
                let mut values = Vec::new();
                Decoder { format, order, channels: 1, scale: 0.5 }
                    .take_rows(&mut bytes, &mut values);
                assert_eq!(values, [expected], "{format:?} {order:?}");
            }
        }
    }

    #[test]
    fn part_of_a_row_waits_for_the_rest() {
        let decoder =
            Decoder { format: Format::Int16, order: ByteOrder::Big, channels: 2, scale: 1.0 };
        let (mut bytes, mut values) = (vec![0, 1, 0, 2, 0, 3, 0], Vec::new());
        decoder.take_rows(&mut bytes, &mut values);
        assert_eq!((values, bytes), (vec![1.0, 2.0], vec![0, 3, 0]));
    }
}
