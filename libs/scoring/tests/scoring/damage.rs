//! Damaged and oversized references.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::fs::File;

use saltus_scoring::{Options, Rules, limits};

use crate::folders::{LIST, SUMMARY, TUH_CSV, TUH_TSE};
use crate::{Folder, HEADER, assert_refused, edf, table};

thread_local! {
    /// The bytes that this thread holds, and the most that it has held.
    static HELD: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

fn count(bytes: isize) {
    let (held, most) = HELD.get();
    HELD.set((held + bytes, most.max(held + bytes)));
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn damage(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    const PIECES: [&str; 16] = [
        "\"", "\t", ",", ";", "\n", "\r", " ", "-", ":", "#", "é", "\0", "e9", "9999999", "nan",
        "end",
    ];
    let at = random.usize(..=bytes.len());
    let until = (at + random.usize(..12)).min(bytes.len());
    let filling = match random.u8(..8) {
        0 => return bytes.truncate(at),
        1 => Vec::new(),
        2 => (at..until).map(|_| random.u8(..)).collect(),
        3 => bytes[at..until].repeat(40),
        _ => [PIECES[random.usize(..PIECES.len())].as_bytes(), &bytes[at..until]].concat(),
    };
    bytes.splice(at..until, filling);
}

#[test]
fn damaged_references_are_scored_or_refused_in_little_memory() {
    let log = "{\"kind\":\"gap\",\"onset\":1,\"duration\":2,\"samples\":5}\n\
               {\"kind\":\"absence\",\"onset\":10,\"duration\":4,\"decided_at\":11}\n";
    let marks =
        "Start (s);End;Label;patient\ns;s;\n\"1.250,5\";0:30:00;sz onset;1\n1900;;sz end;1\n";
    let originals: [(&str, Vec<u8>); 8] = [
        ("a.tsv", table(&[(10.5, 4.0), (40.0, 2.25)], 60.0).into()),
        ("a.csv", TUH_CSV.into()),
        ("a.tse", TUH_TSE.into()),
        ("summary.txt", SUMMARY.into()),
        ("list.csv", LIST.into()),
        ("marks.csv", marks.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("a.jsonl", log.into()),
        ("a.edf", edf(60, &[(5.0, "sz start"), (8.0, "ictal"), (15.0, "sz end")])),
    ];
    let mut options = Options::default();
    options.start = "00:00:00".parse().ok();
    let mut random = fastrand::Rng::with_seed(7);
    for (name, original) in originals {
        let folder = Folder::new();
        folder.write("runs/a/events.tsv", table(&[(11.0, 3.0)], 3600.0));
        let mut scored = 0;
        for case in 0..500 {
            let mut bytes = original.clone();
            (0..random.u8(1..4)).for_each(|_| damage(&mut bytes, &mut random));
            folder.write(name, &bytes);
            let rules = if random.bool() { Rules::BRIEF } else { Rules::SZCORE };
            HELD.set((0, 0));
            scored += usize::from(folder.evaluate([name, "runs/a"], rules, &options).is_ok());
            // A seizure that damage made last for years is split into pieces of 300 s.
            assert!(HELD.get().1 < 64 << 20, "{name}, case {case}: {} bytes", HELD.get().1);
        }
        assert!((10..490).contains(&scored), "{name}: {scored} of 500 were scored");
    }
}

#[test]
fn what_is_over_a_limit_is_refused_by_its_name() {
    let long = "x".repeat(2 * limits::LINE_BYTES);
    assert_refused(format!("{HEADER}{long}"), "line 2 is longer than the limit of 1 MiB");
    assert_refused(format!("{{{long}"), "a line is longer than the limit of 1 MiB");
    assert_refused("title\n".repeat(limits::TITLE_LINES) + HEADER, "first 1000 lines");
    let rows = "1,x\n".repeat(limits::EVENTS + 1);
    assert_refused(format!("onset,type\n{rows}"), "limit of 1000000 events");
    let rows: String = (0..=limits::RECORDINGS).map(|file| format!("{file},1,sz\n")).collect();
    assert_refused(format!("file,onset,type\n{rows}"), "limit of 10000 recordings");

    let folder = Folder::new();
    File::create(folder.path("huge.tsv")).unwrap().set_len(limits::FILE_BYTES + 1).unwrap();
    let scored = folder.evaluate(["huge.tsv"; 2], Rules::BRIEF, &Options::default());
    assert!(scored.unwrap_err().contains("limit of 64 MiB"));
}
