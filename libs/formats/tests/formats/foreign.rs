//! Formats that are only named.

use std::path::Path;

use saltus_formats::{Foreign, Format, GuardedFile};

use crate::Folder;

fn format_of(path: &Path) -> Format {
    Format::of(path, &GuardedFile::open(path).unwrap()).unwrap()
}

#[test]
fn a_format_is_named_by_its_first_bytes_or_its_header_file() {
    let folder = Folder::new();
    for (file, start, name) in [
        ("a.edf", &b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14"[..], "FIF"),
        ("b.edf", b"GDF 2.10", "GDF"),
        ("c.EEG", b"EEG-1100C V01.00", "Nihon Kohden"),
        ("d.cnt", b"Version 3.0\0", "Neuroscan CNT"),
        ("e.cnt", b"RIFF\0\0\0\0CNT ", "ANT Neuro CNT"),
        ("f.lay", b"[FileInfo]\nSamplingRate=256\n1,2\n", "Persyst"),
        ("g.dap", b"FileVersion = 602\n1 2 3\n", "Curry"),
        ("h.head", b"sample_freq=256\n", "Nicolet"),
    ] {
        let format = format_of(&folder.write(file, start));
        assert!(matches!(format, Format::Foreign(found) if found.name == name), "{file}");
    }
}

#[test]
fn a_name_alone_does_not_keep_a_table_from_being_read() {
    let folder = Folder::new();
    for (file, name) in [("a.set", "EEGLAB"), ("b.raw", "EGI"), ("c.fif.gz", "FIF")] {
        let path = folder.write(file, "1,2\n3,4\n");
        assert_eq!(format_of(&path), Format::Unknown);
        assert_eq!(Foreign::by_name(&path).unwrap().name, name);
    }
}

#[cfg(unix)]
#[test]
fn the_converting_line_names_the_file_to_open_as_one_word() {
    let folder = Folder::new();
    folder.write("it's $x.set", "");
    let data = folder.write("it's $x.fdt", "");
    let advice = Foreign::by_name(&data).unwrap().advice(&data);
    assert!(
        advice.contains("read_raw_eeglab") && advice.contains(r"/it'\''s $x.set' '"),
        "{advice}"
    );
}
