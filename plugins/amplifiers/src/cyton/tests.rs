use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::packets::{Packet, Parser};
use super::rows::Rows;
use crate::link::Lost;

fn packet(number: usize, random: &mut fastrand::Rng) -> Packet {
    Packet { counter: number as u8, counts: std::array::from_fn(|_| random.i32(-1 << 23..1 << 23)) }
}

fn encode(packet: &Packet) -> Vec<u8> {
    let values = packet.counts.iter().flat_map(|count| count.to_be_bytes().into_iter().skip(1));
    let footer = 0xC0 + packet.counter % 7;
    [0xA0, packet.counter].into_iter().chain(values).chain([0; 6]).chain([footer]).collect()
}

fn parse(bytes: &[u8], piece: usize) -> Vec<Packet> {
    let (mut parser, mut packets) = (Parser::default(), Vec::new());
    bytes.chunks(piece).for_each(|bytes| parser.push(bytes, &mut packets));
    parser.flush(&mut packets);
    packets
}

fn deliveries(daisy: bool, gain: u8, packets: &[Packet]) -> Vec<(Lost, Vec<f32>)> {
    let mut found = Vec::new();
    Rows::new(daisy, gain).take(packets, 0.0, &mut |d| found.push((d.lost, d.values.to_vec())));
    found
}

#[test]
fn counts_scale_to_the_published_microvolts() {
    let mut bytes = [0; 66];
    bytes[..11].copy_from_slice(&[0xA0, 0, 0x7F, 0xFF, 0xFF, 0x80, 0x00, 0x01, 0xFF, 0xFF, 0xFF]);
    (bytes[32], bytes[33], bytes[34], bytes[65]) = (0xC0, 0xA0, 1, 0xC0);
    let row = &deliveries(false, 24, &parse(&bytes, 66))[0].1;
    assert_eq!(row[..2], [187_500.0, -187_500.0]);
    assert!((row[2] + 0.02235).abs() < 1e-5);
    assert_eq!(deliveries(false, 1, &parse(&bytes, 66))[0].1[0], 4.5e6);
}

#[test]
fn the_counter_gives_losses_across_its_wrap() {
    let packets = [253, 254, 3, 4].map(|counter| Packet { counter, counts: [0; 8] });
    let expected =
        [(Lost::Unknown, vec![0.0; 16]), (Lost::Wrapped { count: 4, turn: 256 }, vec![0.0; 16])];
    assert_eq!(deliveries(false, 24, &packets), expected);
}

#[test]
fn a_daisy_row_is_an_odd_packet_and_the_even_one_after_it() {
    let packets = [254, 255, 0, 1, 4, 5, 6].map(|counter| Packet {
        counter,
        counts: [if counter % 2 == 1 { 8_388_607 } else { 0 }; 8],
    });
    let row = [[187_500.0; 8], [0.0; 8]].concat();
    let expected = [(Lost::Unknown, row.clone()), (Lost::Wrapped { count: 2, turn: 128 }, row)];
    assert_eq!(deliveries(true, 24, &packets), expected);
}

#[derive(Clone, Debug)]
enum Damage {
    GarbageAfter(Vec<u8>),
    Dropped(usize),
    CutShort(usize),
    Repeated,
    WrongCounter(u8),
}

/// Bytes in which the markers are far more common than by chance.
fn garbage(most: usize) -> impl Strategy<Value = Vec<u8>> {
    vec(prop_oneof![4 => any::<u8>(), 1 => Just(0xA0), 1 => Just(0xC0)], 1..most)
}

fn no_pair(bytes: &impl AsRef<[u8]>) -> bool {
    let pair = |w: &[u8]| (w[0], w[33]) == (0xA0, 0xA0) && w[34].wrapping_sub(w[1]) <= 8;
    !bytes.as_ref().windows(35).any(pair)
}

fn damage() -> impl Strategy<Value = Damage> {
    prop_oneof![
        garbage(120)
            .prop_filter("two headers in turn are packets", no_pair)
            .prop_map(Damage::GarbageAfter),
        (1..250usize).prop_map(Damage::Dropped),
        (1..33usize).prop_map(Damage::CutShort),
        Just(Damage::Repeated),
        (1..=255u8).prop_map(Damage::WrongCounter),
    ]
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(33), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_whole_packet_is_found_and_none_is_invented(
        seed: u64, damages in vec(damage(), 0..12), piece in 1..200usize
    ) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut bytes, mut whole, mut number) = (Vec::new(), Vec::new(), random.usize(..256));
        for damage in damages.iter().map(Some).chain([None]) {
            for _ in 0..3 {
                whole.push(packet(number, &mut random));
                bytes.extend(encode(&whole[whole.len() - 1]));
                number += 1;
            }
            let mut next = encode(&packet(number, &mut random));
            match damage {
                Some(Damage::GarbageAfter(garbage)) => bytes.extend(garbage),
                Some(Damage::Dropped(count)) => number += count,
                Some(Damage::Repeated) => bytes.extend(encode(&whole[whole.len() - 1])),
                Some(Damage::CutShort(length)) => {
                    bytes.extend(&next[..*length]);
                    number += 1;
                }
                Some(Damage::WrongCounter(flipped)) => {
                    next[1] ^= flipped;
                    bytes.extend(next);
                    number += 1;
                }
                None => {}
            }
        }
        prop_assert_eq!(parse(&bytes, piece), whole);
    }

    #[test]
    fn any_bytes_parse_alike_however_they_are_cut(bytes in garbage(2000), piece in 1..100usize) {
        prop_assert_eq!(parse(&bytes, piece), parse(&bytes, bytes.len()));
    }
}
