//! Seeded damage to sound files: each is read or refused, in bounded memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::path::Path;

use fastrand::Rng;
use saltus_formats::Choice;

use crate::brainvision::{ASCII, INT_16, MARKERS, header};
use crate::xdf::{even, session};
use crate::{Folder, read};

/// The files here are a few kilobytes, whatever they claim.
const LARGEST_ALLOCATION: usize = 2 << 20;

thread_local!(static LARGEST: Cell<usize> = const { Cell::new(0) });

struct Measuring;

// SAFETY: every request goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Measuring {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST.set(LARGEST.get().max(layout.size()));
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Measuring = Measuring;

fn damaged(sound: &[u8], random: &mut Rng) -> Vec<u8> {
    const INSERTS: [&[u8]; 7] =
        [b"-", b"99999999999", b"18446744073709551615", b"e300", b"\n", &[0xff; 8], &[0x7f; 8]];
    let mut bytes = sound.to_vec();
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..=bytes.len());
        let insert = INSERTS[random.usize(..INSERTS.len())];
        let end = |length: usize| bytes.len().min(at + length);
        let (range, new) = match random.u8(..8) {
            0 => (at..bytes.len(), Vec::new()),
            1 => (at..end(random.usize(..30)), Vec::new()),
            2 => (at..at, insert.into()),
            3 | 4 => (at..end(insert.len()), insert.into()),
            _ => (at..end(1), vec![random.u8(..)]),
        };
        bytes.splice(range, new);
    }
    bytes
}

/// Tells whether the file was read.
fn is_read(path: &Path) -> bool {
    LARGEST.set(0);
    let result = read(path, &Choice::default());
    assert!(LARGEST.get() <= LARGEST_ALLOCATION, "{} bytes at once", LARGEST.get());
    if let Ok((found, _)) = &result {
        assert!(found.stretches.windows(2).all(|pair| pair[0].end() < pair[1].first));
    }
    result.is_ok()
}

#[test]
fn a_damaged_xdf_file_is_read_or_refused() {
    let sound = session()
        .ramp(1, even(5.0, 20))
        .offset(1, 5.0, 0.5)
        .marker(2, 5.1, "go")
        .boundary()
        .offset(1, 10.0, 0.5)
        .offset(2, 10.0, 0.5)
        .ramp(1, even(9.0, 20));
    let (folder, mut random) = (Folder::new(), Rng::with_seed(1));
    let tries = (0..3000).map(|_| folder.write("a.xdf", damaged(&sound.0, &mut random)));
    assert!((500..2900).contains(&tries.filter(|path| is_read(path)).count()));
}

#[test]
fn a_damaged_brainvision_recording_is_read_or_refused() {
    let (folder, mut random) = (Folder::new(), Rng::with_seed(2));
    let binary = format!("DataPoints=20\n{INT_16}\nDataOffset=0\nTrailerSize=0");
    let ascii = format!("{ASCII}\nSkipLines=1\nSkipColumns=1");
    for (header, data) in [
        (header("MULTIPLEXED", &binary), "ab".repeat(40)),
        (header("VECTORIZED", &binary), "ab".repeat(40)),
        (header("MULTIPLEXED", &ascii), "0 1.5 -2\n".repeat(21)),
        (header("VECTORIZED", &ascii), format!("t\nFp1{0}\na{0}\n", " 1.5".repeat(20))),
    ] {
        let files = [("night.eeg", &*data), ("night.vmrk", MARKERS), ("night.vhdr", &*header)];
        let tries = (0..600).map(|round| {
            let [_, _, header] = files.map(|(name, sound)| folder.write(name, sound));
            let (name, sound) = files[round % 3];
            folder.write(name, damaged(sound.as_bytes(), &mut random));
            header
        });
        assert!((100..590).contains(&tries.filter(|path| is_read(path)).count()));
    }
}
