//! Tables as people and programs write them.

use saltus_scoring::{Decimal, Options};

use crate::{Folder, assert_reads, assert_refused, assert_warns, table};

const SEIZURES: [(f64, f64); 2] = [(9.25, 16.0), (1250.0, 1262.0)];
const PLAIN: &str = "onset\tduration\teventType\n9.25\t6.75\tsz\n20\t1\tblink\n1250\t12\tsz\n";

#[track_caller]
fn assert_plain(text: impl AsRef<[u8]>) {
    assert_reads(text, &Options::default(), &SEIZURES);
}

#[test]
fn any_separator_and_line_end_is_read() {
    for separator in ["\t", ",", ";", "|", ", ", "   "] {
        for line_end in ["\n", "\r\n", "\r", "\n\n"] {
            assert_plain(PLAIN.replace('\t', separator).replace('\n', line_end));
        }
    }
}

#[test]
fn any_usual_encoding_is_read() {
    let russian = PLAIN.replace("sz", "приступ");
    assert_plain(encoding_rs::WINDOWS_1251.encode(&russian).0);
    for mark in ["", "\u{feff}"] {
        let text = format!("{mark}{russian}");
        assert_plain(&text);
        assert_plain(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_plain(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
    assert_plain(PLAIN.replace("9.25", "９．２５").replace("sz", "ｓｚ"));
}

#[test]
fn what_stands_around_the_rows_is_passed_over() {
    assert_plain(format!(
        "Start and end of seizures\nStart\t10:00:00\tEnd\t11:00:00\n\t\t\n{PLAIN}"
    ));
    assert_plain(format!("```tsv\n{PLAIN}```\n"));
    assert_plain(format!("# exported\n{PLAIN}\t\t\n# 50\t4\tsz\n"));
    assert_plain(PLAIN.replace("20\t", "onset\tduration\teventType\n20\t"));
    assert_plain(PLAIN.replace("Type\n", "Type\n-\t-\t\n"));
}

#[test]
fn columns_are_known_by_their_usual_names_and_units() {
    assert_plain(PLAIN.replace("onset", "ONSET (s)").replace("eventType", "Event Type"));
    assert_plain("Label,Start time,End time\nSeizure,9.25,16\nSeizure,1250,1262\n");
    assert_plain("onset_ms;duration [min];type\n9250;0.1125;sz\n1250000;0.2;sz\n");
    assert_plain("onset\tduration\ttype\n(ms)\t(s)\t\n9250\t6.75\tsz\n1250000\t12 s\tsz\n");
    assert_plain("seizure_start,seizure_end\n9.25,16\n1250,1262\n");
    assert_plain(
        "# MNE-Annotations\n# onset, duration, description\n9.25,6.75,sz, typical\n1250,12,sz\n",
    );
}

#[test]
fn a_seizure_counts_in_whichever_column_names_it() {
    assert_plain(
        "onset\tduration\ttrial_type\tvalue\tcomment\n9.25\t6.75\tn/a\tseizure\t\n\
         30\t2\tartifact\t4\tlike a seizure\n1250\t12\tComment\tseizure\t\n",
    );
}

#[test]
fn quotes_hold_a_cell_together_and_a_stray_one_swallows_nothing() {
    assert_plain(
        "note,onset,duration,type\n\"a, \"\"b\"\"\nc\",\"9,25\",\"6,75\",sz\n,1250,12,sz\n",
    );
    assert_plain("onset\tduration\ttype\tnote\n9.25\t6.75\tsz\t\"\n1250\t12\tsz\t\"\n");
    assert_plain("onset\tduration\ttype\tnote\n9.25\t6.75\tsz\t\"open\n1250\t12\tsz\t\n");
}

#[test]
fn other_times_settle_what_a_mark_between_digits_means() {
    for thousands in ["1,250", "1,250.0", "1 250", "1\u{a0}250", "1'250", "1.25e3"] {
        assert_plain(PLAIN.replace("1250", thousands));
    }
    for thousands in ["1.250", "1.250,0"] {
        assert_plain(PLAIN.replace('.', ",").replace("1250", thousands));
    }
    let options = Options::default();
    assert_reads("onset;duration;type\n1,250;2,5;sz\n", &options, &[(1.25, 3.75)]);
    assert_reads("onset\tduration\ttype\n1.250\t2\tsz\n", &options, &[(1.25, 3.25)]);
}

#[test]
fn an_ambiguous_number_is_refused_until_the_decimal_mark_is_given() {
    let text = "onset\tduration\ttrial_type\n100\t8\tseizure\n1,250\t12\tseizure\n";
    assert_refused(text, r#"line 3, column 1 (onset): "1,250" is 1250 with --decimal point"#);
    assert_refused("onset;duration;type\n1.250;2;sz\n", "--decimal");
    assert_refused(text.replace(',', "."), "--decimal");
    let mut options = Options::default();
    options.decimal = Some(Decimal::Point);
    assert_reads(text, &options, &[(100.0, 108.0), (1250.0, 1262.0)]);
    options.decimal = Some(Decimal::Comma);
    assert_reads(text, &options, &[(1.25, 13.25), (100.0, 108.0)]);
}

#[test]
fn clock_times_are_refused_until_the_start_is_given() {
    let mut options = Options::default();
    for (rows, start) in [
        ("0:00:09.25,0:00:16,sz\n0:20:50,0:21:02,sz\n", "00:00:00"),
        ("23:50:09.25,23:50:16,sz\n00:10:50,00:11:02,sz\n", "23:50:00"),
        (
            "2024-01-31 23:50:09.25,2024-01-31T23:50:16,sz\n2024/02/01 00:10:50,00:11:02,sz\n",
            "2024-01-31 23:50:00",
        ),
    ] {
        let text = format!("start,end,label\n{rows}");
        assert_refused(&text, "--start");
        options.start = Some(start.parse().unwrap());
        assert_reads(&text, &options, &SEIZURES);
    }
}

#[test]
fn rows_without_a_label_are_seizures_only_when_the_user_says_so() {
    let mut options = Options::default();
    options.unlabelled = true;
    let text = "onset,duration\n9.25,6.75\n1250,12\n";
    assert_refused(text, "--unlabelled");
    assert_reads(text, &options, &SEIZURES);

    let text = PLAIN.replace("sz", "n/a");
    assert_reads(&text, &options, &SEIZURES);
    let folder = Folder::new();
    folder.write("reference.tsv", text).write("run.tsv", table(&[], 3600.0));
    assert_warns(&folder.score("reference.tsv", "run.tsv"), "left out: 2; --unlabelled");
}

#[test]
fn a_bad_row_is_refused_with_its_line() {
    for onset in ["#DIV/0!", "about 9", "inf", "NaN", "", "1,2,3", "1e30"] {
        assert_refused(PLAIN.replace("9.25", onset), "line 2, column 1 (onset)");
    }
    assert_refused(PLAIN.replace("6.75", "-1"), "line 2: a seizure cannot last from 9.25 to 8.25");
    assert_refused("onset,duration,type\n1,250,12,sz\n", "line 2 has 4 cells and the header 3");
    assert_refused(PLAIN.trim_end_matches("\tsz\n"), "line 4, column 3");
    assert_refused("\n", "it is empty");
    assert_refused("9.25\t16\tsz\n", "is a header");
}
