//! Seeded property tests.

use std::io::Cursor;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use saltus_edf::{Annotation, Calibration, Format, Reader, Writer};

use crate::built::{Built, physical};
use crate::writing::header;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..Default::default()
    }
}

fn sound_file() -> Vec<u8> {
    Built::annotated("EDF+D", &[b"+0.5\x14\x14\0+1\x152\x14a\x14", b"+3\x14\x14", b"+4\x14\x14"])
        .bytes()
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_damaged_file_is_refused_or_has_an_ordered_timeline_and_finite_samples(
        damage in vec((any::<Index>(), select(&b"0199-+.e \0\x14\x15\xff"[..]), 1..9_usize), 1..6),
    ) {
        let mut bytes = sound_file();
        for (place, byte, count) in damage {
            let place = place.index(bytes.len());
            bytes[place..].iter_mut().take(count).for_each(|old| *old = byte);
        }
        if let Ok(mut reader) = Reader::new(Cursor::new(bytes)) {
            let segments = reader.segments();
            prop_assert!(segments.windows(2).all(|s| s[0].onset_ns + s[0].duration_ns < s[1].onset_ns));
            for signal in 0..reader.header().signals.len() {
                prop_assert!(physical(&mut reader, signal).iter().all(|value| value.is_finite()));
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_prefix_past_the_header_gives_its_whole_records(length in 768..972_usize) {
        let mut reader = Reader::new(Cursor::new(sound_file()[..length].to_vec())).unwrap();
        prop_assert_eq!(physical(&mut reader, 0), [0.1, 0.2].repeat((length - 768) / 68));
    }

    #[test]
    fn written_values_come_back_within_half_a_step_at_any_scale(
        format in select(&[Format::Edf, Format::Bdf][..]),
        exponent in -20..20,
        values in vec(-1.0..1.0_f32, 8),
        text in "[^@]{1,300}",
    ) {
        let values: Vec<_> = values.iter().map(|value| value * 10_f32.powi(exponent)).collect();
        let [low, high] = [f32::min, f32::max].map(|end| values.iter().copied().reduce(end).unwrap());
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("any");
        let calibration = Calibration::covering(low.into(), high.into(), format);
        let mut writer = Writer::new(&path, header(format, calibration)).unwrap();
        writer.annotate(&Annotation { onset_ns: 0, duration_ns: None, text: text.clone() });
        values.chunks(4).for_each(|record| writer.push_record(record).unwrap());
        writer.close().unwrap();

        let mut reader = Reader::open(&path).unwrap();
        // Limits of 8 characters may be 10% wider than the values, and f32 has its own steps.
        let step = 1.1 * (high - low) / (2 * format.digital_max()) as f32;
        for (found, value) in physical(&mut reader, 0).iter().zip(&values) {
            prop_assert!((found - value).abs() <= step / 2.0 + value.abs() * f32::EPSILON);
        }
        let found: String = reader.annotations().iter().map(|a| a.text.as_str()).collect();
        prop_assert_eq!(found, text.replace(char::is_control, " "));
    }
}
