//! What may happen to a file while it is being read.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use saltus_formats::GuardedFile;

use crate::Folder;

const BYTES: usize = 100_000;

/// Reads a file of ones to its end, after `change` has been done to it half way.
fn rest_after(change: impl FnOnce(&Path)) -> std::io::Result<Vec<u8>> {
    let folder = Folder::new();
    let path = folder.write("night", [1; BYTES]);
    writable(&path).set_modified(yesterday()).unwrap();
    let mut file = GuardedFile::open(&path).unwrap();
    file.read_exact(&mut [0; BYTES / 2]).unwrap();
    change(&path);
    let mut rest = Vec::new();
    let result = file.read_to_end(&mut rest);
    assert!(rest.iter().all(|byte| *byte == 1));
    result.map(|_| rest)
}

fn writable(path: &Path) -> File {
    File::options().write(true).open(path).unwrap()
}

fn yesterday() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000)
}

fn write_at(path: &Path, offset: usize, bytes: &[u8]) {
    let mut file = writable(path);
    file.seek(SeekFrom::Start(offset as u64)).unwrap();
    file.write_all(bytes).unwrap();
}

#[test]
fn no_byte_comes_from_a_file_that_was_overwritten_or_cut_short() {
    let changes: [fn(&Path); 6] = [
        |path| fs::write(path, [2; BYTES]).unwrap(),
        |path| fs::write(path, [2; 2 * BYTES]).unwrap(),
        |path| write_at(path, 0, &[2; 2 * BYTES]),
        |path| write_at(path, BYTES - 1, &[2]),
        |path| writable(path).set_len(BYTES as u64 - 1).unwrap(),
        |path| {
            fs::write(path, [2; BYTES]).unwrap();
            writable(path).set_modified(yesterday()).unwrap();
        },
    ];
    for change in changes {
        assert!(rest_after(change).unwrap_err().to_string().contains("overwritten"));
    }
}

#[test]
fn a_file_that_is_renamed_deleted_replaced_or_added_to_is_read_as_it_was() {
    let changes: [fn(&Path); 4] = [
        |path| fs::rename(path, path.with_extension("old")).unwrap(),
        |path| fs::remove_file(path).unwrap(),
        |path| {
            fs::write(path.with_extension("new"), [2; BYTES]).unwrap();
            fs::rename(path.with_extension("new"), path).unwrap();
        },
        // As a recorder does it: a record at the end, and its count in the header.
        |path| {
            write_at(path, BYTES, &[2; 500]);
            write_at(path, 236, b"17");
        },
    ];
    for change in changes {
        assert_eq!(rest_after(change).unwrap(), [1; BYTES / 2]);
    }
}
