//! `table_sink`

use std::fs;

use saltus_sdk::harness::{Builder, Harness};
use saltus_sdk::ndarray::{Array2, array};
use saltus_sdk::{Axis, Channel, Event, Rate, Spec};
use saltus_test_support::{Workspace, json};

use crate::{at, faults, has_recovered, reported};

fn signal(labels: &[&str]) -> Spec {
    Spec::signal(Rate::whole(2), labels.iter().map(|label| Channel::new(*label, "uV")))
}

fn table(work: &Workspace, name: &str, spec: Spec) -> Builder {
    fs::create_dir_all(work.path(name).parent().unwrap()).unwrap();
    let builder = Harness::of(&saltus_outputs::PLUGIN, "table_sink");
    builder.param("path", work.path(name)).input("in", spec).run(|run| run.speed = Some(1.0))
}

fn text(work: &Workspace, name: &str) -> String {
    String::from_utf8(work.read(name)).unwrap()
}

fn feed(node: &mut Harness, value: f32) {
    node.feed("in", array![[value]].view());
    node.run().unwrap();
}

#[test]
fn each_sample_has_a_row_at_once_and_a_gap_has_rows_of_nan() {
    for (gap_rows, gap) in [(true, "0.5,NaN,NaN\n1,NaN,NaN\n"), (false, "")] {
        let work = Workspace::new();
        let builder = table(&work, "t.csv", signal(&["Fp1", "Cz"])).param("gap_rows", gap_rows);
        let mut node = builder.start().unwrap();
        node.feed("in", array![[0.1, -2.0]].view());
        node.feed_gap("in", 2);
        node.feed("in", array![[f32::NAN, 1e-7]].view());
        node.run().unwrap();
        assert_eq!(
            text(&work, "t.csv"),
            format!("time_s,Fp1,Cz\n0,0.1,-2\n{gap}1.5,NaN,0.0000001\n")
        );
        assert_eq!(reported(&node, "files"), json!([work.path("t.csv")]));
    }
}

#[test]
fn only_the_first_hour_of_each_gap_has_rows() {
    let work = Workspace::new();
    let mut node = table(&work, "t.csv", signal(&["Cz"])).start().unwrap();
    for pieces in [[5000, 5000], [1_000_000, 1]] {
        pieces.into_iter().for_each(|steps| node.feed_gap("in", steps));
        feed(&mut node, 1.0);
    }
    let text = text(&work, "t.csv");
    assert_eq!(text.matches("NaN").count(), 2 * 7200);
    assert!(text.contains("\n3599.5,NaN\n5000,1\n") && text.ends_with("\n505001,1\n"));
}

#[test]
fn a_frame_is_dated_by_its_end_and_its_columns_are_named_by_measure_or_coordinate() {
    let frames = |axis| signal(&["Fp1", "Cz"]).to_frames("values", Rate::whole(2), [axis]);
    let mut named = frames(Axis::new("field", "", [0.0, 1.0]));
    named.extra.insert("fields".into(), json!(["alpha", "delta"]));
    let spectra = frames(Axis::new("frequency", "Hz", [0.1 + 0.2, 10.5]));
    for (spec, names) in [
        (named, "Fp1 alpha\tFp1 delta\tCz alpha\tCz delta"),
        (spectra, "Fp1 0.3 Hz\tFp1 10.5 Hz\tCz 0.3 Hz\tCz 10.5 Hz"),
    ] {
        let work = Workspace::new();
        let mut node = table(&work, "t.TSV", spec).start().unwrap();
        node.feed("in", array![[1.0, 2.0, 3.0, 4.0]].view());
        node.finish().unwrap();
        assert_eq!(text(&work, "t.TSV"), format!("time_s\t{names}\n0.5\t1\t2\t3\t4\n"));
    }
}

#[test]
fn labels_stay_text_in_their_own_cells() {
    let work = Workspace::new();
    let spec = signal(&["=1+1", "-A1", "a,b", "c;d", "say \"x\"\nnext"]);
    table(&work, "t.csv", spec).start().unwrap().finish().unwrap();
    assert_eq!(text(&work, "t.csv"), "time_s,'=1+1,'-A1,\"a,b\",\"c;d\",say 'x' next\n");
}

#[test]
fn a_lasting_event_has_one_row_from_its_beginning_on() {
    let work = Workspace::new();
    let builder = table(&work, "t.tsv", Spec::events()).param("fields", ["value"]);
    let mut node = builder.start().unwrap();
    let event = |kind, onset_s| {
        let mut event = Event::new(kind, at(onset_s));
        event.node = "n".into();
        event
    };
    let began = event("slowing", 1.0).channels(["F3", "F4"]).with("value", -0.5).began();
    node.feed_event("in", began.clone(), at(2.0));
    node.feed_event("in", event("note", 3.0).with("text", "@home").with("by", 7), at(3.0));
    node.run().unwrap();
    let rows = |duration| {
        let header = "time_s duration_s kind channels confidence decided_at_s node patient text";
        let note = "3 0 note n/a NaN 3 n n/a '@home n/a by=7";
        let slowing = format!("1 {duration} slowing F3,F4 NaN 2 n n/a n/a -0.5 n/a");
        format!("{header} value details\n{note}\n{slowing}\n").replace(' ', "\t")
    };
    assert_eq!(text(&work, "t.tsv"), rows("NaN"));
    node.reload().unwrap();
    node.feed_event("in", began.ended(at(5.0)), at(6.0));
    node.finish().unwrap();
    assert_eq!(text(&work, "t.tsv"), rows("4"));
}

#[test]
fn the_bytes_are_the_same_at_any_block_size_and_speed_and_across_reloads() {
    let values = Array2::from_shape_fn((30_000, 2), |(row, at)| ((row * 2 + at) as f32).sin());
    let write = |block_steps, speed| {
        let work = Workspace::new();
        let builder = table(&work, "t.csv", signal(&["a", "b"])).block_steps(block_steps);
        let mut node = builder.run(|run| run.speed = speed).start().unwrap();
        node.feed("in", values.view());
        node.run_until(at(block_steps as f64 / 3.0)).unwrap();
        node.reload().unwrap();
        node.finish().unwrap();
        text(&work, "t.csv")
    };
    let whole = write(30_000, None);
    assert!(whole == write(7, None) && whole == write(100, Some(1.0)));
    let cells = whole.lines().skip(1).flat_map(|row| row.split(',').skip(1));
    assert!(cells.map(|cell| cell.parse::<f32>().unwrap()).eq(values.iter().copied()));
}

#[test]
fn a_file_that_exists_is_left_alone() {
    let work = Workspace::new();
    work.write("t.csv", "precious");
    let mut node = table(&work, "t.csv", signal(&["a"])).start().unwrap();
    feed(&mut node, 1.0);
    assert_eq!([text(&work, "t.csv"), text(&work, "t_002.csv")], ["precious", "time_s,a\n0,1\n"]);
}

#[test]
fn the_table_goes_on_in_a_renamed_folder_also_after_a_reload() {
    let work = Workspace::new();
    let mut node = table(&work, "out/t.csv", signal(&["a"])).start().unwrap();
    feed(&mut node, 1.0);
    fs::rename(work.path("out"), work.path("moved")).unwrap();
    feed(&mut node, 2.0);
    fs::rename(work.path("moved"), work.path("last")).unwrap();
    node.reload().unwrap();
    feed(&mut node, 3.0);
    assert_eq!(text(&work, "last/t.csv"), "time_s,a\n0,1\n0.5,2\n1,3\n");
    assert!(reported(&node, "files")[0].as_str().unwrap().ends_with("last/t.csv"));
    assert!(faults(&node).is_empty() && !work.path("out").exists());
}

#[test]
fn a_table_that_is_deleted_replaced_or_overwritten_is_a_fault_and_goes_on() {
    let whole = "time_s,a\n0,1\n0.5,2\n";
    let deleted = |work: &Workspace| fs::remove_dir_all(work.path("out")).unwrap();
    let replaced = |work: &Workspace| {
        fs::rename(work.write("saved", "theirs"), work.path("out/t.csv")).unwrap();
    };
    let overwritten = |work: &Workspace| drop(work.write("out/t.csv", "theirs"));
    for (accident, files) in [
        (deleted as fn(&Workspace), vec![whole]),
        (replaced, vec!["theirs", whole]),
        (overwritten, vec!["theirs", "time_s,a\n0.5,2\n"]),
    ] {
        let work = Workspace::new();
        let mut node = table(&work, "out/t.csv", signal(&["a"])).start().unwrap();
        feed(&mut node, 1.0);
        accident(&work);
        feed(&mut node, 2.0);
        for (name, expected) in ["out/t.csv", "out/t_002.csv"].into_iter().zip(files) {
            assert_eq!(text(&work, name), expected);
        }
        assert!(faults(&node).len() == 1 && has_recovered(&node));
    }
}

#[test]
fn rows_wait_through_a_reload_for_a_folder_that_cannot_be_written() {
    let work = Workspace::new();
    let builder = table(&work, "out/t.csv", signal(&["a"]));
    fs::remove_dir(work.path("out")).unwrap();
    work.write("out", "a file in the folder's place");
    let mut node = builder.start().unwrap();
    feed(&mut node, 1.0);
    node.reload().unwrap();
    assert!(faults(&node)[0].contains("is not being written") && !has_recovered(&node));
    fs::remove_file(work.path("out")).unwrap();
    feed(&mut node, 2.0);
    assert_eq!(text(&work, "out/t.csv"), "time_s,a\n0,1\n0.5,2\n");
    assert!(has_recovered(&node));
}
