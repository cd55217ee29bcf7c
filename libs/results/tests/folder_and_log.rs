//! Following a folder, and reading a log.

use std::fs;

use saltus_results::{Folder, LogReader};

#[test]
fn a_folder_is_found_after_a_rename_and_remembered_after_its_deletion() {
    let parent = tempfile::tempdir().unwrap();
    let [old, new] = ["old", "new"].map(|name| parent.path().canonicalize().unwrap().join(name));
    fs::create_dir(&old).unwrap();
    let folder = Folder::open(&old).unwrap();
    assert_eq!(folder.path(), old);
    fs::rename(&old, &new).unwrap();
    fs::create_dir(&old).unwrap();
    assert_eq!(folder.path(), new);
    fs::remove_dir(&new).unwrap();
    assert_eq!(folder.path(), new);
    assert!(folder.restore().unwrap().is_dir());
}

#[test]
fn a_killed_runs_log_gives_each_event_once_and_names_the_lines_that_are_none() {
    let log = [
        "\u{feff}{\"kind\":\"absence\",\"onset\":1,\"ongoing\":true}   ",
        r#"{"kind":"fault","onset":2,"ongoing":true}"#,
        "",
        r#"{"kind":"absence","onset":1,"duration":4}"#,
        r#"{"kind":"prompt"}"#,
        r#"{"kind":"abs"#,
    ]
    .join("\n");
    let found = LogReader::new(log.as_bytes()).map(|entry| {
        let entry = entry.unwrap();
        let event = entry.line.map(|line| format!("{} to {}", line.kind, line.end()));
        format!("{} {}", entry.number, event.unwrap_or_else(|cause| cause))
    });
    let expected = ["4 absence to 5", "5 has no `onset`", "6 is not JSON", "2 fault to 2"];
    assert_eq!(found.collect::<Vec<_>>(), expected);
}

#[test]
fn a_later_format_is_refused_whatever_its_fields() {
    for line in [r#"{"kind":"a","onset":1,"format_version":2}"#, r#"{"format_version":2}"#] {
        let error = LogReader::new(line.as_bytes()).next().unwrap().unwrap_err();
        assert!(error.to_string().contains("format version 2"), "{error}");
    }
}
